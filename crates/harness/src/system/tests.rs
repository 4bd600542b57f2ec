//! Machines that have broken similar tools, as trees of the files that Linux shows for them.

use contend_formats::machine::Core;
use contend_formats::units::{Bytes, CpuId, NodeId, cpu_list};

use super::fake::{self, Tree};
use super::{Check, Host, Status};

const MIB: u64 = 1 << 20;

impl Tree {
    fn cores(&self, field: fn(&Core) -> u32) -> Vec<u32> {
        self.host().usable_cores(None).unwrap().iter().map(field).collect()
    }

    /// Each core as `threads/cache` or `threads/cache/cluster`, and each cache's mebibytes.
    fn topology(&self, named: &[u32]) -> (String, Vec<Option<u64>>) {
        let (host, named) = (self.host(), named.iter().copied().map(CpuId).collect::<Vec<_>>());
        let machine = host.describe(&host.usable_threads(Some(&named)).unwrap());
        let topology = machine.topology.unwrap();
        let first_threads = topology.cores.iter().map(|core| core.threads[0]);
        assert!(first_threads.eq(machine.cores.iter().map(|core| core.cpu)));
        let mut cores = Vec::new();
        for core in &topology.cores {
            let cluster = core.cluster.map(|id| format!("/{id}")).unwrap_or_default();
            cores.push(format!("{}/{}{cluster}", cpu_list(&core.threads), core.cache));
        }
        let mebibytes = topology.cache_bytes.iter().map(|bytes| bytes.map(|bytes| bytes.0 / MIB));
        (cores.join(" "), mebibytes.collect())
    }

    fn status(&self, name: &str) -> Status {
        let check = check(&self.host(), name);
        assert_eq!(check.remedy.is_some(), check.status == Status::Warning);
        check.status
    }
}

fn check(host: &Host, name: &str) -> Check {
    host.diagnose().checks.into_iter().find(|check| check.name == name).unwrap()
}

#[test]
fn favoured_cores_are_one_class_and_slow_ones_another() {
    let tree = Tree::new(0..4);
    for (cpu, khz) in (0..).zip([3_900_000, 5_000_000, 5_200_000, 3_900_000]) {
        tree.cpu(cpu, "cpufreq/cpuinfo_max_freq", khz);
    }
    assert_eq!(tree.cores(|core| core.class.0), [1, 0, 0, 1]);
}

#[test]
fn classes_are_found_by_capacity_caches_or_counter_unit_alone() {
    let marks: [fn(&Tree); 3] = [
        |tree| (0..).zip([1024, 446]).for_each(|(cpu, size)| tree.cpu(cpu, "cpu_capacity", size)),
        |tree| tree.cache(1, 1, "32K", "1"),
        |tree| {
            for (name, id, cpus) in [("cpu_core", 4, 0), ("cpu_atom", 10, 1)] {
                tree.set(&format!("sys/bus/event_source/devices/{name}/type"), id);
                tree.set(&format!("sys/bus/event_source/devices/{name}/cpus"), cpus);
            }
        },
    ];
    for mark in marks {
        let tree = Tree::new(0..2);
        mark(&tree);
        assert_eq!(tree.cores(|core| core.class.0), [0, 1]);
    }
}

#[test]
fn a_partial_allocation_uses_one_allowed_thread_of_each_core() {
    let tree = Tree::new(0..8);
    (0..8).for_each(|n| {
        tree.cpu(n, "topology/thread_siblings_list", format!("{},{}", n % 4, n % 4 + 4))
    });
    tree.set("proc/self/status", "Cpus_allowed:\t74\nCpus_allowed_list:\t2,4-6");
    assert_eq!(tree.cores(|core| core.cpu.0), [2, 4, 5]);
    let host = tree.host();
    let error = host.usable_cores(Some(&[CpuId(0)])).unwrap_err().0;
    assert!(error.contains("CPU 0 is outside") && error.ends_with("2,4-6"), "{error}");
    let siblings = host.usable_cores(Some(&[CpuId(6), CpuId(2), CpuId(6)])).unwrap();
    assert!(siblings.len() == 2 && host.warnings(&siblings)[0].contains("threads of one core"));
}

