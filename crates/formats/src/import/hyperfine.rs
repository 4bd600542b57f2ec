//! hyperfine's `--export-json`: the time of each run of each command.

use schemars::JsonSchema;
use serde::Deserialize;

use super::found::Found;
use super::reading::{Detail, Format, Reading};
use crate::warning::Warning;
use crate::{Error, document};

#[derive(Deserialize, JsonSchema)]
struct Export {
    results: Vec<Command>,
}

#[derive(Deserialize, JsonSchema)]
struct Command {
    command: String,
    mean: f64,
    /// In seconds, whatever `--time-unit` says.
    #[serde(default)]
    times: Vec<f64>,
    /// `None` for a run that a signal ended.
    #[serde(default)]
    exit_codes: Vec<Option<i64>>,
}

/// Whether a JSON text has the export's fields.
pub(super) fn is_export(json: &str) -> bool {
    let lower = json.to_ascii_lowercase();
    ["\"results\"", "\"command\"", "\"mean\""].iter().all(|field| lower.contains(field))
}

pub(super) fn read(json: &str, found: &mut Found) -> Result<(), Error> {
    let export: Export = document::parse(json)?;
    for Command { command, mean, times, exit_codes } in export.results {
        let all = if times.is_empty() { vec![mean] } else { times };
        let succeeded = |run: usize| exit_codes.get(run).is_none_or(|&code| code == Some(0));
        // A command that is quicker than the shell's start is given a time of 0.
        let usable =
            |&(run, seconds): &(usize, f64)| succeeded(run) && (1e-9..=1e9).contains(&seconds);
        let times: Vec<f64> =
            all.iter().copied().enumerate().filter(usable).map(|(_, seconds)| seconds).collect();
        if times.len() < all.len() {
            let (failed, runs) = (all.len() - times.len(), all.len());
            found.warn(Warning::FailedRuns { command: command.clone(), failed, runs });
        }
        let mut reading = Reading::new(Format::Hyperfine, command, None);
        reading.seconds =
            (!times.is_empty()).then(|| times.iter().sum::<f64>() / times.len() as f64);
        reading.detail = Detail::Timed(times);
        found.push(reading)?;
    }
    Ok(())
}
