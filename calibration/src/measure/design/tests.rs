use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_experiment::{Experiment, GroupSample, Machine, MachineError, Sample};
use contend_formats::machine::{Conditions, Core, MachineDescription};
use contend_formats::measurements::{Family, Measurements, Row};
use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{Bytes, CacheId, ClassId, ClusterId, CpuId, Gbs, NodeId};
use contend_simulator::SimulatedMachine;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::calibrate;

/// A machine of any shape, on which every thread draws the same whatever else runs.
struct Uncontended {
    cores: Vec<PhysicalCore>,
    slow_node: Option<NodeId>,
    clock: Duration,
}

impl Uncontended {
    fn new(cores: Vec<PhysicalCore>) -> Self {
        Self { cores, slow_node: None, clock: Duration::ZERO }
    }

    /// Nodes of two caches of four cores, with siblings.
    fn of_nodes(nodes: u32) -> Self {
        let core = |index| {
            let threads = vec![CpuId(index), CpuId(index + 8 * nodes)];
            PhysicalCore::new(threads, ClassId(0), NodeId(index / 8), CacheId(index / 4))
        };
        Self::new((0..8 * nodes).map(core).collect())
    }
}

impl Machine for Uncontended {
    fn conditions(&self) -> Conditions {
        let first_thread =
            |core: &PhysicalCore| Core { cpu: core.threads[0], class: core.class, node: core.node };
        let machine = MachineDescription {
            cores: self.cores.iter().map(first_thread).collect(),
            topology: Some(Topology::new(self.cores.clone(), Vec::new())),
            line_bytes: Bytes(64),
            ..MachineDescription::default()
        };
        Conditions { machine: Some(machine), ..Conditions::default() }
    }

    /// Holds every experiment to the rules of `Group` and `Experiment`.
    fn run(&mut self, experiment: &Experiment) -> Result<Sample, MachineError> {
        let mut used = BTreeSet::new();
        let mut sample = Sample::default();
        for group in &experiment.groups {
            assert!(group.cpus.iter().all(|&cpu| used.insert(cpu)), "{experiment:?}");
            let core = |cpu| self.cores.iter().find(|core| core.threads.contains(cpu)).unwrap();
            let sites: BTreeSet<_> = group.cpus.iter().map(|cpu| core(cpu).local_site()).collect();
            assert_eq!(sites.len(), 1, "{experiment:?}");
            let is_slow = sites.first().map(|site| site.node) == self.slow_node;
            let traffic = Gbs(group.cpus.len() as f64 * if is_slow { 8.5 } else { 10.0 });
            let rates = GroupSample { bandwidth: traffic, reported: traffic, ..Default::default() };
            sample.groups.push(rates);
        }
        // So slow that only a few rounds fit, which keeps the tests quick.
        self.clock += 3 * experiment.window;
        Ok(sample)
    }

    fn elapsed(&self) -> Duration {
        self.clock
    }
}

/// The runs on the memory system, by names such as `chase 0 + load 1-7`. `load 0-3>1` uses the
/// memory of node 1.
struct Runs(BTreeMap<String, (Family, bool)>);

impl Runs {
    fn simulated(setup: &str, seconds: u64) -> Self {
        Self::of(&mut SimulatedMachine::new(setup.parse().unwrap()), seconds)
    }

    fn of(machine: &mut dyn Machine, seconds: u64) -> Self {
        let budget = Duration::from_secs(seconds);
        let Measurements { rows, conditions } =
            calibrate(machine, budget, &AtomicBool::new(false), &mut |_| {}).unwrap();
        assert_eq!(conditions.warnings, [""; 0]);
        assert!(conditions.seconds.unwrap() <= budget.as_secs_f64());
        let mut runs = BTreeMap::new();
        for run in rows.chunk_by(|a, b| a.run == b.run) {
            let (family, withheld) = (run[0].family.unwrap(), run[0].withheld);
            if matches!(family, Family::Cores | Family::Mix) {
                let name = run.iter().map(name).collect::<Vec<_>>().join(" + ");
                let known = *runs.entry(name.clone()).or_insert((family, withheld));
                assert_eq!(known, (family, withheld), "{name} is both fitted and withheld");
            }
        }
        Self(runs)
    }

    #[track_caller]
    fn assert_fitted(&self, names: &[impl AsRef<str>]) {
        self.assert_has(names, false);
    }

    #[track_caller]
    fn assert_withheld(&self, names: &[impl AsRef<str>]) {
        self.assert_has(names, true);
    }

    #[track_caller]
    fn assert_has(&self, names: &[impl AsRef<str>], withheld: bool) {
        for name in names.iter().map(AsRef::as_ref) {
            let found = self.0.get(name).map(|&(_, withheld)| withheld);
            assert_eq!(found, Some(withheld), "{name}, among {:#?}", self.0.keys());
        }
    }

    fn count_withheld(&self, family: Family) -> usize {
        self.0.values().filter(|&&run| run == (family, true)).count()
    }
}

fn name(row: &Row) -> String {
    let memory =
        if row.site.is_remote() { format!(">{}", row.site.memory_node) } else { "".into() };
    format!("{} {}{memory}", row.task, cpu_list(&row.cpus))
}

fn cpu_list(cpus: &[CpuId]) -> String {
    let range = |cpus: &[CpuId]| match cpus {
        [first, .., last] => format!("{first}-{last}"),
        _ => cpus[0].to_string(),
    };
    cpus.chunk_by(|a, b| a.0 + 1 == b.0).map(range).collect::<Vec<_>>().join(",")
}