#[test]
fn the_topology_holds_the_threads_in_use_and_numbers_their_caches_from_zero() {
    let tree = Tree::with_siblings(4);
    [0, 1, 4, 5].iter().for_each(|&cpu| tree.cache(cpu, 3, "96M", "0-1,4-5"));
    [2, 3, 6, 7].iter().for_each(|&cpu| tree.cache(cpu, 3, "32M", "2-3,6-7"));
    assert_eq!(tree.topology(&[]), ("0,4/0 1,5/0 2,6/1 3,7/1".into(), vec![Some(96), Some(32)]));
    assert_eq!(tree.topology(&[7, 2, 6]), ("2,6/0 7/0".into(), vec![Some(32)]));
    tree.set("proc/self/status", "Cpus_allowed_list:\t3-4,7");
    assert_eq!(tree.topology(&[]), ("3,7/0 4/1".into(), vec![Some(32), Some(96)]));
}

#[test]
fn siblings_are_used_only_if_a_quota_pays_for_them_all() {
    let tree = Tree::with_siblings(2);
    tree.set("proc/self/cgroup", "0::/");
    tree.set("sys/fs/cgroup/cpu.max", "300000 100000");
    assert_eq!(tree.topology(&[]).0, "0/0 1/0");
    tree.set("sys/fs/cgroup/cpu.max", "400000 100000");
    assert_eq!(tree.topology(&[]).0, "0,2/0 1,3/0");
}

#[test]
fn a_cluster_shares_a_second_level_that_is_not_the_last() {
    let tree = Tree::new(0..5);
    (1..5).for_each(|cpu| tree.cache(cpu, 2, "2M", if cpu < 3 { "1-2" } else { "3-4" }));
    assert_eq!(tree.topology(&[]).0, "0/0 1/0/0 2/0/0 3/0/1 4/0/1");
    assert_eq!(tree.topology(&[0, 4]).0, "0/0 4/0/0");
    [3, 4].iter().for_each(|&cpu| tree.cpu(cpu, "cache/index3/type", "Instruction"));
    assert_eq!(tree.topology(&[2, 3, 4]), ("2/0/0 3/1 4/1".into(), vec![Some(32), Some(2)]));
}

#[test]
fn without_a_shared_cache_each_node_counts_as_one() {
    let tree = Tree::new(0..4);
    tree.node("node0/cpulist", "0-1");
    tree.node("node1/cpulist", "2-3");
    (0..4).for_each(|cpu| tree.cache(cpu, 3, "1M", &cpu.to_string()));
    assert_eq!(tree.topology(&[]), ("0/0 1/0 2/1 3/1".into(), vec![None, None]));
    // A chiplet may have one core, and firmware may show who shares a cache without its size.
    (0..2).for_each(|cpu| tree.cache(cpu, 3, "32M", &cpu.to_string()));
    (2..4).for_each(|cpu| tree.cache(cpu, 3, "", "2-3"));
    assert_eq!(tree.topology(&[]), ("0/0 1/1 2/2 3/2".into(), vec![Some(32), Some(32), None]));
}

#[test]
fn cpu_ids_are_sparse_and_may_pass_1024() {
    let tree = Tree::new([3, 7, 2047]);
    tree.cpu(0, "online", 0);
    assert_eq!(tree.cores(|core| core.cpu.0), [3, 7, 2047]);
    let refusal = |cpu| tree.host().usable_cores(Some(&[CpuId(cpu)])).unwrap_err().0;
    assert!(refusal(0).contains("is offline") && refusal(9).contains("does not exist"));
}

#[test]
fn old_kernels_give_masks_in_place_of_lists() {
    let tree = Tree::new([1, 33]);
    [1, 33].iter().for_each(|&cpu| tree.cpu(cpu, "topology/thread_siblings", "00000002,00000002"));
    assert_eq!(tree.cores(|core| core.cpu.0), [1]);
}

