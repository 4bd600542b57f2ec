//! Notices other work on the idle threads of the cores in use.
//!
//! The scheduler prefers an idle sibling to a busy CPU, so such work takes no CPU time from a
//! worker. It still takes a share of the core.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use contend_formats::units::CpuId;

use super::host::Host;
use super::load::{CpuTimes, TICK_SECONDS};
use crate::experiment::Disturbance;

/// The kernel's accounts count in hundredths of a second, and a window may be shorter than that.
/// So a window is judged by the last whole interval of this length.
const INTERVAL: Duration = Duration::from_millis(200);
/// Five ticks of an interval. Rounding the accounts adds up to three.
const TOLERATED_SHARE: f64 = 0.25;
/// The places of `utime`, `stime` and `processor` after the name, in a thread's `stat`.
const STAT_FIELDS: [usize; 3] = [11, 12, 36];

/// Watches the sibling threads of a machine, for as long as it is measured.
pub(crate) struct SiblingWatch {
    /// `None` where no core has two threads.
    start: Option<Accounts>,
    busy: BTreeSet<CpuId>,
}

struct Accounts {
    taken: Instant,
    cpus: CpuTimes,
    /// Each of this process's threads, by its id: its CPU, and its time in seconds.
    own_threads: BTreeMap<u32, (CpuId, f64)>,
}

impl SiblingWatch {
    pub(crate) fn start(host: &Host) -> Self {
        let has_siblings = host.online.iter().any(|(&id, cpu)| cpu.core != id);
        Self { start: has_siblings.then(|| Accounts::read(host)), busy: BTreeSet::new() }
    }

    /// Other work on a thread that is not one of `cpus`, but shares a core with one.
    pub(crate) fn check(&mut self, host: &Host, cpus: &BTreeSet<CpuId>) -> Option<Disturbance> {
        let start = self.start.as_mut()?;
        if start.taken.elapsed() >= INTERVAL {
            let now = Accounts::read(host);
            self.busy = now.busy_with_others(start);
            *start = now;
        }
        self.busy.difference(cpus).find_map(|&sibling| {
            let &cpu = cpus.iter().find(|&&cpu| host.core_id(cpu) == host.core_id(sibling))?;
            Some(Disturbance::BusySibling { cpu, sibling })
        })
    }
}

impl Accounts {
    fn read(host: &Host) -> Self {
        let threads = host.root.join("proc/self/task");
        let thread = |id: u32| {
            let stat = threads.text(&format!("{id}/stat"))?;
            let fields: Vec<&str> = stat.rsplit_once(") ")?.1.split(' ').collect();
            let [user, system, cpu] = STAT_FIELDS.map(|at| fields.get(at)?.parse::<u32>().ok());
            Some((id, (CpuId(cpu?), (f64::from(user?) + f64::from(system?)) * TICK_SECONDS)))
        };
        let own_threads = threads.numbered("").into_iter().filter_map(thread).collect();
        Self { taken: Instant::now(), cpus: CpuTimes::read(host), own_threads }
    }

    /// The CPUs that other processes have kept busy since `earlier`.
    fn busy_with_others(&self, earlier: &Self) -> BTreeSet<CpuId> {
        let mut own = BTreeMap::<CpuId, f64>::new();
        for (id, &(cpu, seconds)) in &self.own_threads {
            let before = earlier.own_threads.get(id).map_or(0.0, |&(_, seconds)| seconds);
            *own.entry(cpu).or_default() += seconds - before;
        }
        let seconds = self.taken.duration_since(earlier.taken).as_secs_f64();
        let mut times = self.cpus.clone().since(&earlier.cpus).0;
        times.retain(|cpu, time| {
            // Busy time is sampled at ticks, which brief windows can hit too often. Idle time is exact.
            let busy = time.busy.min(seconds - (time.all - time.busy));
            busy - own.get(cpu).unwrap_or(&0.0) > TOLERATED_SHARE * seconds
        });
        times.into_keys().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::system::fake::Tree;

    /// CPU 2, the sibling of CPU 0, is busy all through an hour, for `own_share` of it with our thread.
    fn verdict(cpus: &[u32], own_share: f64) -> Option<Disturbance> {
        const TICKS: f64 = 360_000.0;
        let tree = Tree::with_siblings(2);
        let set_times = |ticks: f64| {
            tree.set(
                "proc/stat",
                format!("cpu2 {ticks} 0 0 0 0 0 0 0\ncpu3 0 0 0 {ticks} 0 0 0 0"),
            );
            let (before, after) = ("0 ".repeat(10), "0 ".repeat(24));
            let stat = format!("7 (a) b) R {before}{} {after}2 0", own_share * ticks);
            tree.set("proc/self/task/7/stat", stat);
        };
        set_times(0.0);
        let host = tree.host();
        let start = Accounts::read(&host);
        set_times(TICKS);
        let taken = start.taken + Duration::from_secs(3600);
        let busy = Accounts { taken, ..Accounts::read(&host) }.busy_with_others(&start);
        let mut watch = SiblingWatch { start: Some(Accounts { taken, ..start }), busy };
        watch.check(&host, &cpus.iter().copied().map(CpuId).collect())
    }

    #[test]
    fn others_work_on_a_sibling_marks_only_its_own_core() {
        let marked = Disturbance::BusySibling { cpu: CpuId(0), sibling: CpuId(2) };
        assert_eq!(verdict(&[0, 1], 0.5), Some(marked));
        assert_eq!(verdict(&[1], 0.0), None);
    }

    #[test]
    fn our_own_work_on_a_sibling_is_no_disturbance() {
        assert_eq!(verdict(&[0], 0.875), None);
        assert_eq!(verdict(&[0, 2], 0.0), None);
    }

    #[test]
    fn this_kernels_accounts_of_our_threads_are_read() {
        let host = Host::this().unwrap();
        let threads = Accounts::read(&host).own_threads;
        assert!(threads.contains_key(&std::process::id()));
        assert!(threads.values().all(|(cpu, _)| host.online.contains_key(cpu)));
    }
}
