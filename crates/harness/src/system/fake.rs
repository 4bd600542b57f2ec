//! Stand-ins for other machines: a tree of the files that Linux shows, and a seccomp filter.
#![allow(unsafe_code)]

use contend_formats::units::{CpuId, cpu_list};
use perf_event::Builder;
use perf_event::events::Software;
use tempfile::TempDir;

use super::Host;
use super::sysroot::Entry;
use super::{topology, units};
use crate::prerequisite;

pub(crate) struct Tree(TempDir);

impl Tree {
    /// A core for each CPU, all under one cache of 32 MiB.
    pub(crate) fn new(cpus: impl IntoIterator<Item = u32>) -> Self {
        let tree = Self(TempDir::new().unwrap());
        let cpus: Vec<u32> = cpus.into_iter().collect();
        let list = cpu_list(&cpus.iter().copied().map(CpuId).collect::<Vec<_>>());
        tree.set("sys/devices/system/cpu/online", &list);
        for &cpu in &cpus {
            tree.cache(cpu, 1, "48K", &cpu.to_string());
            tree.cache(cpu, 2, "1024K", &cpu.to_string());
            tree.cache(cpu, 3, "32768K", &list);
        }
        tree
    }

    pub(crate) fn set(&self, path: &str, content: impl ToString) {
        let path = self.0.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content.to_string() + "\n").unwrap();
    }

    pub(crate) fn cpu(&self, cpu: u32, file: &str, content: impl ToString) {
        self.set(&format!("sys/devices/system/cpu/cpu{cpu}/{file}"), content);
    }

    pub(crate) fn node(&self, file: &str, content: &str) {
        self.set(&format!("sys/devices/system/node/{file}"), content);
    }

    pub(crate) fn cache(&self, cpu: u32, level: u32, size: &str, sharers: &str) {
        self.cpu(cpu, &format!("cache/index{level}/level"), level);
        self.cpu(cpu, &format!("cache/index{level}/size"), size);
        self.cpu(cpu, &format!("cache/index{level}/shared_cpu_list"), sharers);
    }

    pub(crate) fn host(&self) -> Host {
        Host::at(self.0.path()).unwrap()
    }

    /// Threads `n` and `n + cores` are siblings.
    pub(crate) fn with_siblings(cores: u32) -> Self {
        let tree = Self::new(0..2 * cores);
        for cpu in 0..2 * cores {
            let threads = format!("{},{}", cpu % cores, cpu % cores + cores);
            tree.cpu(cpu, "topology/thread_siblings_list", &threads);
            tree.cache(cpu, 2, "1024K", &threads);
        }
        tree
    }

    /// Each of two CPUs on a node of its own.
    pub(crate) fn of_two_nodes(cpus: [u32; 2]) -> Self {
        let tree = Self::new(cpus);
        for (node, cpu) in cpus.iter().enumerate() {
            tree.node(&format!("node{node}/cpulist"), &cpu.to_string());
        }
        tree
    }

    /// The same machine, with the system calls of this one.
    pub(crate) fn live_host(&self) -> Host {
        let root = Entry::new(self.0.path());
        let online = topology::online(&root).unwrap();
        Host::read(root, true, &online, &online)
    }

    pub(crate) fn unit(&self, name: &str, files: &[(&str, &str)]) {
        for (file, content) in files {
            self.set(&format!("{}/{name}/{file}", units::UNIT_FOLDER), content);
        }
    }

    /// A unit whose events are the kernel's software events, so that they open anywhere. Its
    /// misses are page faults, and both its cycles and its stalls are CPU time.
    pub(crate) fn software_unit(&self) {
        let files = [
            ("type", "1"),
            ("events/cpu_cycles", "event=0x1"),
            ("events/stall_backend_mem", "event=0x1"),
            ("events/ll_cache_miss_rd", "event=0x2"),
        ];
        self.unit("cpu", &files);
    }
}

/// qemu-user lacks some calls, and the same tests run natively in another step.
fn can_call(what: &str, works: bool) -> bool {
    let is_emulated = std::env::var_os("CONTEND_TEST_EMULATED").is_some();
    (works || !is_emulated) && prerequisite::met(what, works)
}

pub(crate) fn counters_open() -> bool {
    can_call("perf_event_open", Builder::new().kind(Software::DUMMY).build().is_ok())
}

/// Runs `test` on a new thread for which one system call fails with EPERM, as it does in Docker.
/// Only that thread and what it starts have the filter. `None` where none can be set.
pub(crate) fn forbidding<T: Send>(
    call: libc::c_long,
    test: impl FnOnce() -> T + Send,
) -> Option<T> {
    let step = |code: u32, k, jf| libc::sock_filter { code: code as u16, jt: 0, jf, k };
    let mut steps = [
        step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
        step(libc::BPF_JMP | libc::BPF_JEQ, call as u32, 1),
        step(libc::BPF_RET, libc::SECCOMP_RET_ERRNO | libc::EPERM as u32, 0),
        step(libc::BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let filtered = || {
        let filter = libc::sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
        let (on, unused, mode): (libc::c_ulong, libc::c_ulong, libc::c_ulong) =
            (1, 0, libc::SECCOMP_MODE_FILTER.into());
        // SAFETY: the calls read only the filter, which outlives them.
        let is_set = unsafe {
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, on, unused, unused, unused) == 0
                && libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const filter) == 0
        };
        can_call("seccomp", is_set).then(test)
    };
    std::thread::scope(|scope| scope.spawn(filtered).join().unwrap())
}
