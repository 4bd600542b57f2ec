//! The whole of `Hardware`, on little data. Nothing here depends on speed.

use contend_formats::machine::Origin;
use contend_formats::units::{NodeId, cpu_list};

use super::buffer::Placement;
use super::*;
use crate::experiment::{GroupSample, Stores, StreamKernel};
use crate::prerequisite;
use crate::system::fake::{self, Tree};

/// At most two CPUs, so that the tests cost the same on a large machine.
fn open(options: Options) -> Hardware {
    let cores = Host::this().unwrap().usable_cores(None).unwrap();
    let cpus: Vec<_> = cores.iter().take(2).map(|core| core.cpu).collect();
    Hardware::open_with(Some(&cpus), options).unwrap()
}

fn small() -> Hardware {
    open(Options { size: Some(Bytes(14 << 20)), ..Options::default() })
}

fn cpus(hardware: &Hardware) -> Vec<CpuId> {
    hardware.cores().iter().map(|core| core.cpu).collect()
}

fn run(hardware: &mut Hardware, groups: Vec<Group>) -> Result<Vec<GroupSample>, MachineError> {
    Ok(hardware.run(&Experiment { groups, window: Duration::from_millis(2) })?.groups)
}

fn sets(sets: &[(u64, f64)]) -> Workload {
    let set = |&(bytes, share)| WorkingSet { bytes: Bytes(bytes), share };
    Workload::Levels(sets.iter().map(set).collect())
}

const BARE_CHASE: Workload = Workload::Chase { chains: 1, work: 0 };
const LOAD: Workload = Workload::Stream { kernel: StreamKernel::Load, stores: Stores::Cached };

#[test]
fn every_workload_runs_and_counts_its_bytes_both_ways() {
    let mut hardware = small();
    let line = hardware.options.layout.line_bytes as f64;
    let stream = |kernel, stores| Workload::Stream { kernel, stores };
    // The workload, its bus bytes for each named byte, its write share, and its loads in flight.
    let cases = [
        (LOAD, 1.0, 0.0, None),
        (stream(StreamKernel::Store, Stores::Cached), 2.0, 0.5, None),
        (stream(StreamKernel::Copy, Stores::Cached), 1.5, 1.0 / 3.0, None),
        (stream(StreamKernel::Update, Stores::Streaming), 1.0, 0.5, None),
        (stream(StreamKernel::Triad, Stores::Streaming), 1.0, 1.0 / 3.0, None),
        (Workload::Paced { write_share: 0.8, think: Nanos(2.0) }, 1.0, 0.8, None),
        (BARE_CHASE, line / 8.0, 0.0, Some(1.0)),
        (Workload::Chase { chains: 64, work: 10 }, line / 8.0, 0.0, Some(64.0)),
        (sets(&[(10_000, 0.7), (1 << 20, 0.3)]), line / 8.0, 0.0, Some(1.0)),
        (Workload::SharedLine { think: Nanos(50.0) }, line / 8.0, 0.0, Some(1.0)),
    ];
    for (workload, bus_bytes, write_share, in_flight) in cases {
        for cache_resident in [false, true] {
            let group = Group { cache_resident, ..Group::local(workload.clone(), cpus(&hardware)) };
            let cores = group.cpus.len() as f64;
            let sample = run(&mut hardware, vec![group]).unwrap().remove(0);
            let close = |found: f64, right: f64| (found - right).abs() < 1e-9;
            assert!(close(sample.bandwidth.0 / sample.reported.0, bus_bytes), "{workload:?}");
            assert!(close(sample.write_share, write_share), "{workload:?}");
            // Little's law.
            let lines = sample.latency.map(|time| time.0 * sample.bandwidth.0 / line / cores);
            assert_eq!(lines.map(f64::round), in_flight, "{workload:?}");
            assert_eq!(sample.percentiles.is_some(), workload == BARE_CHASE);
        }
    }
}

#[test]
fn unlike_groups_come_back_in_the_order_asked() {
    let mut hardware = small();
    let mut cpus = cpus(&hardware);
    if !prerequisite::met("two cores", cpus.len() > 1) {
        return;
    }
    for _ in 0..2 {
        let group = |(workload, &cpu)| Group::local(workload, vec![cpu]);
        let groups = [BARE_CHASE, LOAD].into_iter().zip(&cpus).map(group).collect();
        let samples = run(&mut hardware, groups).unwrap();
        let has_latency: Vec<_> = samples.iter().map(|sample| sample.latency.is_some()).collect();
        assert_eq!(has_latency, [true, false]);
        cpus.reverse();
    }
}

