//! The network that a profile gives a mix, as a model file.

use std::path::Path;

use contend_calibration::predict::Predictor;
use contend_formats::profile::Profile;

use super::models::Network;
use crate::output::Output;
use crate::{files, mix};

/// The text of the model file, which is also saved to `save_as`.
pub(super) fn model_file(
    profile: &Path,
    tasks: &[String],
    save_as: Option<&Path>,
    output: &Output,
) -> anyhow::Result<String> {
    let profile = Profile::load(profile)?;
    let entries: Vec<_> =
        tasks.iter().map(|text| mix::request(text, &[&profile])).collect::<Result<_, _>>()?;
    let network = Predictor::new(&profile)?.network(&entries)?;
    output.note(format_args!(
        "From a profile of {} data. A token is a request of {}, and times are in microseconds.",
        profile.conditions.origin.label(),
        network.line_bytes
    ));
    let text = serde_json::to_string_pretty(&Network::of(&network, tasks))? + "\n";
    if let Some(path) = save_as {
        files::save(output, path, &text)?;
    }
    Ok(text)
}
