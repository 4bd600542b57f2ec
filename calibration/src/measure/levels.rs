//! The working sets to sweep, and the mixes of them to withhold.

use contend_experiment::{Group, MachineError, Workload};
use contend_formats::machine::MachineDescription;
use contend_formats::measurements::{Family, WorkingSet};
use contend_formats::units::{Bytes, CpuId};

use crate::measure::session::Session;
use crate::measure::trial::Trial;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const MIN_BYTES: u64 = 8 * KIB;
/// Linking and warming a larger set takes far longer than timing it, so those sizes are fewer and
/// have a stage of their own.
const MAX_QUICK_BYTES: u64 = 8 * MIB;
const QUICK_PART: f64 = 0.5;
/// Linking this much takes about as long as all the windows of one trial.
const BYTES_PER_TRIAL: u64 = 3 * MIB;
const MAX_BYTES: u64 = 1 << 30;
/// Where the doubling sizes end inside the last level, one further set leaves it. It may be this
/// many times the affordable size, and the stage then has time for fewer rounds.
const FURTHER_SET_FACTOR: u64 = 4;
/// The sizes that the mixes are planned for where the system reports none.
const DEFAULT_CACHE_BYTES: [u64; 3] = [32 * KIB, MIB, 32 * MIB];
/// Enough for the doubling sizes of the quick stage, and two mixes.
const MIN_TRIALS: usize = 13;

/// Shares of the loads for sets that fit the first, second and third level, and none.
const MIXES: [[f64; 4]; 8] = [
    [0.5, 0.5, 0.0, 0.0],
    [0.0, 0.7, 0.3, 0.0],
    [0.9, 0.1, 0.0, 0.0],
    [0.1, 0.9, 0.0, 0.0],
    [0.8, 0.0, 0.2, 0.0],
    [0.6, 0.3, 0.1, 0.0],
    [0.9, 0.0, 0.0, 0.1],
    [0.3, 0.4, 0.1, 0.2],
];

pub(crate) fn measure(session: &mut Session, share: f64) -> Result<(), MachineError> {
    let Some(cpu) = session.cores().first().map(|core| core.cpu) else { return Ok(()) };
    if session.affords(share * QUICK_PART) < MIN_TRIALS {
        return Ok(());
    }
    let affordable = session.affords(share) as u64 * BYTES_PER_TRIAL;
    let (quick, slow) = trials(cpu, session.machine(), affordable);
    session.measure_briefly("cache levels", quick, share * QUICK_PART)?;
    session.measure_briefly("large working sets", slow, share * (1.0 - QUICK_PART))
}

/// The quick trials and the slow ones, each with the most needed first.
fn trials(cpu: CpuId, machine: &MachineDescription, affordable: u64) -> (Vec<Trial>, Vec<Trial>) {
    let reported = &machine.cache_bytes;
    let cache =
        |level: usize| reported.get(level).map_or(DEFAULT_CACHE_BYTES[level], |bytes| bytes.0);
    // The last level that is reported may be a core's own.
    let last = machine.last_level_cache_bytes.and(reported.last());
    let last = last.map_or(DEFAULT_CACHE_BYTES[2], |bytes| bytes.0).min(MAX_BYTES);
    let largest = (2 * last).next_power_of_two().min(on_grid(affordable)).max(2 * MAX_QUICK_BYTES);
    let sizes = [
        on_grid(cache(0) / 4),
        on_grid(cache(1) / 8),
        on_grid(cache(1).saturating_mul(2)).min(largest / 2),
        largest,
    ];
    let mix = |shares: &[f64; 4]| {
        let sets = sizes.iter().zip(shares).filter(|&(_, &share)| share > 0.0);
        trial(cpu, sets.map(|(&bytes, &share)| WorkingSet { bytes: Bytes(bytes), share }).collect())
    };
    let single = |bytes| trial(cpu, vec![WorkingSet { bytes: Bytes(bytes), share: 1.0 }]);
    let doubling = |from, to| {
        std::iter::successors(Some(from), |size| Some(size * 2)).take_while(move |&size| size <= to)
    };
    let mixes = |slow: bool| MIXES.iter().filter(move |shares| (shares[3] > 0.0) == slow).map(mix);

    let quick = doubling(MIN_BYTES, MAX_QUICK_BYTES).map(single).chain(mixes(false));
    let between = doubling(3 * MIN_BYTES, MAX_QUICK_BYTES).map(single);
    // Less than half as much again as the cache would still mostly hit.
    let further = Some((2 * last).min(FURTHER_SET_FACTOR * affordable))
        .filter(|&bytes| largest < last && 2 * bytes >= 3 * last);
    let slow = doubling(2 * MAX_QUICK_BYTES, largest).chain(further).map(single).chain(mixes(true));
    (quick.chain(between).collect(), slow.collect())
}

/// The largest of the sweep's doubling sizes that is no more than `bytes`.
fn on_grid(bytes: u64) -> u64 {
    1 << bytes.clamp(MIN_BYTES, MAX_BYTES).ilog2()
}

/// Every mix is withheld, so the model sees only single sets.
fn trial(cpu: CpuId, sets: Vec<WorkingSet>) -> Trial {
    let part = |set: &WorkingSet| match (set.bytes.to_string().replace(' ', ""), sets.len()) {
        (size, 1) => size,
        (size, _) => format!("{:.0}%{size}", 100.0 * set.share),
    };
    let name = format!("chase-{}", sets.iter().map(part).collect::<Vec<_>>().join("+"));
    let is_mix = sets.len() > 1;
    Trial::alone(Family::Levels, name, Group::local(Workload::Levels(sets), vec![cpu]))
        .withheld(is_mix)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest set in MiB, for a budget of a minute.
    fn largest_set(reported_mib: u64, is_last_level: bool) -> u64 {
        let reported = Bytes(reported_mib * MIB);
        let machine = MachineDescription {
            cache_bytes: vec![Bytes(48 * KIB), reported],
            last_level_cache_bytes: is_last_level.then_some(reported),
            ..MachineDescription::default()
        };
        let (_, slow) = trials(CpuId(0), &machine, 186 * MIB);
        let sets = slow.iter().flat_map(Trial::groups).flat_map(|group| match group.workload {
            Workload::Levels(sets) => sets,
            _ => Vec::new(),
        });
        sets.map(|set| set.bytes.0 / MIB).max().unwrap()
    }

    #[test]
    fn the_sweep_leaves_a_large_cache_where_that_is_affordable() {
        assert_eq!([32, 260, 480, 1000].map(|mib| largest_set(mib, true)), [64, 520, 744, 128]);
    }

    #[test]
    fn the_sweep_goes_past_a_last_level_that_is_not_reported() {
        assert_eq!(largest_set(1, false), 64);
    }
}
