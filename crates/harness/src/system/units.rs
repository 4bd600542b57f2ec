//! The cores' performance monitoring units, and the events of each that may show memory.
//! A hybrid processor has one unit for each class of core.

use std::collections::BTreeSet;

use contend_formats::units::CpuId;
use perf_event::events::Hardware;

use super::sysroot::Entry;

pub(super) const UNIT_FOLDER: &str = "sys/bus/event_source/devices";

/// `PERF_TYPE_HARDWARE`.
const GENERIC: u32 = 0;
/// `PERF_TYPE_RAW`, which is also the type of an x86 processor's only unit.
const RAW: u32 = 4;
/// `PERF_PMU_TYPE_SHIFT`: where a generic event's `config` names the unit.
const UNIT_SHIFT: u32 = 32;

/// Event 0xa3, umask 6, cmask 6.
const STALLS_L3_MISS: (&str, u64) = ("cycle_activity.stalls_l3_miss", 0x0600_06a3);
/// Event 0x46, umask 8. It takes the other's place from Lion Cove on.
const MEMORY_STALLS_MEM: (&str, u64) = ("memory_stalls.mem", 0x0846);
/// Fills of the first level from near or far DRAM: event 0x44, umask 0x48, from Zen 3 on.
const ANY_FILLS_FROM_DRAM: (&str, u64) = ("ls_any_fills_from_sys.dram_io_all", 0x4844);
/// The same without prefetches, which is all that earlier Zen has: event 0x43.
const DEMAND_FILLS_FROM_DRAM: (&str, u64) = ("ls_refills_from_sys.dram", 0x4843);
const FIRST_ZEN_FAMILY: u32 = 0x17;
const ZEN_3_FAMILY: u32 = 0x19;
/// ARM's events for misses, outermost first. Which of them sees the last level is up to the chip.
const ARM_MISSES: [&str; 3] = ["ll_cache_miss_rd", "l3d_cache_refill", "l2d_cache_refill"];

/// The `type` and `config` of `perf_event_attr`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Code(pub(super) u32, pub(super) u64);

/// Something that a unit can count.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Event {
    pub(crate) name: &'static str,
    pub(super) code: Code,
}

/// One entry of `/sys/bus/event_source/devices` that counts a core's events.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct CounterUnit {
    pub(crate) name: String,
    /// The `type` that selects it in `perf_event_open`.
    pub(super) id: u32,
    /// `None` is every CPU.
    cpus: Option<BTreeSet<u32>>,
    pub(super) cycles: Code,
    pub(super) instructions: Code,
    /// The events that may count last-level misses, the likeliest first. The generic
    /// `cache-misses` comes last: it counts second-level misses on Zen and first-level ones on ARM.
    pub(crate) misses: Vec<Event>,
    /// Its own event for cycles stalled on memory. The generic `stalled-cycles-backend` is none,
    /// since it also counts waits for a divider or a port, which no neighbour lengthens.
    pub(crate) stalls: Option<Event>,
}

impl CounterUnit {
    pub(crate) fn serves(&self, cpu: CpuId) -> bool {
        self.cpus.as_ref().is_none_or(|cpus| cpus.contains(&cpu.0))
    }

    /// The same unit with only these events for misses and stalls.
    pub(crate) fn with_events(&self, misses: Option<Event>, stalls: Option<Event>) -> Self {
        Self { misses: Vec::from_iter(misses), stalls, ..self.clone() }
    }
}

/// At least one unit, since a sandbox may hide the folder and still let counters open.
pub(super) fn read(root: &Entry) -> Vec<CounterUnit> {
    let devices = root.join(UNIT_FOLDER);
    let find = |name: String| {
        let folder = devices.join(&name);
        // Units outside the cores have `cpumask` in place of `cpus`.
        let id = folder.number("type").filter(|_| folder.list("cpus").is_some() || name == "cpu");
        Some((name, id?))
    };
    let mut found: Vec<(String, u32)> = devices.names().into_iter().filter_map(find).collect();
    if found.is_empty() {
        found.push(("cpu".into(), RAW));
    }
    let (is_hybrid, zen_misses) = (found.len() > 1, zen_misses(root));
    let unit = |(name, id): (String, u32)| {
        let folder = devices.join(&name);
        // A generic event that names no unit counts on the first class of core only. Kernels older
        // than hybrid processors refuse one that does, so the unit is named only where it must be.
        let unit_bits = if is_hybrid { u64::from(id) << UNIT_SHIFT } else { 0 };
        let generic = |event: Hardware| Code(GENERIC, unit_bits | event as u64);
        let own = |(name, config)| Event { name, code: Code(id, config) };
        let listed = |name| listed(&folder, name).map(own);
        let listed_or = |name, event| listed(name).map_or(generic(event), |event| event.code);

        let mut misses: Vec<Event> = ARM_MISSES.into_iter().filter_map(listed).collect();
        misses.extend(zen_misses.map(own));
        misses.push(Event { name: "cache-misses", code: generic(Hardware::CACHE_MISSES) });
        CounterUnit {
            id,
            cpus: folder.list("cpus"),
            cycles: listed_or("cpu_cycles", Hardware::CPU_CYCLES),
            instructions: listed_or("inst_retired", Hardware::INSTRUCTIONS),
            misses,
            stalls: listed("stall_backend_mem").or_else(|| intel_stalls(&name, &folder).map(own)),
            name,
        }
    };
    found.into_iter().map(unit).collect()
}