#[test]
fn a_split_cache_is_summed_over_the_parts_in_use() {
    let tree = Tree::new(0..4);
    (0..4).for_each(|cpu| tree.cache(cpu, 3, "16M", if cpu < 2 { "0-1" } else { "2-3" }));
    let host = tree.host();
    let cores = host.usable_cores(None).unwrap();
    assert_eq!(host.describe(&cores).last_level_cache_bytes, Some(Bytes(32 * MIB)));
    assert_eq!(host.describe(&cores[..2]).last_level_cache_bytes, Some(Bytes(16 * MIB)));
}

#[test]
fn a_cache_without_a_size_is_unknown_and_no_inner_one_stands_in() {
    let tree = Tree::new([0]);
    tree.cache(0, 3, "", "0");
    assert_eq!(tree.host().last_level_cache(CpuId(0)), None);
    assert_eq!(tree.status("caches"), Status::Warning);
}

#[test]
fn the_line_size_is_read() {
    for line in [64, 128, 256] {
        let tree = Tree::new([0]);
        tree.cpu(0, "cache/index1/coherency_line_size", line);
        assert_eq!(tree.host().describe(&[]).line_bytes, Bytes(line));
    }
}

#[test]
fn cores_without_memory_of_their_own_use_the_nearest_allowed_node() {
    let tree = Tree::new(0..3);
    tree.node("online", "0-2,4");
    tree.node("has_memory", "0,2,4");
    (0..3).for_each(|node| tree.node(&format!("node{node}/cpulist"), &node.to_string()));
    tree.node("node1/distance", "32 10 12 40");
    assert_eq!(tree.cores(|core| core.node.0), [0, 2, 2]);
    tree.set("proc/self/status", "Mems_allowed_list:\t0");
    assert_eq!(tree.cores(|core| core.node.0), [0, 0, 0]);
    assert_eq!(tree.host().memory_nodes(), [NodeId(0)]);
}

#[test]
fn version_2_limits_come_from_any_ancestor_and_page_cache_gives_way() {
    let tree = Tree::new(0..4);
    tree.set("proc/meminfo", "MemAvailable:   8000000 kB");
    tree.set("proc/self/cgroup", "0::/jobs/7");
    for (file, content) in [
        ("7/cpu.max", "max 100000".into()),
        ("7/memory.max", "max".into()),
        ("cpu.max", "250000 100000".into()),
        ("cpu.stat", "nr_periods 90\nnr_throttled 12".into()),
        ("memory.max", (256 * MIB).to_string()),
        ("memory.current", (100 * MIB).to_string()),
        ("memory.stat", format!("anon 1\ninactive_file {}", 60 * MIB)),
    ] {
        tree.set(&format!("sys/fs/cgroup/jobs/{file}"), content);
    }
    let host = tree.host();
    let (room, cores) = (host.memory_room(), host.usable_cores(None).unwrap());
    assert_eq!((room.bytes, room.limit), (Bytes(216 * MIB), "the cgroup's memory limit"));
    assert!(cores.len() == 2 && host.warnings(&cores)[0].contains("2.50 CPUs"));
    assert_eq!([tree.status("quota"), tree.status("memory")], [Status::Warning; 2]);
    let throttle = host.throttle();
    assert_eq!(throttle.count(), 12);
    tree.set("sys/fs/cgroup/jobs/cpu.stat", "nr_throttled 13");
    assert_eq!(throttle.count(), 13);
}

#[test]
fn version_1_limits_are_found_in_a_container_that_sees_only_its_own_group() {
    let tree = Tree::new(0..4);
    tree.set("proc/self/cgroup", "5:cpuset:/\n4:memory:/box/a\n2:cpu,cpuacct:/box/a\n0::/");
    tree.set(
        "proc/self/mountinfo",
        "33 32 0:30 /box/a /cg/cpu\\040time rw master:1 - cgroup cgroup rw,cpu,cpuacct\n\
         36 32 0:33 /box/a /cg/memory rw - cgroup cgroup rw,memory",
    );
    tree.set("cg/cpu time/cpu.cfs_quota_us", 50_000);
    tree.set("cg/cpu time/cpu.cfs_period_us", 100_000);
    tree.set("cg/memory/memory.limit_in_bytes", 512 * MIB);
    tree.set("cg/memory/memory.usage_in_bytes", 12 * MIB);
    assert_eq!(
        (tree.cores(|core| core.cpu.0), tree.host().memory_room().bytes),
        (vec![0], Bytes(500 * MIB))
    );
    tree.set("cg/cpu time/cpu.cfs_quota_us", -1);
    tree.set("cg/memory/memory.limit_in_bytes", 9_223_372_036_854_771_712_u64);
    assert_eq!([tree.status("quota"), tree.status("memory")], [Status::Ok, Status::Unknown]);
}

