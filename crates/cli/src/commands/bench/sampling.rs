//! Takes samples of one group, and picks the median.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use contend_experiment::rounds::{Attempt, Runner, Schedule};
use contend_experiment::stats::interquartile_range;
use contend_experiment::{
    DisturbanceCounts, Experiment, Group, GroupSample, Machine, MachineError,
};

/// Short enough that most windows escape a passing disturbance, and that Ctrl-C acts at once.
const MAX_WINDOW: Duration = Duration::from_millis(50);
const MIN_WINDOW: Duration = Duration::from_millis(1);
const MIN_SAMPLES: u32 = 5;

/// The samples that count.
pub(super) struct Samples {
    /// At least one, slowest first.
    kept: Vec<GroupSample>,
    /// All that were taken, disturbed or not.
    pub(super) taken: DisturbanceCounts,
}

impl Samples {
    /// Measures for `duration`, and takes each disturbed sample once more. Those are kept only if
    /// there is no other.
    pub(super) fn take(
        machine: &mut impl Machine,
        group: &Group,
        duration: Duration,
        stop: &AtomicBool,
    ) -> Result<Self, MachineError> {
        let window = (duration / MIN_SAMPLES).clamp(MIN_WINDOW, MAX_WINDOW);
        let wanted = (duration.div_duration_f64(window).round() as u32).max(1);
        let experiment = Experiment { groups: vec![group.clone()], window };
        let (mut undisturbed, mut disturbed) = (Vec::new(), Vec::new());
        let mut taken = DisturbanceCounts::default();
        Runner::default().run(1, Schedule::exactly(wanted), stop, |_| {
            let sample = machine.run(&experiment)?;
            taken.record(sample.disturbance);
            match sample.disturbance {
                None => undisturbed.extend(sample.groups),
                Some(_) => disturbed.extend(sample.groups),
            }
            Ok::<_, MachineError>(Attempt::new(window, sample.disturbance))
        })?;
        let mut kept = if undisturbed.is_empty() { disturbed } else { undisturbed };
        kept.sort_by(|a, b| a.bandwidth.0.total_cmp(&b.bandwidth.0));
        Ok(Self { kept, taken })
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
        let range = interquartile_range(self.kept.iter().map(|sample| sample.bandwidth.0))?;
        Some(range / self.median().bandwidth.0)
    }

    pub(super) fn are_all_disturbed(&self) -> bool {
        self.taken.disturbed() == self.taken.samples()
    }
}

#[cfg(test)]
mod tests {
    use contend_experiment::{Disturbance, Sample, Workload};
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
        assert_eq!((samples.count(), samples.taken.samples()), (5, 7));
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
