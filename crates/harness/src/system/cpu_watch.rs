//! Notices what disturbs programs, which cannot watch themselves as a worker does.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use contend_formats::units::CpuId;

use super::cgroup::ThrottleWatch;
use super::host::Host;
use super::load::CpuTimes;
use super::siblings::SiblingWatch;
use crate::experiment::Disturbance;

/// Watches CPUs on which other processes are timed.
pub(crate) struct CpuWatch<'a> {
    host: &'a Host,
    started: Instant,
    before: CpuTimes,
    throttle: ThrottleWatch,
    siblings: SiblingWatch,
}

impl<'a> CpuWatch<'a> {
    pub(crate) fn start(host: &'a Host) -> Self {
        let (throttle, siblings) = (host.throttle().watch(), SiblingWatch::start(host));
        Self { host, started: Instant::now(), before: CpuTimes::read(host), throttle, siblings }
    }

    /// What disturbed the programs that were pinned to `cpus` and used `own` of CPU time there.
    pub(crate) fn finish(mut self, cpus: &BTreeSet<CpuId>, own: Duration) -> Option<Disturbance> {
        if !cpus.is_empty() && self.throttle.finish(cpus.len()) {
            return Some(Disturbance::Throttled);
        }
        let times = CpuTimes::read(self.host).since(&self.before);
        let on_own_cpus =
            times.judge(cpus, own.as_secs_f64(), self.started.elapsed().as_secs_f64());
        on_own_cpus.or_else(|| self.siblings.check(self.host, cpus))
    }
}
