//! Names each task of each run, the same way in every calibration.

use std::collections::HashMap;

use contend_formats::machine::Site;
use contend_formats::measurements::{Family, Row};

use super::Run;

/// `task:cores`, with the placement as `predict` takes it.
fn name(row: &Row) -> String {
    let Site { memory_node, node, class } = row.site;
    let mut name = match (row.family, row.think_ns) {
        (Some(Family::Load), Some(think)) => format!("{} at pause {}", row.task, think.0),
        (Some(Family::Load), None) => row.task.clone(),
        _ => format!("{}:{}", row.task, row.cores),
    };
    if row.site != Site::default() {
        name += &format!("@node={node}");
        if class.0 > 0 {
            name += &format!(",class={class}");
        }
        if row.site.is_remote() {
            name += &format!(",memory={memory_node}");
        }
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
