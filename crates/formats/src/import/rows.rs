//! Other tools' results as measurements to fit.

use std::collections::{BTreeMap, BTreeSet};

use super::found::Found;
use super::nodes;
use super::reading::{CHASE, Detail, Reading, chase_traffic};
use crate::error::quoted;
use crate::machine::Conditions;
use crate::measurements::{Family, Measurements, Row};
use crate::{Error, limits};

/// Less than a byte per second is no traffic.
const MIN_GBS: f64 = 1e-9;

/// The file's rows. With `by_node`, a machine whose nodes were measured gets one memory for each.
pub(super) fn measurements(found: &Found, by_node: bool) -> Result<Measurements, Error> {
    let mut rows = Vec::new();
    for (index, reading) in found.rows.iter().enumerate() {
        rows.extend(rows_of(reading, index)?);
        limits::check_rows(rows.len().saturating_sub(1))?;
    }
    let has_curve = rows.iter().any(|row| row.latency_ns.is_some());
    // One node's matrices repeat the two ends of its curve.
    let adds_figures = |&count: &usize| by_node && (count > 1 || !has_curve);
    if let Some(count) = nodes::count(found).ok().filter(adds_figures) {
        nodes::split(&mut rows, found, count);
    }
    let tools: BTreeSet<&str> = rows.iter().filter_map(|row| row.instrument.as_deref()).collect();
    let mut instruments = BTreeMap::from([("bandwidth".into(), Vec::from_iter(tools).join(", "))]);
    if found.rows.iter().any(|row| row.write_allocate == Some(true)) {
        instruments.insert("write_allocate".into(), "added to the reported bandwidth".into());
    }
    Ok(Measurements { conditions: Conditions { instruments, ..Conditions::default() }, rows })
}

/// No rows for a result that says nothing of memory. Its reader has warned of it.
fn rows_of(reading: &Reading, index: usize) -> Result<Vec<Row>, Error> {
    let row = Row {
        task: reading.task.clone(),
        bandwidth_gbs: reading.bandwidth_gbs.unwrap_or_default(),
        latency_ns: reading.latency_ns,
        write_share: reading.write_share,
        instrument: Some(reading.format.name().to_owned()),
        ..Row::default()
    };
    let has_traffic = reading.is_fitted() && row.bandwidth_gbs.0 >= MIN_GBS;
    let cores = || {
        reading.cores.ok_or_else(|| {
            Error::new(format!(
                "the output does not say how many threads ran {}; give the number with --cores",
                quoted(&reading.task)
            ))
        })
    };
    let on_curve =
        Row { family: Some(Family::Load), cores: reading.cores.unwrap_or(0), ..row.clone() };
    Ok(match (&reading.detail, reading.latency_ns) {
        (Detail::Timed(times), _) => {
            // A row's cores are copies, and one copy ran, however many threads it had.
            let timed = |&seconds| Row { cores: 1, seconds: Some(seconds), ..row.clone() };
            times.iter().map(timed).collect()
        }
        (Detail::CurvePoint, Some(_)) if reading.is_fitted() => vec![on_curve],
        (Detail::CurvePoint, _) => Vec::new(),
        _ if !has_traffic => Vec::new(),
        (Detail::Peak, _) => vec![Row { cores: 0, ..on_curve }],
        (&Detail::Beside { chasers }, Some(latency)) => {
            let row = Row { run: Some((index + 1).to_string()), ..row };
            let chase = Row {
                task: CHASE.into(),
                cores: chasers,
                bandwidth_gbs: chase_traffic(chasers, latency),
                write_share: Some(0.0),
                ..row.clone()
            };
            vec![Row { cores: cores()?, latency_ns: None, ..row }, chase]
        }
        _ => vec![Row { cores: cores()?, ..row }],
    })
}
