//! The network's scaling and bandwidth-latency curves, beside the measured ones.

use std::collections::BTreeMap;

use contend_formats::machine::Site;
use contend_formats::measurements::Family;
use contend_formats::profile::{Curve, CurveKind, CurvePoint};

use super::fitted::{self, Job};
use super::layout::{self, TaskId};
use super::outcome::Fit;
use super::survey;
use crate::fit::runs::Run;
use crate::stats::largest;

pub(super) fn of(fit: &Fit, runs: &[&Run]) -> Vec<Curve> {
    let scaling = (0..fit.tasks.len()).filter_map(|index| scaling(fit, TaskId(index), runs));
    scaling.chain(loaded_latency(fit, runs)).collect()
}

fn sorted(mut points: Vec<CurvePoint>) -> Vec<CurvePoint> {
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    points
}

fn scaling(fit: &Fit, id: TaskId, runs: &[&Run]) -> Option<Curve> {
    let task = &fit.tasks[id.0];
    let alike =
        || runs.iter().filter(|run| run.family == Family::Cores).flat_map(|run| &run.members);
    let own = alike().filter(|member| survey::find(&fit.tasks, member) == Some(id));
    let measured: Vec<CurvePoint> = own
        .map(|member| CurvePoint {
            x: f64::from(member.row.cores),
            y: member.row.bandwidth_gbs.0,
            withheld: member.row.withheld,
        })
        .collect();
    // A chase measured only alone is a probe of latency, and would lie flat along the axis.
    if measured.is_empty() || (measured.len() == 1 && task.tokens.is_some()) {
        return None;
    }
    let most = alike()
        .filter(|member| member.row.site == task.site)
        .map(|member| member.row.cores)
        .max()?;
    let counts = (1..most).step_by(most.div_ceil(64).max(1) as usize).chain([most]);
    let at = fit.network.values();
    let model = counts.map(|copies| {
        let job = Job::fitted(id, task.writes(), copies);
        let rate = job.copy(at).rate(fitted::settle(at, &[job]).delay);
        [f64::from(copies), f64::from(copies) * rate]
    });
    Some(Curve {
        kind: CurveKind::Scaling,
        label: task.name.clone(),
        site: task.site,
        measured: sorted(measured),
        model: model.collect(),
    })
}

/// One curve for each paced load. Without any, one for each neighbour that the latency probe met.
fn loaded_latency(fit: &Fit, runs: &[&Run]) -> Vec<Curve> {
    let paced = runs.iter().any(|run| run.family == Family::Load);
    let probe = survey::latency_probe(&fit.tasks, fit.network.line());
    let mut curves: BTreeMap<(Site, String), (f64, Vec<CurvePoint>)> = BTreeMap::new();
    for run in runs {
        let point = match &run.members[..] {
            [point] if run.family == Family::Load => fit
                .curve_weight(&point.row.task)
                .map(|weight| (point, point.row.task.clone(), weight)),
            [a, b] if !paced => [(a, b), (b, a)].into_iter().find_map(|(chase, other)| {
                let weight =
                    fit.network.values()[survey::find(&fit.tasks, other)?.ln_weight()].exp();
                let label = format!("beside {}", other.row.task);
                (survey::find(&fit.tasks, chase) == probe).then_some((chase, label, weight))
            }),
            _ => None,
        };
        if let Some((member, label, weight)) = point
            && let Some(latency) = member.row.latency_ns
        {
            let (_, points) =
                curves.entry((member.row.site, label)).or_insert((weight, Vec::new()));
            points.push(CurvePoint { x: run.traffic().0, y: latency.0, withheld: run.withheld });
        }
    }
    let curve = |((site, label), (weight, measured)): ((Site, String), (f64, Vec<CurvePoint>))| {
        let model = latency_line(fit, weight, &measured);
        Curve { kind: CurveKind::LoadedLatency, label, site, measured: sorted(measured), model }
    };
    curves.into_iter().map(curve).collect()
}

/// The table as latency against traffic, drawn only a little past the measured points.
fn latency_line(fit: &Fit, weight: f64, measured: &[CurvePoint]) -> Vec<[f64; 2]> {
    let idle = layout::latency(fit.network.values());
    let right = 1.15 * largest(measured.iter().map(|point| point.x)).unwrap_or(0.0);
    let top = 1.15 * largest(measured.iter().map(|point| point.y)).unwrap_or(0.0);
    let table = fit.network.table();
    let line = table
        .trace(top / idle - 1.0)
        .map(|state| [state.traffic / weight, idle * (1.0 + state.delay.memory)]);
    std::iter::once([0.0, idle]).chain(line.take_while(|&[x, y]| x <= right && y <= top)).collect()
}
