//! Sets the network's predictions beside the runs.

use contend_formats::measurements::Family;
use contend_formats::profile::{Point, Quantity};

use super::model::Forecast;
use super::outcome::Fit;
use super::replay::{self, Solos};
use crate::fit::estimate::Uncertain;
use crate::fit::findings::point;
use crate::runs::{Member, Run};
use crate::validate::baselines::Baselines;
use crate::validate::widths::Miss;

/// One task of a run: its measured slowdown, and what a fit made of it.
pub(super) struct Comparison<'a> {
    pub(super) run: &'a Run,
    pub(super) member: &'a Member,
    measured: f64,
    pub(super) forecast: Forecast,
    baselines: Vec<(&'static str, f64)>,
}

/// The slowdowns in `runs` under a fit that saw `fitted`.
pub(super) fn compare<'a>(fit: &Fit, fitted: &[&Run], runs: &[&'a Run]) -> Vec<Comparison<'a>> {
    let baselines = Baselines::new(fitted, &fit.model.wiring.cores);
    let solos = Solos::among(fitted);
    let mut comparisons = Vec::new();
    for &run in runs.iter().filter(|run| !run.is_solo() && run.family != Family::Load) {
        let Some(mix) = replay::mix(&fit.model.wiring, run) else { continue };
        for (member, mut forecast) in run.members.iter().zip(fit.model.forecasts(&mix)) {
            // Slowdown is measured against a solo run, so a task without one gives no point.
            let Some(measured) = solos.slowdown(member) else { continue };
            // A forecast holds the usual noise, and this run may have had more.
            let excess = member.noise.unwrap_or(0.0).powi(2) - fit.pool().stored.noise.powi(2);
            forecast.network = forecast.network.widened(excess.max(0.0).sqrt());
            let baselines = baselines.slowdowns(run, member);
            comparisons.push(Comparison { run, member, measured, forecast, baselines });
        }
    }
    comparisons
}

impl Comparison<'_> {
    pub(super) fn miss(&self, senders_weight: f64) -> Miss {
        let predicted = self.forecast.averaged(senders_weight);
        Miss {
            error: (self.measured / predicted.value).ln(),
            sigma: predicted.sigma,
            distance: self.forecast.distance,
            run: self.run.members[0].label.clone(),
            curve: format!("{:?}", (&self.member.row.task, self.run.tasks())),
        }
    }

    /// The point of a fitted run. It shows the network alone, since a prediction would repeat the row.
    pub(super) fn fitted_point(&self) -> Point {
        self.point(self.forecast.network)
    }

    /// The point of a run that the fit never saw.
    pub(super) fn withheld_point(&self, senders_weight: f64, sigma: f64) -> Point {
        let predicted = Uncertain { sigma, ..self.forecast.averaged(senders_weight) };
        Point { withheld: true, ..self.point(predicted) }
    }

    fn point(&self, predicted: Uncertain) -> Point {
        point(self.member, Quantity::Slowdown, self.measured, predicted, &self.baselines)
    }
}
