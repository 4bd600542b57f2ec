//! Whether a task gets more done on every hardware thread than on one thread of every core.

use contend_formats::plan::{Count, Siblings};
use contend_formats::units::Interval;

use super::ladder::{self, Ladder};
use super::machine::{Machine, Sharing};
use super::warnings::{Notes, Warning};
use crate::Error;

/// Siblings about double each copy's run time and the memory in use. A smaller gain in throughput
/// is judged not to pay for that.
pub(super) const MIN_GAIN: f64 = 1.1;

/// `None` where siblings make room for no further copy.
pub(super) fn compare(
    machine: &Machine,
    task: usize,
    own_cores: &mut Ladder,
    notes: &mut Notes,
) -> Result<Option<Siblings>, Error> {
    if !machine.usable.has_siblings() {
        return Ok(None);
    }
    let jobs = machine.deal_all(task, Sharing::Siblings);
    if jobs.len() <= own_cores.steps.len() {
        return Ok(None);
    }
    let mut siblings = Siblings::default();
    siblings.without = own_cores.show(own_cores.steps.len(), notes)?;
    let (prediction, _) = machine.predict(&jobs)?;
    for warning in &prediction.warnings {
        if !notes.has_warned(machine.name, warning) {
            notes.warn_on(machine.name, &Warning::OnAllThreads(warning.clone()));
        }
    }
    siblings.with = ladder::count(&prediction, ladder::step(machine, &jobs));
    siblings.gain = siblings.with.throughput / siblings.without.throughput;
    siblings.gain_interval = gain_interval(siblings.gain, &siblings.without, &siblings.with);
    siblings.worthwhile = verdict(siblings.gain, siblings.gain_interval);
    Ok(Some(siblings))
}

/// Takes the two slowdowns' errors as independent. They share parameters, so it errs on the wide side.
fn gain_interval(gain: f64, without: &Count, with: &Count) -> Interval {
    let below = |count: &Count| count.slowdown_interval.0.map(|low| (count.slowdown / low).ln());
    let above = |count: &Count| count.slowdown_interval.1.map(|high| (high / count.slowdown).ln());
    let margin = |a: Option<f64>, b: Option<f64>| Some(a?.hypot(b?).exp());
    Interval(
        margin(below(without), above(with)).map(|margin| gain / margin),
        margin(above(without), below(with)).map(|margin| gain * margin),
    )
}

/// Yes for a sure gain that is probably large enough, and no for one that is surely too small.
fn verdict(gain: f64, Interval(low, high): Interval) -> Option<bool> {
    if gain >= MIN_GAIN && low.is_some_and(|low| low > 1.0) {
        Some(true)
    } else if high.is_some_and(|high| high < MIN_GAIN) {
        Some(false)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_needs_the_interval_on_its_side() {
        assert_eq!(verdict(1.3, Interval::between(1.05, 1.6)), Some(true));
        assert_eq!(verdict(1.3, Interval::between(0.9, 1.8)), None);
        assert_eq!(verdict(1.0, Interval::between(0.95, 1.05)), Some(false));
        assert_eq!(verdict(1.0, Interval(Some(0.95), None)), None);
    }
}
