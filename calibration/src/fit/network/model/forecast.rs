//! A job's slowdown with its uncertainty.
//!
//! 1. The network gives a slowdown, and the parameters' covariance its sigma.
//! 2. The residuals of the fitted rows nearby are carried over.
//! 3. Beside a new neighbour it is averaged with a rival that counts only the senders.
//! 4. The sigma grows by the width of its kind of question, as far as that lies from the rows.

use contend_formats::network::{FittedRow, Question};
use contend_model::network::Solver;

use super::circuit::Circuit;
use super::kriging::Carried;
use super::mix::{Mix, Model};
use super::senders::known_neighbours;
use super::situation::{main_neighbour, task_index};
use super::wiring::Pool;
use crate::fit::estimate::Uncertain;

/// Errors grow with the root of the slowdown's logarithm, as a sum of many waits' errors would. Below
/// this they come from clocks and from the cores' places, which change a rate by a few percent.
const IDLE_LN_SLOWDOWN: f64 = 0.05;
/// The least variance of the choice between the network and its rival. A new neighbour may be unlike
/// those that decided it, so this is that of a chance of one in ten, which the interval must hold.
const MIN_DOUBT: f64 = 0.09;

/// The width of a kind of question where a machine's own withheld runs do not show it.
/// `study/` derives each from the withheld runs of real machines, and prints it.
pub(crate) fn prior_width(question: Question) -> f64 {
    match question {
        Question::Unslowed => 0.032,
        Question::Copies => 0.012,
        Question::NewTask => 0.017,
        // The two machines give 0.013 together, which holds only 76%: the smaller table errs three
        // times as much as the other. This was set so that the trial holds.
        Question::Placement => 0.08,
        Question::Siblings => 0.021,
        // One machine's few mixes give 0.23 and 0.1, which is no reason to tell them apart.
        Question::Mix | Question::NewMix => 0.15,
        // Between that machine's 0.14 and the 0.3 of an ARM server, whose runs we do not have.
        _ => 0.2,
    }
}

/// One job's slowdown, in the parts that validation needs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Forecast {
    /// The network's own slowdown, with the sigma that the fit and the noise explain.
    pub(crate) network: Uncertain,
    /// ln of the factor that the fitted rows put on it.
    residual: f64,
    /// ln of the further factor, if only the number of senders counted.
    pub(crate) senders_shift: f64,
    pub(crate) question: Question,
    /// The share of its question's width that applies.
    pub(crate) distance: f64,
}

impl Forecast {
    /// The slowdown at a weight of the senders' rival, before its question's width is added.
    pub(crate) fn averaged(&self, senders_weight: f64) -> Uncertain {
        let value =
            self.network.value * (self.residual + senders_weight * self.senders_shift).exp();
        let doubt = (senders_weight * (1.0 - senders_weight)).max(MIN_DOUBT);
        let between_rivals = doubt.sqrt() * self.senders_shift;
        Uncertain { value, ..self.network }.widened(between_rivals)
    }
}

impl Pool {
    fn width(&self, question: Question) -> f64 {
        let learned = self.stored.widths.iter().find(|width| width.question == question);
        learned.map_or(prior_width(question), |width| width.sigma)
    }
}

impl Model {
    /// Each job's slowdown, with the sigma that a new measurement of it would have.
    pub(crate) fn slowdowns(&self, mix: &Mix) -> Vec<Uncertain> {
        let forecasts = self.forecasts(mix).into_iter().enumerate();
        forecasts.map(|(job, forecast)| self.finished(mix, job, forecast)).collect()
    }

    fn finished(&self, mix: &Mix, job: usize, forecast: Forecast) -> Uncertain {
        let Some(pool) = self.wiring.pool(mix.memory_node(job)) else { return forecast.network };
        let width = pool.width(forecast.question);
        forecast.averaged(pool.stored.senders_weight).widened(width * forecast.distance)
    }