#[test]
fn a_limit_on_address_space_leaves_what_is_not_yet_mapped() {
    let tree = Tree::new([0]);
    tree.set("proc/self/limits", "Max data size    unlimited  unlimited  bytes\nMax address space  104857600  unlimited  bytes");
    tree.set("proc/self/status", "VmSize:\t   10240 kB");
    let room = tree.host().memory_room();
    assert_eq!((room.bytes, room.limit), (Bytes(90 * MIB), "ulimit -v"));
}

#[test]
fn the_description_survives_a_reboot_but_not_a_lost_module() {
    let boot = |megahertz, kibibytes: u64| {
        let tree = Tree::new(0..2);
        tree.set(
            "proc/cpuinfo",
            format!("model\t: 17\nmodel name\t: Acme 9\ncpu MHz\t: {megahertz}"),
        );
        tree.set("proc/meminfo", format!("MemTotal: {kibibytes} kB"));
        tree.host().describe(&tree.host().usable_cores(None).unwrap())
    };
    assert_eq!(boot(2400, 65_700_120).cpu_model, "Acme 9");
    assert_eq!(boot(2400, 65_700_120), boot(3711, 65_698_004));
    assert_ne!(boot(2400, 65_700_120), boot(2400, 49_200_000));
}

#[test]
fn each_spoiler_is_unknown_until_shown_and_then_judged() {
    for (name, file, harmless, harmful) in [
        (
            "governor",
            "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor",
            "performance",
            "schedutil",
        ),
        (
            "huge pages",
            "sys/kernel/mm/transparent_hugepage/enabled",
            "always [madvise] never",
            "always madvise [never]",
        ),
        (
            "steal time",
            "proc/stat",
            "cpu  9 9 9 9 9 9 9 9\ncpu0 900 0 99 5000 0 0 0 1",
            "cpu0 900 0 0 5000 0 0 0 100",
        ),
        ("load", "proc/loadavg", "0.02 3.00 3.00 1/90 7", "3.10 0.00 0.00 4/90 7"),
    ] {
        let tree = Tree::new(0..2);
        assert_eq!(tree.status(name), Status::Unknown, "{name}");
        tree.set(file, harmless);
        assert_eq!(tree.status(name), Status::Ok, "{name}");
        tree.set(file, harmful);
        assert_eq!(tree.status(name), Status::Warning, "{name}");
    }
}

#[test]
fn counters_that_are_listed_and_permitted_are_not_taken_to_open() {
    let tree = Tree::new([0]);
    tree.set("proc/sys/kernel/perf_event_paranoid", -1);
    tree.set("sys/bus/event_source/devices/cpu/type", 4);
    assert_eq!(tree.status("counters"), Status::Unknown);
}

#[test]
fn nonsense_in_any_file_gives_no_panic() {
    let files = [
        "cache/index3/size",
        "cache/index3/level",
        "cache/index3/coherency_line_size",
        "cache/index3/shared_cpu_list",
        "topology/thread_siblings",
        "cpu_capacity",
        "cpufreq/cpuinfo_max_freq",
    ];
    for nonsense in
        ["", "-1", "0", "4294967295", "18446744073709551615 kB", "9-1", "4294967295M", "\u{0}é"]
    {
        let tree = Tree::new(0..2);
        files.iter().for_each(|file| tree.cpu(1, file, nonsense));
        tree.node("node4294967295/cpulist", nonsense);
        tree.set("proc/meminfo", format!("MemTotal: {nonsense}\nMemAvailable: {nonsense}"));
        tree.set("sys/fs/cgroup/cpu.max", format!("{nonsense} {nonsense}"));
        assert_eq!(tree.host().diagnose().cpus, 2);
    }
}

