//! Measurements from any file that holds them: our CSV, a user's table, or another tool's output.
//!
//! The format is found by content, also inside a log with other text.
//!
//! ```
//! use contend_formats::import::{self, Format, Options};
//!
//! let log = "job 17 started\nNumber of Threads counted = 4\nCopy: 20000.0 0.08 0.08 0.09\n";
//! let imported = import::parse(log, &Options::default())?;
//! assert_eq!(imported.format, Format::Stream);
//! // A copy names two lines for every three that cross the bus.
//! assert_eq!(imported.rows[0].bandwidth_gbs.map(|gbs| gbs.0), Some(30.0));
//! # Ok::<(), contend_formats::Error>(())
//! ```

mod counts;
mod detect;
mod found;
mod hyperfine;
mod log;
mod mess;
mod named_bytes;
mod nodes;
pub mod perf;
mod reading;
mod rows;
mod scan;
mod setups;
mod stores;
mod tools;
mod unread;

use std::path::Path;

use serde::Serialize;

pub use self::counts::Counts;
use self::detect::Content;
use self::found::Found;
use self::reading::Detail;
pub use self::reading::{Format, NodePair, Options, Reading};
use crate::machine::Origin;
use crate::measurements::{Measurements, Row};
use crate::warning::{Unsplit, Warning};
use crate::{Error, plausible, text};

/// What a file says, before anything is left out for fitting.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Imported {
    /// The file's format. In a log of several tools, the first row's.
    pub format: Format,
    /// Where a table's figures came from, if it says.
    pub origin: Option<Origin>,
    /// The results.
    pub rows: Vec<Reading>,
    /// The most traffic that all cores could draw, for each mix of reads and writes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub peaks: Vec<Reading>,
    /// The latency and bandwidth between memory nodes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<NodePair>,
    /// The counts in each run of `perf stat`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub runs: Vec<perf::PerfStat>,
    /// What was left out or assumed, each with its remedy.
    pub warnings: Vec<String>,
}

impl From<Content> for Imported {
    fn from(content: Content) -> Self {
        match content {
            Content::Table(table, warnings) => Self {
                format: Format::Csv,
                origin: Some(table.conditions.origin).filter(|&origin| origin != Origin::Imported),
                rows: table.rows.into_iter().map(Reading::from).collect(),
                peaks: Vec::new(),
                nodes: Vec::new(),
                runs: Vec::new(),
                warnings,
            },
            Content::Tools(found, runs) => {
                // Only MLC gives nodes, and it may give nothing else.
                let format = found.rows.first().map_or(Format::Mlc, |row| row.format);
                let (peaks, rows) =
                    found.rows.into_iter().partition(|row| row.detail == Detail::Peak);
                let nodes = found.nodes.into_values().collect();
                Self { format, origin: None, rows, peaks, nodes, runs, warnings: found.warnings }
            }
        }
    }
}

/// Measurements, and what their reader wants the user to know.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Loaded {
    /// The measurements.
    pub measurements: Measurements,
    /// What was left out or assumed, each with its remedy.
    pub warnings: Vec<String>,
    /// Another tool's results, which [`reconcile`] sets beside those of other files.
    found: Option<Box<Found>>,
}

/// Reads the results in a file of any known format.
pub fn read(path: impl AsRef<Path>, options: &Options) -> Result<Imported, Error> {
    from_file(path.as_ref(), |text| parse(text, options), |imported| &mut imported.warnings)
}

/// Reads the results in a text, as [`read`] does.
pub fn parse(text: &str, options: &Options) -> Result<Imported, Error> {
    detect::content(text, options).map(Imported::from)
}

/// [`read`] and [`load_measurements`] from one reading of the file, which may be a pipe.
pub fn read_with_measurements(
    path: impl AsRef<Path>,
    options: &Options,
) -> Result<(Imported, Measurements), Error> {
    let both =
        |text: &str| Ok((parse(text, options)?, parse_measurements(text, options)?.measurements));
    from_file(path.as_ref(), both, |(imported, _)| &mut imported.warnings)
}

/// Reads measurements to fit from a file of any known format. Results that are not memory traffic
/// are left out, with a warning.
pub fn load_measurements(path: impl AsRef<Path>, options: &Options) -> Result<Loaded, Error> {
    from_file(
        path.as_ref(),
        |text| parse_measurements(text, options),
        |loaded| &mut loaded.warnings,
    )
}

/// Reads measurements from a text, as [`load_measurements`] does.
pub fn parse_measurements(text: &str, options: &Options) -> Result<Loaded, Error> {
    let mut found = match detect::content(text, options)? {
        Content::Table(table, warnings) => {
            return Ok(Loaded { measurements: *table, warnings, found: None });
        }
        Content::Tools(found, _) => found,
    };
    let measurements = rows::measurements(&found, true)?;
    let warnings = std::mem::take(&mut found.warnings);
    if measurements.rows.is_empty() {
        return Err(Error::new(format!("there is nothing to fit: {}", warnings.join("; "))));
    }
    Ok(Loaded { measurements, warnings, found: Some(found) })
}

/// Prepares several files for one fit, and returns the warnings. Results that differ in machine,
/// stride or size are kept apart, as they are within a file.
pub fn reconcile(files: &mut [Loaded]) -> Result<Vec<String>, Error> {
    if files.len() < 2 {
        return Ok(Vec::new());
    }
    let results = files.iter_mut().filter_map(|file| file.found.as_mut());
    let mut warnings = setups::separate(&mut Vec::from_iter(results.flat_map(|own| &mut own.rows)));
    // Run times are fitted on top of the machine, so they suit it with any number of nodes.
    let has_traffic = |file: &&Loaded| file.measurements.rows.iter().any(Row::has_bandwidth);
    let by_node = files.iter().filter(has_traffic).count() < 2;
    for file in files.iter_mut() {
        let Some(found) = &file.found else { continue };
        file.measurements = rows::measurements(found, by_node)?;
        if !by_node && nodes::count(found).is_ok_and(|count| count > 1) {
            warnings.push(Warning::NodesNotFitted(Unsplit::OtherResults));
        }
    }
    let rows = files.iter().flat_map(|file| &file.measurements.rows);
    warnings.extend(plausible::names(rows.map(|row| row.task.as_str())));
    let is_news = |warning: &String| {
        !files.iter().flat_map(|file| &file.warnings).any(|said| said.ends_with(warning))
    };
    Ok(warnings.iter().map(Warning::to_string).filter(is_news).collect())
}

/// Reads a program's traffic from the output of `perf stat`, likwid-perfctr or pcm-memory.
pub fn read_counts(path: impl AsRef<Path>) -> Result<Counts, Error> {
    parse_counts(&text::read(&path)?).map_err(|error| error.in_file(path))
}

/// Reads a program's traffic from a text, as [`read_counts`] does.
pub fn parse_counts(text: &str) -> Result<Counts, Error> {
    counts::parse(text)
}

/// Parses a file, and names it in the error or the warnings.
fn from_file<T>(
    path: &Path,
    parse: impl FnOnce(&str) -> Result<T, Error>,
    warnings: impl FnOnce(&mut T) -> &mut Vec<String>,
) -> Result<T, Error> {
    let decoded = text::read_decoded(path)?;
    let mut parsed = parse(&decoded.text).map_err(|error| error.in_file(path))?;
    let warnings = warnings(&mut parsed);
    if let Some(encoding) = decoded.guessed {
        warnings.push(Warning::GuessedEncoding(encoding).to_string());
    }
    for warning in warnings {
        *warning = format!("{}: {warning}", path.display());
    }
    Ok(parsed)
}
