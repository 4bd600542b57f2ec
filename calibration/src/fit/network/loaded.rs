//! Predicts the latency of a point on a bandwidth-latency curve from its traffic alone.

use contend_formats::measurements::Family;
use contend_formats::profile::Quantity;
use contend_model::network::Solver;

use super::outcome::Fit;
use super::replay::{CurvePoint, MIN_TRAFFIC};
use crate::fit::findings::Predicted;
use crate::runs::{self, Member, Run};
use crate::stats::largest;

/// They leave a ten-thousandth of the range that is searched.
const BISECTIONS: usize = 14;
/// On a plateau traffic says nothing of latency, and the requests that the senders can hold bound it.
/// Its error is then taken as at most this many times that at known requests.
const MAX_STEEPNESS: f64 = 4.0;
/// The relative step in requests over which the steepness is taken.
const STEP: f64 = 0.05;

/// The points of curves among `runs`, under a fit that saw `fitted`.
pub(super) fn compare<'a>(fit: &Fit, fitted: &[&Run], runs: &[&'a Run]) -> Vec<Predicted<'a>> {
    let known = runs::curve_points(fitted);
    let on_curves = runs.iter().filter(|run| run.family == Family::Load);
    on_curves.flat_map(|run| &run.members).filter_map(|point| predict(fit, &known, point)).collect()
}

fn traffic(point: &Member) -> f64 {
    point.row.bandwidth_gbs.0.max(MIN_TRAFFIC)
}

fn latency(point: &Member) -> f64 {
    point.row.latency_ns.unwrap_or_default().0
}

fn predict<'a>(fit: &Fit, known: &[&Member], point: &'a Member) -> Option<Predicted<'a>> {
    let measured = point.row.latency_ns?.0;
    let is_on_curve = |other: &&Member| {
        (&other.row.task, other.row.site) == (&point.row.task, point.row.site)
            && other.label != point.label
    };
    let curve: Vec<&Member> = known.iter().copied().filter(is_on_curve).collect();
    let idle = known.iter().map(|other| latency(other)).min_by(f64::total_cmp)?;
    let longest = largest(curve.iter().map(|other| latency(other)))?;
    let (weight, estimate, mut solver) =
        (fit.weight(point)?, &fit.model.estimate, Solver::default());
    let holding = |in_flight| CurvePoint::holding(&fit.model.wiring, point, weight, in_flight);

    // Little's law: at the right latency, traffic × latency in flight take just that long.
    let (mut low, mut high) = (idle / 2.0, longest);
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        if holding(traffic(point) * middle).latency(&estimate.values, &mut solver) > middle {
            low = middle;
        } else {
            high = middle;
        }
    }
    let loaded = holding(traffic(point) * high);
    let mut predicted =
        estimate.derive_over(&loaded.circuit.inputs(), |at| loaded.latency(at, &mut solver));
    let fuller = holding(traffic(point) * high * STEP.exp()).latency(&estimate.values, &mut solver);
    let steepness =
        (1.0 - (fuller / predicted.value).ln() / STEP).max(MAX_STEEPNESS.recip()).recip();
    predicted.sigma *= steepness;
    Some(Predicted {
        member: point,
        withheld: known.iter().all(|other| other.label != point.label),
        quantity: Quantity::TimeNs,
        measured,
        predicted: predicted.widened(point.noise.unwrap_or(0.0)),
        distance: steepness,
        baselines: vec![
            ("idle latency", idle),
            ("a line between fitted points", between(&curve, traffic(point))?),
        ],
    })
}

/// The latency on a straight line between the nearest points on both sides, and level past the ends.
fn between(curve: &[&Member], at: f64) -> Option<f64> {
    let by_traffic = |a: &&&Member, b: &&&Member| traffic(a).total_cmp(&traffic(b));
    let below = curve.iter().filter(|point| traffic(point) <= at).max_by(by_traffic);
    let above = curve.iter().filter(|point| traffic(point) > at).min_by(by_traffic);
    let Some((from, to)) = below.zip(above) else { return below.or(above).map(|end| latency(end)) };
    let part = (at - traffic(from)) / (traffic(to) - traffic(from));
    Some(latency(from) + part * (latency(to) - latency(from)))
}
