//! What the end of another tool's bandwidth-latency curve shows.
//!
//! MLC and Mess end a curve with every core sending as fast as it can. Where the memory was full by
//! then, no program can draw more, however far the curve's shape could be extended.

use crate::runs::{Member, Run, curve_points, heaviest, peaks};
use crate::stats::largest;

/// Points within this share of the most traffic lie on a plateau. Runs scatter by about half of it.
const LEVEL: f64 = 0.05;
/// Two points may agree by chance.
const MIN_LEVEL_POINTS: usize = 3;
/// At this multiple of the idle latency a request queues for as long as it is served.
const FULL_RISE: f64 = 2.0;
/// A point with less than this share of the most traffic lies below any knee.
const LIGHT: f64 = 0.5;

/// The end of curves that filled the memory.
#[derive(Debug, Clone, Copy)]
pub(super) struct FullCurves<'a> {
    /// The point with the most traffic.
    pub(super) top: &'a Member,
    /// Whether any point was light enough to show the idle latency.
    pub(super) show_idle: bool,
}

impl<'a> FullCurves<'a> {
    /// `None` unless a foreign curve drew the most of all runs, and some curve shows a full memory.
    /// Latency has clearly risen at `clear_rise` times its lowest.
    pub(super) fn among(runs: &[&'a Run], clear_rise: f64) -> Option<Self> {
        // Only our own curves say how long their senders paused.
        let mut points = curve_points(runs);
        points.retain(|point| point.row.think_ns.is_none());
        let peaks = peaks(runs);
        let top = heaviest(points.iter().chain(&peaks).copied())?;
        let most = top.row.bandwidth_gbs.0;
        if runs.iter().any(|run| run.traffic().0 > most) {
            return None;
        }
        let show_idle = points.iter().any(|point| point.row.bandwidth_gbs.0 < LIGHT * most);
        let Some(lowest) = points.iter().filter_map(latency).min_by(f64::total_cmp) else {
            // Without a curve to say otherwise, a peak is taken for what it is called.
            return Some(Self { top, show_idle });
        };
        let is_full = |curve: &[&Member]| {
            let rise = largest(curve.iter().filter_map(latency)).unwrap_or(lowest) / lowest;
            // A plateau at the idle latency is the senders' limit, and not the memory's.
            rise >= FULL_RISE || has_plateau(curve) && (rise >= clear_rise || !show_idle)
        };
        points.sort_by_key(|point| &point.row.task);
        let mut curves = points.chunk_by(|a, b| a.row.task == b.row.task);
        curves.any(is_full).then_some(Self { top, show_idle })
    }
}

fn latency(point: &&Member) -> Option<f64> {
    Some(point.row.latency_ns?.0)
}

fn has_plateau(curve: &[&Member]) -> bool {
    let traffic = || curve.iter().map(|point| point.row.bandwidth_gbs.0);
    let most = largest(traffic()).unwrap_or(0.0);
    traffic().filter(|&own| own > (1.0 - LEVEL) * most).count() >= MIN_LEVEL_POINTS
}