/// An ARM unit lists the events that its core has.
fn listed(folder: &Entry, name: &'static str) -> Option<(&'static str, u64)> {
    let text = folder.text(&format!("events/{name}"))?;
    Some((name, u64::from_str_radix(text.strip_prefix("event=0x")?, 16).ok()?))
}

fn zen_misses(root: &Entry) -> Option<(&'static str, u64)> {
    let field = |key| root.field("proc/cpuinfo", key);
    field("vendor_id").filter(|vendor| vendor == "AuthenticAMD" || vendor == "HygonGenuine")?;
    match field("cpu family")?.parse().ok()? {
        ZEN_3_FAMILY.. => Some(ANY_FILLS_FROM_DRAM),
        FIRST_ZEN_FAMILY.. => Some(DEMAND_FILLS_FROM_DRAM),
        _ => None,
    }
}

/// The names are those of Linux's `intel_pmu_init`. Efficiency cores have no such event.
fn intel_stalls(unit: &str, folder: &Entry) -> Option<(&'static str, u64)> {
    let design = folder.text("caps/pmu_name").filter(|_| unit == "cpu" || unit == "cpu_core")?;
    match &*design {
        "skylake" | "icelake" | "sapphire_rapids" | "granite_rapids" => Some(STALLS_L3_MISS),
        "alderlake_hybrid" | "meteorlake_hybrid" => Some(STALLS_L3_MISS),
        "panthercove" => Some(MEMORY_STALLS_MEM),
        // Lunar Lake, Arrow Lake and Panther Lake. The self-test judges it on later ones.
        later if later.ends_with("_hybrid") => Some(MEMORY_STALLS_MEM),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::fake::Tree;

    fn miss_events(tree: &Tree) -> Vec<Code> {
        tree.host().counter_units[0].misses.iter().map(|event| event.code).collect()
    }

    #[test]
    fn zen_counts_fills_from_dram_and_no_stalls() {
        for (vendor, family, codes) in [
            ("AuthenticAMD", 26, vec![Code(4, 0x4844), Code(0, 3)]),
            ("AuthenticAMD", 23, vec![Code(4, 0x4843), Code(0, 3)]),
            ("AuthenticAMD", 21, vec![Code(0, 3)]),
            ("GenuineIntel", 25, vec![Code(0, 3)]),
        ] {
            let tree = Tree::new([0]);
            tree.set("proc/cpuinfo", format!("vendor_id\t: {vendor}\ncpu family\t: {family}"));
            tree.unit("cpu", &[("type", "4")]);
            assert_eq!(miss_events(&tree), codes);
            assert_eq!(tree.host().counter_units[0].stalls, None);
        }
    }

    #[test]
    fn arm_tries_the_events_that_it_lists_from_the_outermost() {
        let tree = Tree::new([0]);
        let files = [
            ("type", "9"),
            ("cpus", "0"),
            ("events/l2d_cache_refill", "event=0x0017"),
            ("events/ll_cache_miss_rd", "event=0x0037"),
            ("events/stall_backend", "event=0x0024"),
        ];
        tree.unit("armv8_pmuv3_0", &files);
        assert_eq!(miss_events(&tree), [Code(9, 0x37), Code(9, 0x17), Code(0, 3)]);
        let stalls = || tree.host().counter_units[0].stalls.map(|event| event.code);
        assert_eq!(stalls(), None);
        tree.unit("armv8_pmuv3_0", &[("events/stall_backend_mem", "event=0x4005")]);
        assert_eq!(stalls(), Some(Code(9, 0x4005)));
    }

    #[test]
    fn intels_performance_cores_have_the_stall_event_of_their_design() {
        for (unit, design, config) in [
            ("cpu", "granite_rapids", Some(0x0600_06a3)),
            ("cpu_core", "meteorlake_hybrid", Some(0x0600_06a3)),
            ("cpu_core", "arrowlake_h_hybrid", Some(0x0846)),
            ("cpu_atom", "lunarlake_hybrid", None),
            ("cpu", "broadwell", None),
        ] {
            let tree = Tree::new([0]);
            tree.unit(unit, &[("type", "4"), ("cpus", "0"), ("caps/pmu_name", design)]);
            let stalls = tree.host().counter_units[0].stalls;
            assert_eq!(stalls.map(|event| event.code.1), config, "{design}");
        }
    }
}