/// Two real CPUs, which a tree of sysfs files shows as the threads of one core.
#[test]
fn sibling_threads_run_together_on_the_data_of_one_core() {
    let cpus = cpus(&small());
    if !prerequisite::met("two cores", cpus.len() > 1) {
        return;
    }
    let (sysroot, list) = (tempfile::tempdir().unwrap(), cpu_list(&cpus));
    let set = |path: &str, content: &str| {
        let path = sysroot.path().join("sys/devices/system/cpu").join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    };
    set("online", &list);
    for cpu in &cpus {
        set(&format!("cpu{cpu}/topology/thread_siblings_list"), &list);
        for (file, content) in [("level", "3"), ("size", "8M"), ("shared_cpu_list", &list)] {
            set(&format!("cpu{cpu}/cache/index0/{file}"), content);
        }
    }
    let host = Arc::new(Host::at(sysroot.path()).unwrap());
    let (cores, threads) = (host.usable_cores(None).unwrap(), host.usable_threads(None).unwrap());
    let mut hardware = Hardware::start(host, cores, threads, Options::default()).unwrap();
    assert_eq!((hardware.cores().len(), hardware.data_bytes()), (1, Bytes(66 << 20)));
    assert!(hardware.conditions().warnings.is_empty());

    let on_sibling = Group::local(BARE_CHASE, vec![cpus[1]]);
    let apart = vec![Group::local(LOAD, vec![cpus[0]]), on_sibling];
    for groups in [vec![Group::local(LOAD, cpus.clone())], apart] {
        let samples = run(&mut hardware, groups).unwrap();
        assert!(samples.iter().all(|sample| sample.bandwidth.0 > 0.0));
    }
}

#[test]
fn only_workers_are_pinned_and_each_is_on_its_own_cpu() {
    let allowed = || Host::this().unwrap().usable_cores(None).unwrap();
    let before = allowed();
    let hardware = small();
    for cpu in cpus(&hardware) {
        let found = hardware.workers.submit(cpu, |_| Ok(current_cpu())).wait().unwrap();
        assert_eq!(found, Some(cpu));
    }
    assert_eq!(allowed(), before);
}

#[test]
fn a_worker_that_has_been_moved_marks_its_sample() {
    let mut hardware = small();
    let cpus = cpus(&hardware);
    if !prerequisite::met("two cores", cpus.len() > 1) {
        return;
    }
    let (home, elsewhere) = (cpus[0], cpus[1]);
    hardware.workers.submit(home, move |_| Ok(crate::system::pin(elsewhere)?)).wait().unwrap();
    let groups = vec![Group::local(LOAD, vec![home])];
    let sample = hardware.run(&Experiment { groups, window: Duration::from_millis(1) }).unwrap();
    let marks = [Disturbance::Unpinned(home), Disturbance::Throttled].map(Some);
    assert!(marks.contains(&sample.disturbance), "{sample:?}");
}

#[test]
fn a_bad_experiment_is_refused_and_the_machine_still_works() {
    let mut hardware = small();
    let all = cpus(&hardware);
    let on_all = |workload| Group::local(workload, all.clone());
    let cases = [
        (Group::local(LOAD, vec![]), "each group a CPU"),
        (Group::local(LOAD, vec![all[0], all[0]]), "named twice"),
        (Group::local(LOAD, vec![CpuId(99_999)]), "CPU 99999"),
        (on_all(Workload::Chase { chains: 65, work: 0 }), "from 1 to 64 chains"),
        (on_all(Workload::SharedLine { think: Nanos(f64::NAN) }), "think time"),
        (on_all(Workload::Paced { write_share: 2.0, think: Nanos(0.0) }), "write share"),
        (on_all(sets(&[])), "shares"),
        (Group { memory_node: Some(NodeId(1000)), ..on_all(LOAD) }, "node 1000"),
    ];
    for (group, cause) in cases {
        let message = run(&mut hardware, vec![group]).unwrap_err().0;
        assert!(message.contains(cause), "{message}");
    }
    assert!(run(&mut hardware, vec![on_all(LOAD)]).is_ok());
}

#[test]
fn more_data_than_memory_is_refused_before_any_is_touched() {
    let mut hardware = open(Options { size: Some(Bytes(u64::MAX)), ..Options::default() });
    let group = Group::local(LOAD, cpus(&hardware));
    assert!(run(&mut hardware, vec![group]).unwrap_err().0.starts_with("too little memory"));
}

#[test]
fn by_default_a_core_alone_has_four_times_the_last_level_cache() {
    let hardware = open(Options::default());
    let is_capped = !hardware.buffers.warnings.is_empty();
    for (&cpu, home) in &hardware.buffers.local_pools {
        let cache = hardware.host.last_level_cache(cpu).map_or(4 << 20, |cache| cache.bytes.0);
        assert!(home.bytes as u64 >= 4 * cache || is_capped, "{home:?}");
    }
}

