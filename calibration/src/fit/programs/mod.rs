//! Programs that compete for a cache, fitted to a table of their run times.
//!
//! The machine's network is taken as it was fitted, or is a usual one if the table comes alone.

mod gaps;
pub(crate) mod model;
mod nominal;
mod parameters;
mod points;
pub(crate) mod priors;
mod problem;
mod stored;
mod table;
pub(crate) mod unknowns;

use contend_formats::measurements::Row;
use contend_formats::profile::Profile;
use contend_formats::programs::FittedPrograms;

pub(crate) use self::gaps::Gap;
use self::model::Caches;
pub(crate) use self::nominal::machine;
use self::problem::Unknowns;
pub(crate) use self::stored::Programs;
pub(super) use self::table::split;
use self::table::{Run, Table};
use crate::Error;
use crate::runs::placement;
use crate::validate::score;

/// Adds the programs of `rows` to the profile of their machine, which may hold no network.
pub(super) fn fit(rows: &[Row], mut profile: Profile) -> Result<Profile, Error> {
    let table = Table::of(rows)?;
    let unfit = || {
        Error::Measurements(
            "no programs fit these run times; check that seconds is the time of the same work in \
             every row of a task"
                .into(),
        )
    };
    if !table.tasks.iter().any(|task| task.is_timed) {
        return Err(Error::Measurements(
            "a run has a neighbour without figures, and no row has seconds; give the neighbour its \
             bandwidth_gbs, or give the task beside it in seconds".into(),
        ));
    }
    let mut blank = FittedPrograms::default();
    blank.most_cores = table.runs.iter().map(Run::cores).max().unwrap_or(1);
    let most_cores = profile.programs.insert(blank).most_cores;
    if profile.networks.is_empty() {
        let described = profile.conditions.machine.as_ref().and_then(|own| own.topology.clone());
        profile.topology = described.or_else(|| placement::implied_topology(rows));
    }
    let (model, caches) = (machine(&profile).ok_or_else(unfit)?, Caches::of(&profile));

    let unknowns = Unknowns::new(&table, &model, &caches);
    let placed = table.runs.iter().map(|run| unknowns.place(run, profile.names_cpus()));
    let placed: Vec<_> = placed.collect::<Result<_, _>>()?;
    let fitted: Vec<_> = table.runs.iter().zip(&placed).filter(|(run, _)| !run.withheld).collect();
    let estimate = unknowns.solve(&fitted).ok_or_else(unfit)?;

    let mut stored = stored::store(&table, &unknowns, &estimate);
    stored.most_cores = most_cores;
    let mut points = points::compare(&table, &placed, &model, &estimate);
    if fitted.len() == table.runs.len() {
        points.extend(points::cross_validate(&table, &model, &caches, profile.names_cpus()));
    }
    profile.parameters.extend(parameters::of(&table, &unknowns, &estimate));
    profile.validation.extend(score::families(&points));
    profile.notes.extend(gaps::notes(&stored, &points, profile.networks.is_empty()));
    profile.points.extend(points);
    profile.programs = Some(stored);
    Ok(profile)
}