fn load_on_each(count: u32, cores: u32) -> Vec<String> {
    (0..count).map(|index| format!("load {}-{}", index * cores, (index + 1) * cores - 1)).collect()
}

#[test]
fn a_minute_covers_sixteen_chiplets() {
    let runs = Runs::simulated("chiplet-128", 60);
    runs.assert_fitted(&load_on_each(16, 8));
    for task in ["load", "triad", "store", "update", "store-streaming"] {
        runs.assert_fitted(
            &["0", "0-1", "0-3", "0-7", "0-63", "0,128"].map(|on| format!("{task} {on}")),
        );
    }
    runs.assert_fitted(&[
        "chase 0 + load 1-7",
        "triad 0 + load 1-7",
        "chase 0 + load 56-63",
        "triad 0 + load 56-63",
        "load 0-15",
        "load 0-7,16-23",
        "load 0-7,32-39",
        "chase 64",
        "load 64",
        "load 64-127",
        "chase 0,128",
        "chase 0 + load 128",
        "triad 0-7,128-135",
        "load 0-63,128-191",
        "load 0-63 + load 64-127",
        "load 0-63>1",
        "load 64-127 + load 0-63>1",
    ]);
    runs.assert_withheld(&[
        "copy 0-7",
        "load 0-1,8-9",
        "triad 0-31",
        "load 0,8,128,136",
        "chase 0 + triad 1-7",
        "triad 0-63 + triad 64-127",
    ]);
    assert!(runs.0.contains_key("load 0,8,16,24,32,40,48,56"), "copies are spread");
    assert!(!runs.0.contains_key("triad 64"), "a like node needs no design of its own");
    assert_eq!(runs.0["load 0-63 + load 64-127"].0, Family::Cores);
}

#[test]
fn a_minute_covers_sixteen_nodes() {
    let runs = Runs::of(&mut Uncontended::of_nodes(16), 60);
    runs.assert_fitted(&load_on_each(32, 4));
    runs.assert_fitted(&load_on_each(16, 8));
    for first in (0..128).step_by(8) {
        runs.assert_fitted(&[format!("chase {first}"), format!("load {first}")]);
    }
    runs.assert_fitted(&["load 0-7 + load 8-15", "load 0-7 + load 64-71"]);
    runs.assert_withheld(&[load_on_each(16, 8).join(" + ").replace("load", "triad")]);
}

#[test]
fn only_a_node_that_differs_gets_a_design_of_its_own() {
    let mut machine = Uncontended { slow_node: Some(NodeId(2)), ..Uncontended::of_nodes(4) };
    let runs = Runs::of(&mut machine, 60);
    runs.assert_fitted(&["triad 16", "triad 16-23", "chase 16 + load 17-23"]);
    assert!(!runs.0.contains_key("triad 8") && !runs.0.contains_key("triad 24"));
}

#[test]
fn clusters_and_classes_are_covered() {
    let runs = Runs::simulated("hybrid-16", 60);
    runs.assert_fitted(&[
        "load 8-11",
        "load 12-15",
        "store-streaming 8-11",
        "update 8-9",
        "chase 8 + load 9-11",
        "load 0-7 + load 8-15",
        "load 0,16",
    ]);
    runs.assert_withheld(&["copy 8-11", "triad 0-7 + triad 8-15"]);
    assert!(runs.0.contains_key("load 8,12"), "copies are spread");
}

#[test]
fn a_small_budget_has_some_of_everything() {
    let runs = Runs::simulated("chiplet-pairs-32", 5);
    runs.assert_fitted(&[
        "chase 0",
        "update 0",
        "update 0-31",
        "load 0-3",
        "load 0-7",
        "load 0,32",
    ]);
    assert!(runs.count_withheld(Family::Cores) >= 3 && runs.count_withheld(Family::Mix) >= 1);
}

#[test]
fn two_cores_leave_runs_to_validate_both_families() {
    let machine = SimulatedMachine::new("desktop-8".parse().unwrap());
    let runs = Runs::of(&mut machine.with_cpus(&[CpuId(2), CpuId(5)]).unwrap(), 60);
    assert_eq!([Family::Cores, Family::Mix].map(|family| runs.count_withheld(family)), [3, 5]);
    assert_eq!(runs.0.len(), 24);
}

/// `Uncontended::run` and `Runs::of` make most of the checks.
#[test]
fn ragged_machines_get_valid_runs_and_every_site_and_cache_is_fitted() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..12 {
        let [per_cluster, per_cache, per_node] = [4, 6, 12].map(|max| random.random_range(1..=max));
        let mut cores = Vec::new();
        for index in 0..random.random_range(1..=14) {
            let threads = (0..random.random_range(1..=3)).map(|nth| CpuId(index + 100 * nth));
            let class = ClassId(random.random_bool(0.2).into());
            let (node, cache) = (NodeId(2 * (index / per_node)), CacheId(index / per_cache));
            let mut core = PhysicalCore::new(threads.collect(), class, node, cache);
            core.cluster = random.random_bool(0.5).then_some(ClusterId(index / per_cluster));
            cores.push(core);
        }
        let mut parts: BTreeMap<_, Vec<CpuId>> = BTreeMap::new();
        for core in &cores {
            for cache in [None, Some(core.cache)] {
                parts.entry((core.local_site(), cache)).or_default().push(core.threads[0]);
            }
        }
        let needed: Vec<_> =
            parts.values().map(|cpus| format!("load {}", cpu_list(cpus))).collect();
        Runs::of(&mut Uncontended::new(cores), 60).assert_fitted(&needed);
    }
}
