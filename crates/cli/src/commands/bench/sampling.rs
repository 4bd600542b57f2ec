//! Takes samples of one group, and picks the median.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use contend_experiment::{Disturbance, Experiment, Group, GroupSample, Machine, MachineError};

/// Short enough that most windows escape a passing disturbance, and that Ctrl-C acts at once.
const LONGEST_WINDOW: Duration = Duration::from_millis(50);
const SHORTEST_WINDOW: Duration = Duration::from_millis(1);
const LEAST_SAMPLES: u32 = 5;

/// The samples that count.
pub(super) struct Samples {
    /// At least one, slowest first.
    kept: Vec<GroupSample>,
    /// What hit each sample that was disturbed.
    pub(super) disturbances: Vec<Disturbance>,
    /// All that were taken, disturbed or not.
    pub(super) taken: usize,
}

impl Samples {
    /// Measures for `duration`, and for as long again to replace disturbed samples. Those are
    /// kept only if there is no other.
    pub(super) fn take(
        machine: &mut impl Machine,
        group: &Group,
        duration: Duration,
        stop: &AtomicBool,
    ) -> Result<Self, MachineError> {
        let window = (duration / LEAST_SAMPLES).clamp(SHORTEST_WINDOW, LONGEST_WINDOW);
        let wanted = (duration.div_duration_f64(window).round() as usize).max(1);
        let experiment = Experiment { groups: vec![group.clone()], window };
        let (mut clean, mut disturbed, mut disturbances) = (Vec::new(), Vec::new(), Vec::new());
        loop {
            let sample = machine.run(&experiment)?;
            disturbances.extend(sample.disturbance);
            if sample.disturbance.is_some() { &mut disturbed } else { &mut clean }
                .extend(sample.groups);
            let taken = clean.len() + disturbed.len();
            if clean.len() >= wanted || taken >= 2 * wanted || stop.load(Ordering::Relaxed) {
                let mut kept = if clean.is_empty() { disturbed } else { clean };
                kept.sort_by(|a, b| a.bandwidth.0.total_cmp(&b.bandwidth.0));
                return Ok(Self { kept, disturbances, taken });
            }
        }
    }

    pub(super) fn count(&self) -> usize {
        self.kept.len()
    }

    /// The middle sample, or the slower of the two in the middle.
    pub(super) fn median(&self) -> &GroupSample {
        &self.kept[(self.kept.len() - 1) / 2]
    }

    /// The distance between the quartiles over the median. `None` without repeats.
    pub(super) fn spread(&self) -> Option<f64> {
        let (quarter, last) = (self.kept.len() / 4, self.kept.len() - 1);
        let distance = self.kept[last - quarter].bandwidth.0 - self.kept[quarter].bandwidth.0;
        (last > 0).then(|| distance / self.median().bandwidth.0)
    }

    pub(super) fn are_all_disturbed(&self) -> bool {
        self.disturbances.len() == self.taken
    }
}

#[cfg(test)]
mod tests {
    use contend_experiment::{Sample, Workload};
    use contend_formats::machine::Conditions;
    use contend_formats::units::Gbs;

    use super::*;

    /// Gives these bandwidths in turn; a negative one is a throttled sample.
    struct Scripted(std::vec::IntoIter<f64>);

    impl Machine for Scripted {
        fn conditions(&self) -> Conditions {
            Conditions::default()
        }

        fn run(&mut self, _: &Experiment) -> Result<Sample, MachineError> {
            let figure = self.0.next().unwrap();
            let group = GroupSample { bandwidth: Gbs(figure.abs()), ..GroupSample::default() };
            let disturbance = (figure < 0.0).then_some(Disturbance::Throttled);
            Ok(Sample { groups: vec![group], disturbance })
        }

        fn elapsed(&self) -> Duration {
            Duration::ZERO
        }
    }

    fn take(script: Vec<f64>, stopped: bool) -> Samples {
        let group = Group::local(Workload::Chase { chains: 1, work: 0 }, Vec::new());
        let (duration, stop) = (Duration::from_millis(100), AtomicBool::new(stopped));
        Samples::take(&mut Scripted(script.into_iter()), &group, duration, &stop).unwrap()
    }

    #[test]
    fn disturbed_samples_are_retaken_and_the_median_is_reported() {
        let samples = take(vec![9.0, -1.0, 30.0, -2.0, 8.0, 11.0, 10.0], false);
        assert_eq!((samples.count(), samples.taken), (5, 7));
        assert_eq!((samples.median().bandwidth, samples.spread()), (Gbs(10.0), Some(0.2)));
        assert!(!samples.are_all_disturbed());
    }

    #[test]
    fn endless_disturbance_ends_and_is_flagged() {
        let samples = take(vec![-1.0; 10], false);
        assert!(samples.are_all_disturbed() && samples.count() == 10);
    }

    #[test]
    fn an_interrupted_run_keeps_its_one_sample() {
        let samples = take(vec![7.0], true);
        assert_eq!((samples.median().bandwidth, samples.spread()), (Gbs(7.0), None));
    }
}
