//! From measurements to a profile. Nothing here touches hardware.

pub(crate) mod estimate;
pub(crate) mod findings;
mod levels;
pub(crate) mod network;
pub(crate) mod runs;
mod sharing;
mod summary;
mod tokens;

use std::collections::BTreeSet;

use contend_formats::machine::Site;
use contend_formats::measurements::{Family, Measurements, Row};
use contend_formats::profile::Profile;
use contend_formats::units::{Bytes, Gbs};

use crate::Error;
use crate::fit::findings::Findings;
use crate::validate::score;

/// Taken where the measurements name no machine.
const USUAL_LINE: Bytes = Bytes(64);
/// Far beyond any machine on either side, for GB/s and for nanoseconds.
const PLAUSIBLE: std::ops::RangeInclusive<f64> = 1e-9..=1e9;

/// Fits the model to the runs that are not withheld, and scores it on those that are.
///
/// The same measurements always give the same profile.
pub fn fit(measurements: &Measurements) -> Result<Profile, Error> {
    let machine = measurements.conditions.machine.as_ref();
    let line =
        machine.map(|machine| machine.line_bytes).filter(|line| line.0 > 0).unwrap_or(USUAL_LINE);
    let rows: Vec<Row> =
        measurements.rows.iter().map(|row| checked(row, line)).collect::<Result<_, _>>()?;
    let runs = runs::merge(&rows);
    if runs.is_empty() && !rows.is_empty() {
        return Err(Error::TooNoisy);
    }

    let mut findings = Findings::default();
    let mut networks = Vec::new();
    for node in BTreeSet::from_iter(rows.iter().map(|row| row.site.memory_node)) {
        if let Some((network, found)) = network::analyse(&runs, node, line)? {
            networks.push(network);
            findings.extend(found);
        }
    }
    if networks.is_empty() {
        return Err(Error::Measurements(
            "there is no run to fit a memory to; give at least one row of memory traffic that is \
             not withheld, with its task, cores and bandwidth_gbs"
                .into(),
        ));
    }
    findings.extend(tokens::fit(&runs, line));
    findings.extend(sharing::fit(&runs));
    findings.extend(levels::fit(&runs, machine.map_or(&[], |machine| &machine.cache_bytes)));
    if rows.iter().all(|row| row.site == Site::default()) {
        findings.parameters.iter_mut().for_each(|parameter| parameter.site = None);
    }
    // The machine's own parameters come first.
    findings.parameters.sort_by_key(|parameter| parameter.task.is_some());

    let validation = score::families(&findings.points);
    let mut profile = Profile {
        conditions: measurements.conditions.clone(),
        headline: summary::headline(&runs, &networks, &validation),
        parameters: findings.parameters,
        validation,
        notes: Vec::new(),
        observations: summary::observations(&runs),
        points: findings.points,
        curves: findings.curves,
        pairwise: networks.first().and_then(summary::pairwise),
        networks: networks.into_iter().map(|network| network.stored).collect(),
        ..Profile::default()
    };
    let mut said = BTreeSet::new();
    findings.notes.retain(|note| said.insert(note.clone()));
    profile.notes = [summary::notes(&profile, &rows), findings.notes].concat();
    Ok(profile)
}

/// The row with a usable bandwidth, or why it has none.
fn checked(row: &Row, line: Bytes) -> Result<Row, Error> {
    let mut row = row.clone();
    let on_curve = row.family == Some(Family::Load);
    if let Some(latency) = row.latency_ns.filter(|_| row.bandwidth_gbs.0 == 0.0 && !on_curve) {
        // Tools that time a chase often give no bandwidth for it. It has one load in flight a core.
        row.bandwidth_gbs = Gbs(f64::from(row.cores) * line.0 as f64 / latency.0);
    }
    let fault = if row.disturbed.is_some() {
        return Ok(row);
    } else if row.cores == 0 && !on_curve {
        "cores is 0; expected at least 1".to_owned()
    } else if let Some(latency) = row.latency_ns.filter(|latency| !PLAUSIBLE.contains(&latency.0)) {
        format!("latency_ns is {}; expected a time above 0, in nanoseconds", latency.0)
    } else if !(PLAUSIBLE.contains(&row.bandwidth_gbs.0) || on_curve && row.bandwidth_gbs.0 == 0.0)
    {
        format!("bandwidth_gbs is {}; expected a rate above 0, in GB/s", row.bandwidth_gbs.0)
    } else {
        return Ok(row);
    };
    let run = row.run.as_ref().map(|run| format!(" in run {run:?}")).unwrap_or_default();
    Err(Error::Measurements(format!("task {:?} on {} cores{run}: {fault}", row.task, row.cores)))
}