#[test]
fn a_fact_that_only_some_cpus_show_makes_no_class() {
    let marks: [fn(&Tree); 3] = [
        |tree| tree.cpu(0, "cpufreq/cpuinfo_max_freq", 1_000_000),
        |tree| tree.cpu(0, "regs/identification/midr_el1", "0x410fd034"),
        |tree| tree.cache(1, 3, "", "0-1"),
    ];
    for mark in marks {
        let tree = Tree::new(0..2);
        mark(&tree);
        assert_eq!(tree.cores(|core| core.class.0), [0, 0]);
    }
}

#[test]
fn a_cores_own_cache_does_not_pass_for_the_last_level() {
    let tree = Tree::with_siblings(2);
    for hidden_level in [3, 2] {
        (0..4).for_each(|cpu| {
            tree.cpu(cpu, &format!("cache/index{hidden_level}/type"), "Instruction")
        });
        let host = tree.host();
        assert_eq!(host.last_level_cache(CpuId(0)), None);
        assert_eq!(host.diagnose().machine.last_level_cache_bytes, None);
        assert_eq!(tree.status("caches"), Status::Warning);
    }
}

#[test]
fn huge_pages_that_outgrow_a_block_are_of_no_use_without_smaller_ones() {
    let tree = Tree::new([0]);
    let set =
        |file, content| tree.set(&format!("sys/kernel/mm/transparent_hugepage/{file}"), content);
    set("enabled", "[always] madvise never");
    set("hpage_pmd_size", "536870912");
    set("hugepages-2048kB/enabled", "always inherit madvise [never]");
    assert_eq!(check(&tree.host(), "huge pages").found, "always, of 512 MiB");
    assert_eq!(tree.status("huge pages"), Status::Warning);
    set("hugepages-2048kB/enabled", "always [inherit] madvise never");
    assert_eq!(tree.status("huge pages"), Status::Ok);
}

#[test]
fn the_memory_needed_covers_the_cores_own_caches() {
    // Graviton3: three pools of four times 32 + 64 MiB, in three quarters of the memory.
    let tree = Tree::new(0..64);
    assert_eq!(tree.host().memory_needed(), Bytes((3 * 384 + 33) * MIB / 3 * 4));
    tree.set("proc/meminfo", "MemAvailable: 1000000 kB");
    assert_eq!(tree.status("memory"), Status::Warning);
}

#[test]
fn room_is_left_for_remote_pools_under_each_cache_of_a_node() {
    let tree = Tree::new(0..8);
    (0..8).for_each(|cpu| tree.cache(cpu, 3, "32M", &cpu.to_string()));
    let spare_pools = |host: Host| host.spare_pools(&host.domains(&host.allowed));
    assert_eq!(spare_pools(tree.host()), 1);
    tree.node("node0/cpulist", "0-3");
    tree.node("node1/cpulist", "4-7");
    assert_eq!(spare_pools(tree.host()), 1 + 2 * 4);
}

#[test]
fn isolated_cpus_are_used_if_they_are_named_and_in_the_cpuset() {
    let tree = Tree::new(0..5);
    tree.set("sys/devices/system/cpu/isolated", "2-3");
    tree.set("proc/self/status", "Cpus_allowed_list:\t0-1");
    let named = |cpu| tree.host().usable_cores(Some(&[CpuId(cpu)]));
    assert_eq!(tree.cores(|core| core.cpu.0), [0, 1]);
    assert_eq!(named(3).unwrap()[0].cpu, CpuId(3));
    assert!(named(4).unwrap_err().0.ends_with("0-3"));
    assert!(check(&tree.host(), "cores").found.ends_with("isolated 2-3"));
    tree.set("sys/fs/cgroup/cpuset.cpus.effective", "0-2");
    assert!(named(2).is_ok() && named(3).is_err());
}

