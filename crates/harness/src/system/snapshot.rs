//! Copies the files that [`Host`] reads, for a bug report.
//!
//! Only what is listed here is copied, so that nothing names the host, a user or a program.

use std::collections::BTreeMap;

use super::description::HUGE_PAGE_FOLDER;
use super::host::Host;
use super::sysroot::Entry;
use super::topology::{CPU_FOLDER, NODE_FOLDER};
use super::units::UNIT_FOLDER;

const FILES: &str = "proc/loadavg proc/self/limits proc/sys/kernel/arch \
    proc/sys/kernel/numa_balancing proc/sys/kernel/perf_event_paranoid sys/class/dmi/id/bios_version";
const OF_HUGE_PAGES: &str = "enabled hpage_pmd_size hugepages-2048kB/enabled";
const OF_ALL_CPUS: &str = "online isolated smt/active cpufreq/boost intel_pstate/no_turbo";
const OF_A_CPU: &str = "online cpu_capacity cpufreq/cpuinfo_max_freq cpufreq/scaling_governor \
    regs/identification/midr_el1 topology/thread_siblings_list topology/thread_siblings";
const OF_A_CACHE: &str = "level type size coherency_line_size shared_cpu_list shared_cpu_map";
const OF_ALL_NODES: &str = "online has_memory has_normal_memory";
const OF_A_NODE: &str = "cpulist cpumap distance meminfo";
const OF_A_UNIT: &str = "type cpus caps/pmu_name";
const OF_A_CGROUP: &str = "cpu.max cpu.cfs_quota_us cpu.cfs_period_us cpu.stat memory.max \
    memory.high memory.limit_in_bytes memory.current memory.usage_in_bytes memory.stat \
    cpuset.cpus.effective cpuset.effective_cpus cpuset.mems.effective cpuset.effective_mems";
/// Files of which only these fields are copied. Others hold a serial number, a user's id or a name.
const FIELDS: [(&str, &[&str]); 3] = [
    (
        "proc/cpuinfo",
        &["vendor_id", "cpu family", "model name", "microcode", "CPU implementer", "CPU part"],
    ),
    ("proc/meminfo", &["MemTotal", "MemAvailable", "MemFree"]),
    (
        "proc/self/status",
        &["Cpus_allowed_list", "Mems_allowed_list", "VmSize", "VmData", "Seccomp"],
    ),
];

/// Each file's content, by its path below the root.
#[derive(Default)]
struct Snapshot(BTreeMap<String, String>);

impl Host {
    /// The files that [`from_files`](Self::from_files) needs to show this machine again, by their
    /// paths. None names the host, a user or a program.
    pub fn files(&self) -> BTreeMap<String, String> {
        let (root, mut snapshot) = (&self.root, Snapshot::default());
        snapshot.copy(root, "", FILES);
        snapshot.copy(root, HUGE_PAGE_FOLDER, OF_HUGE_PAGES);
        snapshot.copy_processes(root);
        snapshot.copy_cpus(root);
        snapshot.copy(root, NODE_FOLDER, OF_ALL_NODES);
        for node in root.join(NODE_FOLDER).numbered("node") {
            snapshot.copy(root, &format!("{NODE_FOLDER}/node{node}"), OF_A_NODE);
        }
        for unit in &self.counter_units {
            let folder = format!("{UNIT_FOLDER}/{}", unit.name);
            snapshot.copy(root, &folder, OF_A_UNIT);
            for event in root.join(&folder).join("events").names() {
                snapshot.copy(root, &format!("{folder}/events"), &event);
            }
        }
        snapshot.copy_cgroups(self);
        snapshot.0
    }
}

impl Snapshot {
    fn copy(&mut self, root: &Entry, folder: &str, files: &str) {
        self.copy_to(folder, &root.join(folder), files);
    }

    fn copy_to(&mut self, folder: &str, from: &Entry, files: &str) {
        for file in files.split_whitespace() {
            let path = if folder.is_empty() { file.into() } else { format!("{folder}/{file}") };
            self.insert(path, from.text(file));
        }
    }

    fn insert(&mut self, path: impl Into<String>, content: Option<String>) {
        self.0.extend(content.map(|content| (path.into(), content)));
    }

    /// What `/proc` says of the machine and of this process.
    fn copy_processes(&mut self, root: &Entry) {
        for (path, keys) in FIELDS {
            let line = |key: &&str| Some(format!("{key}: {}\n", root.field(path, key)?));
            self.insert(path, Some(keys.iter().filter_map(line).collect()));
        }
        let cpu_lines = |stat: String| {
            stat.split_inclusive('\n').filter(|line| line.starts_with("cpu")).collect()
        };
        self.insert("proc/stat", root.text("proc/stat").map(cpu_lines));
        // Whoever builds a kernel may add a name to its version.
        let numbers = |release: String| {
            let end = release.find(|c: char| !c.is_ascii_digit() && c != '.' && c != '-');
            release[..end.unwrap_or(release.len())].trim_end_matches(['.', '-']).to_owned()
        };
        let path = "proc/sys/kernel/osrelease";
        self.insert(path, root.text(path).map(numbers));
    }

    fn copy_cpus(&mut self, root: &Entry) {
        self.copy(root, CPU_FOLDER, OF_ALL_CPUS);
        for cpu in root.join(CPU_FOLDER).numbered("cpu") {
            let folder = format!("{CPU_FOLDER}/cpu{cpu}");
            self.copy(root, &folder, OF_A_CPU);
            for index in root.join(&folder).join("cache").numbered("index") {
                self.copy(root, &format!("{folder}/cache/index{index}"), OF_A_CACHE);
            }
            // A link, of which only the name is read.
            for node in root.join(&folder).numbered("node") {
                self.insert(format!("{folder}/node{node}"), Some(String::new()));
            }
        }
    }

    /// A group's path names a user, a job or a container, so every group is called `group`.
    fn copy_cgroups(&mut self, host: &Host) {
        let mut memberships = String::new();
        for (controller, groups) in host.cgroups.by_controller() {
            for (depth, group) in groups.iter().rev().enumerate() {
                let folder = format!("sys/fs/cgroup/{controller}{}", "/group".repeat(depth));
                self.copy_to(&folder, group, OF_A_CGROUP);
            }
            let path = vec!["group"; groups.len().saturating_sub(1)].join("/");
            memberships += &format!("1:{controller}:/{path}\n");
        }
        self.insert("proc/self/cgroup", Some(memberships));
    }
}
