//! What `calibrate` and `fit` print.

use std::path::PathBuf;

use contend_formats::machine::{Conditions, Origin};
use contend_formats::profile::{FamilyScore, Headline, Parameter, Profile};
use contend_reports::terminal;
use serde::Serialize;

use crate::output::Output;

/// The profile without its bulk, which is in the file.
#[derive(Serialize)]
struct Summary<'a> {
    origin: Origin,
    headline: &'a Headline,
    parameters: &'a [Parameter],
    validation: &'a [FamilyScore],
    notes: &'a [String],
    conditions: &'a Conditions,
    files: Vec<String>,
}

pub(crate) fn print(
    output: &Output,
    profile: &Profile,
    view: fn(&Profile) -> String,
    files: &[PathBuf],
) -> anyhow::Result<()> {
    let Profile { conditions, headline, parameters, validation, notes, .. } = profile;
    let files: Vec<String> = files.iter().map(|path| path.display().to_string()).collect();
    let summary = Summary {
        origin: conditions.origin,
        headline,
        parameters,
        validation,
        notes,
        conditions,
        files,
    };
    output.result(&summary, || terminal::with_files(&(view(profile) + "\n"), &summary.files))
}
