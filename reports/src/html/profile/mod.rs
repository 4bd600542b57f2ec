//! The report on one machine.

pub(super) mod accuracy;
pub(super) mod conditions;
pub(super) mod curves;
mod dealing;
mod machine;
mod network;
mod pairwise;
pub(super) mod parameters;
mod percentiles;
mod points;
pub(super) mod summary;
pub(super) mod trust;
mod utilisation;

use contend_formats::profile::{CurveKind, Profile};

use super::chart::Error;
use super::page::page;

/// The report on one profile, as a whole page.
pub fn profile(profile: &Profile) -> Result<String, Error> {
    let mut sections = Vec::from_iter(machine::section(profile));
    sections.extend([accuracy::section(profile)?, points::section(profile)?]);
    for kind in &curves::KINDS {
        sections.push(curves::section(profile, kind)?);
        if kind.kind == CurveKind::Scaling {
            sections.extend(dealing::section(profile)?);
        }
    }
    sections.extend([
        percentiles::section(profile)?,
        utilisation::section(profile)?,
        pairwise::section(profile),
        parameters::section(profile),
        conditions::section(&profile.conditions),
    ]);
    let origins = [profile.conditions.origin];
    Ok(page(&summary::title(profile), &origins, summary::first_screen(profile), &sections))
}
