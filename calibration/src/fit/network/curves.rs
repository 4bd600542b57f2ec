//! The network's scaling and bandwidth-latency curves, beside the measured ones.

use std::collections::{BTreeMap, BTreeSet};

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::profile::{Curve, CurveKind, CurvePoint, Dealing, DealtCurve};
use contend_formats::topology::Spread;
use contend_formats::units::CacheId;
use contend_model::network::Solver;

use super::model::{Circuit, Job, Source};
use super::outcome::Fit;
use super::replay;
use super::survey::{self, TaskFacts};
use crate::deal::{Dealer, Hand, Place, Slot};
use crate::runs::{Member, Run};
use crate::stats::largest;

/// Enough points to draw a smooth line.
const LINE_POINTS: usize = 64;
/// A model's line reaches this far past the measured points.
const MARGIN: f64 = 1.15;

/// Each task's scaling with its copies spread, and the bandwidth-latency curves.
pub(super) fn of(fit: &Fit, runs: &[&Run]) -> Vec<Curve> {
    let mut curves = Vec::new();
    for (source, facts, site) in sites(fit) {
        let scaling = Scaling { fit, runs, source, facts, site };
        // Nodes like the first run only enough to show that they are alike.
        let is_worth_drawing =
            |curve: &Curve| site == facts.site || site.is_remote() || curve.measured.len() > 2;
        curves.extend(scaling.curve(Dealing::Spread).filter(is_worth_drawing));
    }
    curves.sort_by_key(|curve| curve.site);
    curves.extend(loaded_latency(fit, runs));
    curves
}

/// For each task that was measured packed or on sibling threads, those curves beside the spread one.
pub(super) fn by_dealing(fit: &Fit, runs: &[&Run]) -> Vec<DealtCurve> {
    let mut curves = Vec::new();
    for (source, facts, site) in sites(fit).filter(|&(_, facts, site)| site == facts.site) {
        let scaling = Scaling { fit, runs, source, facts, site };
        let dealt = |dealing| Some(DealtCurve::new(dealing, scaling.curve(dealing)?));
        let Some(spread) = dealt(Dealing::Spread) else { continue };
        let adds_points = |other: &DealtCurve| {
            other.curve.measured.iter().any(|point| !spread.curve.measured.contains(point))
        };
        let others: Vec<_> = [Dealing::Packed, Dealing::Siblings]
            .into_iter()
            .filter_map(dealt)
            .filter(adds_points)
            .collect();
        if !others.is_empty() {
            curves.push(spread);
            curves.extend(others);
        }
    }
    curves
}

fn sites(fit: &Fit) -> impl Iterator<Item = (Source, &TaskFacts, Site)> {
    let tasks = fit.pool().tasks().zip(&fit.tasks);
    tasks
        .flat_map(|((source, _), facts)| facts.sites.iter().map(move |&site| (source, facts, site)))
}

fn sorted(mut points: Vec<CurvePoint>) -> Vec<CurvePoint> {
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    points
}

/// One task's copies at one site.
struct Scaling<'a> {
    fit: &'a Fit,
    runs: &'a [&'a Run],
    source: Source,
    facts: &'a TaskFacts,
    site: Site,
}

