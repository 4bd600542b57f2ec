//! A plain table's figures as bus traffic, where the user says that they leave out write-allocate.

use super::reading::Options;
use crate::measurements::Row;
use crate::warning::Warning;

/// The share of bus traffic that is writes in STREAM's kernels, with write-allocate.
const KERNELS: [(&str, f64); 5] = [
    ("copy", 1.0 / 3.0),
    ("scale", 1.0 / 3.0),
    ("mul", 1.0 / 3.0),
    ("add", 0.25),
    ("triad", TRIAD),
];
/// Most tables of bandwidths are of a triad.
const TRIAD: f64 = 0.25;
/// With write-allocate every written line was also read.
const MAX_WRITE_SHARE: f64 = 0.5;

/// Applies the options to the rows, and says how their figures were taken.
pub(super) fn apply(rows: &mut [Row], options: &Options) -> Option<Warning> {
    let mut guessed = None;
    for row in rows {
        row.write_share = row.write_share.or(options.write_share);
        if options.write_allocate != Some(true) {
            continue;
        }
        let kernel = KERNELS.iter().find(|(name, _)| row.task.eq_ignore_ascii_case(name));
        let share = row.write_share.or(kernel.map(|&(_, share)| share)).unwrap_or_else(|| {
            guessed.get_or_insert_with(|| Warning::TakenForTriad(row.task.clone()));
            TRIAD
        });
        row.bandwidth_gbs.0 /= 1.0 - share.min(MAX_WRITE_SHARE);
        row.write_share = Some(share);
    }
    if options.write_allocate.is_none() { Some(Warning::TakenAsBusTraffic) } else { guessed }
}
