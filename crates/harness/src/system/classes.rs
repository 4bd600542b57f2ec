//! Sorts CPUs into classes of like cores. No one file tells them apart on every machine.

use std::collections::BTreeMap;

use contend_formats::units::{Bytes, ClassId, CpuId};

use super::sysroot::Entry;
use super::topology::{CPU_FOLDER, Cpu};
use super::units::CounterUnit;

/// Favoured cores of one design boost some 5% above the rest; another design is 20% or more away.
const SPEED_GAP: f64 = 1.12;

/// What shows a core's design, apart from its speed.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Design {
    private_caches: Vec<Bytes>,
    cache_levels: usize,
    counter_unit: Option<u32>,
    arm_part: Option<String>,
}

/// Each CPU's class, with 0 the fastest.
pub(super) fn classify(
    root: &Entry,
    cpus: &BTreeMap<CpuId, Cpu>,
    units: &[CounterUnit],
) -> BTreeMap<CpuId, ClassId> {
    let folder = |id: CpuId| root.join(CPU_FOLDER).join(format!("cpu{id}"));
    // A fact that only some CPUs show says nothing about the others.
    let of_all = |file| -> BTreeMap<CpuId, String> {
        let each = cpus.keys().map(|&id| Some((id, folder(id).text(file)?)));
        each.collect::<Option<_>>().unwrap_or_default()
    };
    let arm_parts = of_all("regs/identification/midr_el1");
    // The product ranks cores. x86 kernels often give every core the same capacity.
    let factors = ["cpu_capacity", "cpufreq/cpuinfo_max_freq"].map(of_all);
    let speed = |id| {
        let known = factors.iter().filter_map(|of| of.get(&id)?.parse::<u32>().ok());
        known.map(u64::from).product()
    };
    let all_show_caches = cpus.values().all(|cpu| !cpu.caches.is_empty());

    let mut designs: BTreeMap<Design, Vec<(u64, CpuId)>> = BTreeMap::new();
    for (&id, cpu) in cpus {
        let caches = if all_show_caches { &cpu.caches[..] } else { &[] };
        let design = Design {
            private_caches: caches.iter().take(2).map(|cache| cache.bytes).collect(),
            cache_levels: caches.len(),
            counter_unit: units.iter().find(|unit| unit.serves(id)).map(|unit| unit.id),
            arm_part: arm_parts.get(&id).cloned(),
        };
        designs.entry(design).or_default().push((speed(id), id));
    }
    let mut classes: Vec<Vec<(u64, CpuId)>> = Vec::new();
    for mut members in designs.into_values() {
        members.sort();
        let alike = |slow: &(u64, _), fast: &(u64, _)| fast.0 as f64 <= slow.0 as f64 * SPEED_GAP;
        classes.extend(members.chunk_by(alike).map(<[_]>::to_vec));
    }
    // Where speeds are unknown, firmware lists the fast cores first.
    classes.sort_by_key(|class| class.last().map(|&(speed, id)| (std::cmp::Reverse(speed), id)));
    let label = |(members, class): (Vec<(u64, CpuId)>, u32)| {
        members.into_iter().map(move |(_, id)| (id, ClassId(class)))
    };
    classes.into_iter().zip(0..).flat_map(label).collect()
}