#[test]
fn a_copy_is_held_to_its_cpuset() {
    let tree = Tree::new(0..4);
    (0..2).for_each(|node| tree.node(&format!("node{node}/cpulist"), "0-3"));
    tree.set("proc/self/cgroup", "3:cpuset:/job");
    tree.set("sys/fs/cgroup/cpuset/job/cpuset.effective_cpus", "1-2");
    tree.set("sys/fs/cgroup/cpuset/job/cpuset.effective_mems", "1");
    assert_eq!(tree.cores(|core| core.cpu.0), [1, 2]);
    assert_eq!(tree.host().memory_nodes(), [NodeId(1)]);
}

#[test]
fn a_run_is_spoilt_by_the_time_throttled_and_not_by_the_count() {
    let is_spoilt = |key: &str, time: u64| {
        let tree = Tree::new([0]);
        tree.set("sys/fs/cgroup/cpu.max", "100000 100000");
        tree.set("sys/fs/cgroup/cpu.stat", format!("nr_throttled 0\n{key} 0"));
        let watch = tree.host().throttle().watch();
        std::thread::sleep(std::time::Duration::from_millis(1));
        tree.set("sys/fs/cgroup/cpu.stat", format!("nr_throttled 34\n{key} {time}"));
        watch.finish(1)
    };
    assert!(!is_spoilt("throttled_usec", 5) && !is_spoilt("throttled_time", 5000));
    assert!(is_spoilt("throttled_usec", 60_000_000) && is_spoilt("no_time_is_shown", 0));
}

#[test]
fn forbidden_binding_is_shown_and_recorded() {
    let tree = Tree::new(0..2);
    assert_eq!(tree.status("binding"), Status::Ok);
    (0..2).for_each(|node| tree.node(&format!("node{node}/cpulist"), &node.to_string()));
    assert_eq!(tree.status("binding"), Status::Unknown);
    let Some(host) = fake::forbidding(libc::SYS_mbind, || tree.live_host()) else { return };
    assert!(check(&host, "binding").remedy.unwrap().contains("SYS_NICE"));
    assert!(contend_experiment::is_binding_forbidden(&host.describe(&host.allowed)));
}

#[test]
fn a_snapshot_shows_the_same_machine_and_names_nobody() {
    let tree = Tree::with_siblings(4);
    for (file, content) in [
        ("proc/sys/kernel/hostname", "secret-host"),
        ("proc/sys/kernel/osrelease", "6.8.0-45-secret"),
        ("proc/cpuinfo", "vendor_id\t: AuthenticAMD\ncpu family\t: 25\nSerial\t: secret"),
        ("proc/meminfo", "MemTotal: 9000000 kB\nMemAvailable: 8000000 kB"),
        ("proc/stat", "cpu0 900 0 0 5000 0 0 0 100\nbtime secret"),
        ("proc/self/status", "Name:\tsecret\nCpus_allowed_list:\t0-2,4-6"),
        ("proc/self/cgroup", "0::/secret.slice/secret"),
        ("proc/self/mountinfo", "1 1 0:1 / /secret rw - cgroup2 none rw"),
        ("secret/secret.slice/cpu.max", "700000 100000"),
        ("secret/secret.slice/secret/memory.max", "500000000"),
        ("sys/devices/system/cpu/isolated", "3,7"),
        ("sys/devices/system/cpu/cpu1/node1/cpulist", "1"),
        ("sys/devices/system/node/online", "0-1"),
        ("sys/kernel/mm/transparent_hugepage/enabled", "[always] never"),
        ("sys/kernel/mm/transparent_hugepage/hpage_pmd_size", "33554432"),
    ] {
        tree.set(file, content);
    }
    tree.software_unit();
    let (host, files) = (tree.host(), tree.host().files());
    assert!(!format!("{files:?}").contains("secret"), "{files:#?}");
    let replayed = Host::from_files(files).unwrap();
    let mut expected = host.diagnose();
    (expected.machine.name, expected.machine.os_kernel) = (String::new(), "6.8.0-45".into());
    assert_eq!(format!("{:#?}", replayed.diagnose()), format!("{expected:#?}"));
    assert_eq!(replayed.counter_units, host.counter_units);
}
