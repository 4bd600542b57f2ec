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

mod detect;
mod likwid;
mod log;
mod mess;
mod mlc;
pub mod perf;
mod reading;
mod rows;
mod stream;

use std::path::Path;

use serde::Serialize;

use self::detect::Content;
pub use self::reading::{Format, Options, Reading};
use crate::machine::Origin;
use crate::measurements::Measurements;
use crate::warning::Warning;
use crate::{Error, text};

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
                runs: Vec::new(),
                warnings,
            },
            Content::Tools(found, runs) => Self {
                format: found.rows.first().map_or(Format::Csv, |row| row.format),
                origin: None,
                rows: found.rows,
                runs,
                warnings: found.warnings,
            },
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
    let (measurements, warnings) = match detect::content(text, options)? {
        Content::Table(table, warnings) => (*table, warnings),
        Content::Tools(found, _) => (rows::measurements(&found)?, found.warnings),
    };
    Ok(Loaded { measurements, warnings })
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
