//! Chooses the streaming kernels' forms: by a trial on this machine, or as an earlier run did.

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use contend_experiment::rounds::Attempt;
use contend_formats::machine::Conditions;
use contend_formats::units::{CpuId, Gbs};
use contend_kernels::Form;

use super::error::Error;
use super::forms::Forms;
use super::options::fallback_form;
use super::{Hardware, trial};
use crate::experiment::{Experiment, Group, Machine, MachineError, Stores, StreamKernel, Workload};

/// Some tens of megabytes per core. Many short samples beat a few long ones, since most escape a
/// timer tick, and a whole round fits between two changes in a shared host's speed.
const WINDOW: Duration = Duration::from_micros(1500);

/// A window with its warm-up, the check of its result, and waking the workers.
const SAMPLE_COST: Duration = Duration::from_micros(2300);

/// Long enough to replace what the last kernel left in a cache of 100 MB.
const WARM_UP: Duration = Duration::from_millis(10);

impl Hardware {
    /// The form that a kernel runs in now.
    pub fn form(&self, kernel: StreamKernel, stores: Stores) -> Form {
        let chosen = self.buffers.forms.get(kernel, stores);
        chosen.unwrap_or_else(|| fallback_form(kernel, self.options.isa, self.options.walk))
    }

    /// Chooses a form for each streaming kernel among `workloads`, in about `time` in all.
    ///
    /// A kernel keeps one form however many cores run it. So each is scored on one core and on
    /// all: more streams help a core alone, and can cost a full memory its open rows.
    pub fn tune(
        &mut self,
        workloads: &[Workload],
        time: Duration,
        stop: &AtomicBool,
    ) -> Result<(), MachineError> {
        let all: Vec<CpuId> = self.cores.iter().map(|core| core.cpu).collect();
        let mut placements = vec![all.iter().copied().take(1).collect(), all];
        placements.dedup();
        let share = time / workloads.len().max(1) as u32;
        let began = Instant::now();
        for workload in workloads {
            let &Workload::Stream { kernel, stores } = workload else { continue };
            let group = |cpus: &Vec<CpuId>| Group::local(workload.clone(), cpus.clone());
            let groups: Vec<Group> = placements.iter().map(group).collect();
            let candidates = Form::candidates(kernel, stores, self.options.isa);
            let left = time.saturating_sub(began.elapsed());
            self.choose_form(&groups, &candidates, share.min(left), stop)?;
        }
        Ok(())
    }

    /// Times `candidates` for about `time`, and runs the kernel in the fastest from then on.
    /// Returns the median reported bandwidth of each that was timed.
    ///
    /// The `groups` run one after another, and must all have the same streaming kernel. A short
    /// time tries only the first few candidates; if it is too short for two, the first is taken.
    pub fn choose_form(
        &mut self,
        groups: &[Group],
        candidates: &[Form],
        time: Duration,
        stop: &AtomicBool,
    ) -> Result<Vec<(Form, Gbs)>, MachineError> {
        let (Some(group), Some(&first)) = (groups.first(), candidates.first()) else {
            return Err(Error::EmptyExperiment.into());
        };
        let Workload::Stream { kernel, stores } = group.workload else { return Ok(Vec::new()) };
        self.buffers.forms.set(kernel, stores, first);
        let time = time.saturating_sub(WARM_UP);
        let cost = SAMPLE_COST * groups.len() as u32;
        let count = trial::affordable(time, cost).min(candidates.len());
        if count < 2 {
            return Ok(Vec::new());
        }

        self.run(&Experiment { groups: vec![group.clone()], window: WARM_UP })?;
        let outcome = trial::run(count, time, stop, |index| {
            self.buffers.forms.set(kernel, stores, candidates[index]);
            self.sample_each(groups)
        });
        let winner = outcome.as_ref().map_or(first, |outcome| candidates[outcome.winner]);
        self.buffers.forms.set(kernel, stores, winner);
        Ok(outcome?.speeds.into_iter().map(|(index, speed)| (candidates[index], speed)).collect())
    }

    /// Runs the kernels in the forms that `conditions` record, and untuned where they record
    /// none. Fails, and changes nothing, if a form is unknown or this processor cannot run it.
    pub fn reuse_forms(&mut self, conditions: &Conditions) -> Result<(), MachineError> {
        let forms = Forms::recorded_in(conditions, self.options.isa).map_err(Error::from)?;
        self.buffers.forms = forms;
        Ok(())
    }

    /// The geometric mean of the groups' speeds, in which each has the same weight.
    fn sample_each(&mut self, groups: &[Group]) -> Result<(Gbs, Attempt), MachineError> {
        let began = Instant::now();
        let (mut product, mut disturbance) = (1.0, None);
        for group in groups {
            let sample = self.run(&Experiment { groups: vec![group.clone()], window: WINDOW })?;
            product *= sample.groups.iter().map(|group| group.reported.0).sum::<f64>();
            disturbance = disturbance.or(sample.disturbance);
        }
        let speed = Gbs(product.powf(1.0 / groups.len() as f64));
        Ok((speed, Attempt::new(began.elapsed(), disturbance)))
    }
}

#[cfg(test)]
mod tests {
    use contend_formats::units::Bytes;

    use super::super::Options;
    use super::*;

    const COPY: Workload = Workload::Stream { kernel: StreamKernel::Copy, stores: Stores::Cached };

    fn open() -> Hardware {
        let cpu = crate::system::Host::this().unwrap().usable_cores(None).unwrap()[0].cpu;
        let options = Options { size: Some(Bytes(1 << 20)), ..Options::default() };
        Hardware::open_with(Some(&[cpu]), options).unwrap()
    }

    fn copy_form(hardware: &Hardware) -> Form {
        hardware.form(StreamKernel::Copy, Stores::Cached)
    }

    #[test]
    fn a_trials_choice_is_recorded_and_another_run_reuses_it() {
        let (mut first, mut second) = (open(), open());
        let untuned = copy_form(&first);
        let mut candidates = Form::candidates(StreamKernel::Copy, Stores::Cached, untuned.isa);
        candidates.reverse();
        candidates.truncate(3);
        let groups = [Group::local(COPY, vec![first.cores()[0].cpu])];
        let (time, never) = (Duration::from_millis(100), AtomicBool::new(false));
        let speeds = first.choose_form(&groups, &candidates, time, &never).unwrap();
        assert!(candidates.contains(&copy_form(&first)));
        assert!(candidates.len() == 1 || speeds.len() == 3, "{speeds:?}");

        second.reuse_forms(&first.conditions()).unwrap();
        assert_eq!(copy_form(&second), copy_form(&first));
        assert!(second.conditions().kernel_forms().eq(first.conditions().kernel_forms()));
        second.reuse_forms(&Conditions::default()).unwrap();
        assert_eq!(copy_form(&second), untuned);
    }

    #[test]
    fn without_time_for_a_trial_the_kernels_stay_untuned_and_say_so() {
        let mut hardware = open();
        let workloads = [COPY, Workload::Chase { chains: 1, work: 0 }];
        hardware.tune(&workloads, Duration::ZERO, &AtomicBool::new(false)).unwrap();
        assert!(hardware.conditions().kernel_forms().eq([("copy", Conditions::UNTUNED)]));
    }
}
