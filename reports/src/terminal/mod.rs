//! Results as text for a terminal.

mod advice;
mod benchmark;
mod diagnosis;
mod imported;
mod prediction;
mod profile;
mod task;

pub use advice::advice;
pub use benchmark::benchmark;
pub use diagnosis::diagnosis;
pub use imported::imported;
pub use prediction::{prediction, prediction_on};
pub use profile::{profile, profile_in_brief};
pub use task::task;

use crate::table::printable;

/// `text`, and then a line that names the files which were written.
pub fn with_files(text: &str, files: &[String]) -> String {
    format!("{text}Wrote {}", printable(&files.join(", ")))
}
