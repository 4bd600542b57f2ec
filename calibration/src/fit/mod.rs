//! From measurements to a profile. Nothing here touches hardware.

pub(crate) mod estimate;
pub(crate) mod findings;
mod levels;
mod machine;
pub(crate) mod network;
mod notes;
pub(crate) mod programs;
mod sharing;
mod summary;
mod tokens;

use contend_formats::measurements::Measurements;
use contend_formats::profile::Profile;

pub(crate) use self::machine::observe;
use crate::Error;

/// Fits the model to the runs that are not withheld, and scores it on those that are.
///
/// The same measurements always give the same profile.
pub fn fit(measurements: &Measurements) -> Result<Profile, Error> {
    let (timed, others) = programs::split(&measurements.rows);
    if timed.is_empty() {
        return machine::fit(measurements);
    }
    let conditions = measurements.conditions.clone();
    let profile = if others.iter().any(|row| !row.withheld && row.disturbed.is_none()) {
        machine::fit(&Measurements { conditions, rows: others })?
    } else {
        Profile { conditions, ..Profile::default() }
    };
    programs::fit(&timed, profile)
}