impl Scaling<'_> {
    fn curve(&self, dealing: Dealing) -> Option<Curve> {
        let single =
            self.runs.iter().filter(|run| run.family == Family::Cores && run.members.len() == 1);
        let here: Vec<&Member> = (single.flat_map(|run| &run.members))
            .filter(|member| {
                member.row.site == self.site && member.shares_core == (dealing == Dealing::Siblings)
            })
            .collect();
        let order = self.order(dealing, here.iter().map(|member| member.slots.len()).max()?)?;
        let is_on_curve = |member: &&&Member| {
            let dealt = order.get(..member.slots.len());
            member.row.task == self.facts.name
                && dealt.is_some_and(|dealt| self.shape(dealt) == self.shape(&member.slots))
        };
        let point = |member: &&Member| CurvePoint {
            x: f64::from(member.row.cores),
            y: member.row.bandwidth_gbs.0,
            withheld: member.row.withheld,
        };
        let measured: Vec<CurvePoint> = here.iter().filter(is_on_curve).map(point).collect();
        // A chase measured only alone is a probe of latency, and would lie flat along the axis.
        if measured.is_empty() || (measured.len() == 1 && self.facts.tokens.is_some()) {
            return None;
        }
        // Siblings come in pairs.
        let first = if dealing == Dealing::Siblings { 2 } else { 1 };
        let counts = (first..order.len()).step_by(first * order.len().div_ceil(LINE_POINTS));
        let model = counts
            .chain([order.len()])
            .map(|copies| [copies as f64, self.traffic(&order[..copies])]);
        Some(Curve {
            kind: CurveKind::Scaling,
            label: self.facts.name.clone(),
            site: self.site,
            measured: sorted(measured),
            model: model.collect(),
        })
    }

    /// The slots that copies take, one after another.
    fn order(&self, dealing: Dealing, copies: usize) -> Option<Vec<Slot>> {
        let threads = if dealing == Dealing::Siblings { 2 } else { 1 };
        let place = Place::at(self.site, Spread::new(None, Some(threads)));
        let mut slots =
            Dealer::new(&self.fit.model.wiring.cores).deal(&Hand::of(place, copies as u32)).ok()?;
        if dealing == Dealing::Packed {
            slots.sort_unstable();
        }
        Some(slots)
    }

    /// How many threads are behind each link, and in each group, whichever they are.
    fn shape(&self, slots: &[Slot]) -> (Vec<usize>, usize) {
        let mut links: BTreeMap<CacheId, usize> = BTreeMap::new();
        for slot in slots {
            *links.entry(self.fit.model.wiring.cores.group(slot.group).link).or_default() += 1;
        }
        let mut counts: Vec<usize> = links.into_values().collect();
        counts.sort_unstable();
        (counts, slots.iter().map(|slot| slot.group).collect::<BTreeSet<_>>().len())
    }

    fn traffic(&self, slots: &[Slot]) -> f64 {
        let placement = Place::at(self.site, Spread::default()).placement;
        let job = Job { source: self.source, placement, width: 1, slots: slots.to_vec() };
        let model = &self.fit.model;
        Circuit::of(&model.wiring, &[job]).solve(model.values(), &mut Solver::default())[0]
    }
}

/// The chase of a run, the member whose traffic loads it, and the name of their curve. Each paced
/// load has a curve. Without any, each neighbour that the latency probe met has one.
fn on_curve<'a>(fit: &Fit, run: &'a Run, paced: bool) -> Option<(&'a Member, &'a Member, String)> {
    let probe = survey::latency_probe(&fit.tasks, fit.pool().stored.line_bytes);
    match &run.members[..] {
        [point] if run.family == Family::Load => Some((point, point, point.row.task.clone())),
        [a, b] if !paced => {
            let is_probe =
                |(chase, _): &(&Member, &Member)| survey::find(&fit.tasks, chase) == probe;
            let (chase, other) = [(a, b), (b, a)].into_iter().find(is_probe)?;
            Some((chase, other, format!("beside {}", other.row.task)))
        }
        _ => None,
    }
}

fn loaded_latency(fit: &Fit, runs: &[&Run]) -> Vec<Curve> {
    let paced = runs.iter().any(|run| run.family == Family::Load);
    let mut curves: BTreeMap<(Site, String), (&Member, Vec<CurvePoint>)> = BTreeMap::new();
    for run in runs {
        if let Some((chase, load, label)) = on_curve(fit, run, paced)
            && let (Some(latency), Some(_)) = (chase.row.latency_ns, fit.weight(load))
        {
            let (widest, points) =
                curves.entry((chase.row.site, label)).or_insert((load, Vec::new()));
            if load.slots.len() > widest.slots.len() {
                *widest = load;
            }
            points.push(CurvePoint { x: run.traffic().0, y: latency.0, withheld: run.withheld });
        }
    }
    let curve =
        |((site, label), (load, measured)): ((Site, String), (&Member, Vec<CurvePoint>))| {
            let model = latency_line(fit, load, &measured).unwrap_or_default();
            Curve { kind: CurveKind::LoadedLatency, label, site, measured: sorted(measured), model }
        };
    curves.into_iter().map(curve).collect()
}

/// Latency against traffic as ever more of a load's requests are in flight.
fn latency_line(fit: &Fit, load: &Member, measured: &[CurvePoint]) -> Option<Vec<[f64; 2]>> {
    let right = MARGIN * largest(measured.iter().map(|point| point.x))?;
    let top = MARGIN * largest(measured.iter().map(|point| point.y))?;
    let (weight, mut solver) = (fit.weight(load)?, Solver::default());
    let mut line = Vec::new();
    for step in 0..=LINE_POINTS {
        let in_flight = right * top * (step as f64 / LINE_POINTS as f64).powi(2).max(1e-9);
        let point = replay::CurvePoint::holding(&fit.model.wiring, load, weight, in_flight);
        let latency = point.latency(fit.model.values(), &mut solver);
        line.push([if step == 0 { 0.0 } else { in_flight / latency }, latency]);
    }
    Some(line.into_iter().take_while(|&[x, y]| x <= right && y <= top).collect())
}
