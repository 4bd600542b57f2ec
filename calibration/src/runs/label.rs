//! Names each task of each run, the same way in every calibration.

use std::collections::HashMap;

use contend_formats::machine::Site;
use contend_formats::measurements::{Family, Row};
use contend_formats::topology::Spread;
use contend_formats::units::cpu_list;

use super::Run;

/// `task:cores`, with the placement as `predict` takes it, or else with the CPUs.
fn name(row: &Row) -> String {
    let mut name = match (row.family, row.think_ns) {
        (Some(Family::Load), Some(think)) => format!("{} at pause {}", row.task, think.0),
        (Some(Family::Load), None) => row.task.clone(),
        _ => format!("{}:{}", row.task, row.cores),
    };
    let mut place = Vec::from_iter((row.site != Site::default()).then(|| row.site.to_string()));
    place.extend(row.spread.cache_domains.map(|caches| format!("cache-domains={caches}")));
    let siblings = row.spread.threads_per_core.filter(|&threads| threads > 1);
    place.extend(siblings.map(|threads| format!("threads-per-core={threads}")));
    if row.spread == Spread::default() && !row.cpus.is_empty() {
        place.push(format!("cpus={}", cpu_list(&row.cpus)));
    }
    if !place.is_empty() {
        name += &format!("@{}", place.join(","));
    }
    name
}

pub(super) fn assign(runs: &mut [Run]) {
    let mut uses: HashMap<String, usize> = HashMap::new();
    for run in runs {
        let names: Vec<String> = run.members.iter().map(|member| name(&member.row)).collect();
        for (index, member) in run.members.iter_mut().enumerate() {
            let mut others = names.clone();
            let mut label = others.remove(index);
            if !others.is_empty() {
                label += &format!(" beside {}", others.join(", "));
            }
            let count = uses.entry(label.clone()).and_modify(|count| *count += 1).or_insert(1);
            member.label = if *count > 1 { format!("{label} #{count}") } else { label };
        }
    }
}
