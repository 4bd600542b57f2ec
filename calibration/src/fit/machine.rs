//! From rows of traffic and latency to the profile of a machine.

use std::collections::BTreeSet;

use contend_formats::machine::Site;
use contend_formats::measurements::{Family, Measurements, Row};
use contend_formats::profile::{Observation, Profile};
use contend_formats::topology::Topology;
use contend_formats::units::{Bytes, Gbs};

use super::{levels, network, sharing, summary, tokens};
use crate::Error;
use crate::deal::Cores;
use crate::fit::network::model::Model;
use crate::runs::{self, placement};
use crate::validate::score;

/// Taken where the measurements name no machine.
const USUAL_LINE: Bytes = Bytes(64);
/// Far beyond any machine on either side, for GB/s and for nanoseconds.
const PLAUSIBLE: std::ops::RangeInclusive<f64> = 1e-9..=1e9;

/// Rows that have been checked and named, with the cores that they ran on.
struct Prepared {
    rows: Vec<Row>,
    line: Bytes,
    topology: Option<Topology>,
    cores: Cores,
}

fn prepare(measurements: &Measurements) -> Result<Prepared, Error> {
    let machine = measurements.conditions.machine.as_ref();
    let line =
        machine.map(|machine| machine.line_bytes).filter(|line| line.0 > 0).unwrap_or(USUAL_LINE);
    let mut rows: Vec<Row> =
        measurements.rows.iter().map(|row| checked(row, line)).collect::<Result<_, _>>()?;
    let described = machine.and_then(|machine| machine.topology.clone());
    if described.is_none() {
        rows.iter_mut().for_each(|row| row.cpus.clear());
    }
    let topology = described.or_else(|| placement::implied_topology(&rows));
    let cores = placement::cores(&rows, topology.as_ref());
    placement::describe(&mut rows, &cores);
    Ok(Prepared { rows, line, topology, cores })
}

/// The observations that a profile of these measurements would hold.
pub(crate) fn observe(measurements: &Measurements) -> Result<Vec<Observation>, Error> {
    Ok(summary::observations(&runs::merge(&prepare(measurements)?.rows)))
}

/// Fits the machine's models to the runs that are not withheld, and scores them on the others.
pub(super) fn fit(measurements: &Measurements) -> Result<Profile, Error> {
    let machine = measurements.conditions.machine.as_ref();
    let Prepared { rows, line, topology, cores } = prepare(measurements)?;
    let mut runs = runs::merge(&rows);
    if runs.is_empty() && !rows.is_empty() {
        return Err(Error::TooNoisy);
    }
    placement::place(&mut runs, &cores)?;

    let (networks, mut findings) = network::fit(&runs, &cores, line)?;
    findings.extend(tokens::fit(&runs, line));
    findings.extend(sharing::fit(&runs));
    // Without the last level, the system's count of levels is too low.
    let shown = machine.filter(|machine| machine.last_level_cache_bytes.is_some());
    findings.extend(levels::fit(&runs, shown.map_or(&[], |machine| &machine.cache_bytes)));
    if rows.iter().all(|row| row.site == Site::default()) {
        findings.parameters.iter_mut().for_each(|parameter| parameter.site = None);
    }
    // The machine's own parameters come first.
    findings.parameters.sort_by_key(|parameter| parameter.task.is_some());

    let mut profile = Profile {
        conditions: measurements.conditions.clone(),
        parameters: findings.parameters,
        validation: score::families(&findings.points),
        observations: summary::observations(&runs),
        points: findings.points,
        curves: findings.curves,
        dealt_curves: findings.dealt_curves,
        resources: findings.resources,
        networks,
        topology,
        ..Profile::default()
    };
    if !profile.names_cpus() {
        profile.resources.iter_mut().for_each(|resource| resource.cpus.clear());
    }
    // What follows comes from the stored model, and so is what `predict` would say.
    let model = Model::open(&profile).ok_or_else(|| {
        if rows.iter().any(|row| row.disturbed.is_some() && !row.withheld) {
            return Error::TooNoisy;
        }
        Error::Measurements(
            "there is no run to fit a memory to; give at least one row of memory traffic that is \
             not withheld, with its task, cores and bandwidth_gbs"
                .into(),
        )
    })?;
    profile.headline = summary::headline(&profile, &runs, &model);
    profile.pairwise = summary::pairwise(&model);
    let mut said = BTreeSet::new();
    let notes = summary::notes(&profile, &rows).into_iter().chain(findings.notes);
    profile.notes =
        notes.map(|note| note.to_string()).filter(|note| said.insert(note.clone())).collect();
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
    let is_idle_point = on_curve && !row.is_peak() && row.bandwidth_gbs.0 == 0.0;
    let fault = if row.disturbed.is_some() {
        return Ok(row);
    } else if row.cores == 0 && !on_curve {
        "cores is 0; expected at least 1".to_owned()
    } else if let Some(latency) = row.latency_ns.filter(|latency| !PLAUSIBLE.contains(&latency.0)) {
        format!("latency_ns is {}; expected a time above 0, in nanoseconds", latency.0)
    } else if !(PLAUSIBLE.contains(&row.bandwidth_gbs.0) || is_idle_point) {
        format!("bandwidth_gbs is {}; expected a rate above 0, in GB/s", row.bandwidth_gbs.0)
    } else {
        return Ok(row);
    };
    let run = row.run.as_ref().map(|run| format!(" in run {run:?}")).unwrap_or_default();
    Err(Error::Measurements(format!("task {:?} on {} cores{run}: {fault}", row.task, row.cores)))
}