#[test]
fn the_conditions_name_the_instruments_and_what_was_granted() {
    let size = Some(Bytes(1 << 20));
    let mut hardware =
        open(Options { isa: Isa::Portable, size, huge_pages: false, ..Options::default() });
    let group = Group::local(LOAD, cpus(&hardware));
    run(&mut hardware, vec![group]).unwrap();
    let conditions = hardware.conditions();
    assert_eq!(conditions.kernel_version, Some(contend_kernels::VERSION));
    assert_eq!(conditions.instruments["isa"], "portable");
    assert_eq!(conditions.instruments["huge_pages"], "0% granted");
    assert_eq!(conditions.instruments["buffers"], "1 MiB a kernel");
    let is_cross_test = std::env::var_os("CONTEND_TEST_EMULATED").is_some();
    assert!(!is_cross_test || conditions.origin == Origin::Emulated);
}

/// The machine that `tree` shows, whose CPUs must be real ones.
fn on_tree(tree: &Tree) -> Hardware {
    let host = Arc::new(tree.host());
    let (cores, threads) = (host.usable_cores(None).unwrap(), host.usable_threads(None).unwrap());
    let options = Options { size: Some(Bytes(14 << 20)), ..Options::default() };
    Hardware::start(host, cores, threads, options).unwrap()
}

/// The mark on a window of `load`, once no other test takes the CPU.
fn mark(hardware: &mut Hardware, cpu: CpuId) -> Option<Disturbance> {
    let groups = vec![Group::local(LOAD, vec![cpu])];
    let experiment = Experiment { groups, window: Duration::from_micros(100) };
    let mut marks = (0..10_000).map(|_| hardware.run(&experiment).unwrap().disturbance);
    marks.find(|mark| !matches!(mark, Some(Disturbance::Preempted(_) | Disturbance::Stolen(_))))?
}

#[test]
fn a_stall_counter_that_runs_without_any_load_is_not_believed() {
    if !fake::counters_open() {
        return;
    }
    let cpu = cpus(&small())[0];
    let tree = Tree::new([cpu.0]);
    tree.software_unit();
    let samples = run(&mut on_tree(&tree), vec![Group::local(BARE_CHASE, vec![cpu])]).unwrap();
    assert_eq!(samples[0].stall_share, None);
}

#[test]
fn other_work_on_a_workers_sibling_marks_its_sample() {
    let (cpu, sibling) = (cpus(&small())[0], CpuId(60_000));
    let tree = Tree::new([cpu.0, sibling.0]);
    for thread in [cpu, sibling] {
        tree.cpu(thread.0, "topology/thread_siblings_list", format!("{cpu},{sibling}"));
    }
    tree.set("proc/self/status", format!("Cpus_allowed_list: {cpu}"));
    tree.set("proc/stat", "cpu60000 0 0 0 0 0 0 0 0");
    let mut hardware = on_tree(&tree);
    assert_eq!(mark(&mut hardware, cpu), None);
    // Each pass adds an hour of work, and one of them ends an interval of the watch.
    let mut marks = (1..=100).map(|hours| {
        tree.set("proc/stat", format!("cpu60000 {} 0 0 0 0 0 0 0", hours * 360_000));
        std::thread::sleep(Duration::from_millis(100));
        mark(&mut hardware, cpu)
    });
    assert_eq!(marks.find_map(|mark| mark), Some(Disturbance::BusySibling { cpu, sibling }));
}

#[test]
fn data_that_never_reach_their_node_mark_the_sample() {
    let cpu = cpus(&small())[0];
    let tree = Tree::of_two_nodes([cpu.0, 60_000]);
    tree.set("proc/self/status", format!("Cpus_allowed_list: {cpu}"));
    tree.set("proc/self/numa_maps", "7f00000 default anon=9 N1=9 kernelpagesize_kB=4");
    assert_eq!(mark(&mut on_tree(&tree), cpu), Some(Disturbance::Misplaced(NodeId(0))));
}

#[test]
fn page_cache_is_made_to_give_way_only_on_a_node_that_then_has_room() {
    let (tree, node) = (Tree::of_two_nodes([0, 1]), NodeId(0));
    let host = Arc::new(tree.host());
    let memory =
        Memory::new(Arc::clone(&host), host.usable_cores(None).unwrap(), Options::default());
    let placement = |cache_kib: u64| {
        let meminfo = format!("Node 0 MemFree:  9000 kB\nNode 0 Inactive(file):  {cache_kib} kB");
        tree.node("node0/meminfo", &meminfo);
        memory.pages(CpuId(0), node, 1 << 30).placement
    };
    assert_eq!(placement(60_000_000), Placement::Reclaimed(node));
    assert_eq!(placement(1_000_000), Placement::Touched(node));
}