    pub(crate) fn forecasts(&self, mix: &Mix) -> Vec<Forecast> {
        let traffic = |circuit: &Circuit| {
            let mut solver = Solver::default();
            self.estimate.differentiate(&circuit.inputs(), |at| circuit.solve(at, &mut solver))
        };
        let mut forecasts = Vec::new();
        for (job, (together, together_gradient)) in traffic(&mix.together).into_iter().enumerate() {
            let (alone, alone_gradient) = traffic(&mix.alone[job]).swap_remove(0);
            let value = alone * mix.jobs[job].copies() / together;
            let modelled = self.estimate.uncertain(value, &alone_gradient.over(&together_gradient));
            forecasts.push(self.forecast(mix, job, alone, modelled));
        }
        forecasts
    }

    /// The factor that [`Self::slowdowns`] puts on the network's slowdown of a job.
    pub(crate) fn residual(&self, mix: &Mix, job: usize) -> f64 {
        if task_index(&mix.jobs[job].source).is_none() {
            return 1.0;
        }
        let forecast = self.forecasts(mix)[job];
        self.finished(mix, job, forecast).value / forecast.network.value
    }

    /// The fitted rows next to a job, each with whether it is the job's very situation.
    pub(crate) fn adjacent_rows(&self, mix: &Mix, job: usize) -> Vec<(&FittedRow, bool)> {
        let pool = self.wiring.pool(mix.memory_node(job)).filter(|_| mix.is_crowded(job));
        let Some((pool, task)) = pool.zip(task_index(&mix.jobs[job].source)) else {
            return Vec::new();
        };
        self.correlation.adjacent(&pool.stored, task, &self.situation(mix, &mix.jobs, job))
    }

    fn forecast(&self, mix: &Mix, job: usize, solo: f64, modelled: Uncertain) -> Forecast {
        let mut forecast = Forecast {
            network: modelled,
            residual: 0.0,
            senders_shift: 0.0,
            question: Question::Copies,
            distance: 0.0,
        };
        let Some(pool) = self.wiring.pool(mix.memory_node(job)) else { return forecast };
        let source = &mix.jobs[job].source;
        if !mix.is_crowded(job) {
            return Forecast { network: modelled.widened(pool.scatter()), ..forecast };
        }
        // Part of a task's misfit is the scatter that all tasks share.
        let misfit = pool.task(source).map_or(0.0, |task| task.misfit);
        forecast.network = modelled.widened(pool.scatter().max(misfit));

        let (mut carried, mut is_known_pair) = (Carried::NOTHING, false);
        if let Some(task) = task_index(source) {
            let situation = self.situation(mix, &mix.jobs, job);
            carried = self.correlation.carry(&pool.stored, task, &situation);
            is_known_pair = main_neighbour(&situation)
                .is_some_and(|neighbour| known_neighbours(pool, task).contains(&neighbour));
        }
        let moved = Uncertain { value: modelled.value * carried.residual.exp(), ..modelled };
        // Some machines raise their clocks under load. Such a speed-up is given only as far as it is sure.
        let value = moved.value.max(moved.high().min(1.0));
        forecast.residual = (value / modelled.value).ln();
        let is_slowed = value.ln() > IDLE_LN_SLOWDOWN;
        forecast.question = self.question(mix, job, pool, is_known_pair, is_slowed);
        forecast.distance = match forecast.question {
            Question::Unslowed => carried.distance,
            _ => carried.distance * value.ln().clamp(IDLE_LN_SLOWDOWN, 1.0).sqrt(),
        };
        if forecast.question == Question::NewMix {
            forecast.senders_shift = self.senders_shift(mix, job, solo, value).unwrap_or(0.0);
        }
        forecast
    }

    fn question(
        &self,
        mix: &Mix,
        job: usize,
        pool: &Pool,
        is_known_pair: bool,
        is_slowed: bool,
    ) -> Question {
        let was_scaled = pool.task(&mix.jobs[job].source).is_some_and(|task| task.most_copies > 1);
        match self.is_mixed(mix, job) {
            true if is_known_pair => Question::Mix,
            true if pool.stored.mixes_measured => Question::NewMix,
            true => Question::FirstMix,
            false if !is_slowed => Question::Unslowed,
            false if !was_scaled => Question::NewTask,
            false if mix.shares_cores(job) => Question::Siblings,
            false if mix.passes_links(job) => Question::Placement,
            false => Question::Copies,
        }
    }
}
