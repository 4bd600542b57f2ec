//! What else ran on the CPUs, by the kernel's accounts in `/proc/stat`.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::units::CpuId;

use super::host::Host;
use crate::experiment::Disturbance;

/// The unit of `/proc/stat` on every architecture that we run on.
pub(super) const TICK_SECONDS: f64 = 0.01;
/// The share of a program's CPUs that others may take. Its own writes keep kernel threads busy.
const TOLERATED_SHARE: f64 = 0.1;
/// The accounts are rounded to ticks, at both ends and in several columns.
const TOLERATED_SECONDS: f64 = 3.0 * TICK_SECONDS;

/// One CPU's time, in seconds.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct CpuTime {
    pub(super) busy: f64,
    /// The time that the hypervisor gave to others while this CPU had work.
    pub(super) stolen: f64,
    pub(super) all: f64,
}

/// Each CPU's time since the boot, or over some stretch.
#[derive(Debug, Clone, Default)]
pub(super) struct CpuTimes(pub(super) BTreeMap<CpuId, CpuTime>);

impl CpuTimes {
    pub(super) fn read(host: &Host) -> Self {
        let read = |line: &str| {
            let (cpu, ticks) = line.strip_prefix("cpu")?.split_once(' ')?;
            let ticks = ticks.split_whitespace().map_while(|ticks| ticks.parse::<u64>().ok());
            let times: Vec<f64> = ticks.map(|ticks| ticks as f64 * TICK_SECONDS).collect();
            let &[user, nice, system, idle, io, irq, soft_irq, stolen] = times.first_chunk()?;
            let busy = user + nice + system + irq + soft_irq;
            Some((
                CpuId(cpu.parse().ok()?),
                CpuTime { busy, stolen, all: busy + stolen + idle + io },
            ))
        };
        Self(host.root.text("proc/stat").unwrap_or_default().lines().filter_map(read).collect())
    }

    pub(super) fn since(mut self, earlier: &Self) -> Self {
        for (cpu, now) in &mut self.0 {
            let then = earlier.0.get(cpu).unwrap_or(now);
            *now = CpuTime {
                busy: now.busy - then.busy,
                stolen: now.stolen - then.stolen,
                all: now.all - then.all,
            };
        }
        self
    }

    /// What took more of `cpus` than the `own_seconds` of the programs that were pinned there.
    pub(super) fn judge(
        &self,
        cpus: &BTreeSet<CpuId>,
        own_seconds: f64,
        seconds: f64,
    ) -> Option<Disturbance> {
        let times = || cpus.iter().filter_map(|cpu| Some((*cpu, self.0.get(cpu)?)));
        let tolerated = (TOLERATED_SHARE * seconds).max(TOLERATED_SECONDS);
        let foreign = times().map(|(_, time)| time.busy).sum::<f64>() - own_seconds;
        // The errors of rounding grow as the root of the number of CPUs.
        if foreign > tolerated * (cpus.len() as f64).sqrt() {
            let busiest = times().max_by(|a, b| a.1.busy.total_cmp(&b.1.busy));
            return busiest.map(|(cpu, _)| Disturbance::Preempted(cpu));
        }
        times().find(|(_, time)| time.stolen > tolerated).map(|(cpu, _)| Disturbance::Stolen(cpu))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_that_the_programs_did_not_use_was_taken_by_others() {
        let time = |busy, stolen| CpuTime { busy, stolen, all: 1.0 };
        let times = [time(1.0, 0.0), time(0.7, 0.3), time(1.0, 0.0)];
        let times = CpuTimes((0..).map(CpuId).zip(times).collect());
        let on = |cpu, own| times.judge(&[CpuId(cpu)].into(), own, 1.0);
        assert_eq!(on(0, 0.98), None);
        assert_eq!(on(1, 0.7), Some(Disturbance::Stolen(CpuId(1))));
        assert_eq!(on(2, 0.5), Some(Disturbance::Preempted(CpuId(2))));
    }
}
