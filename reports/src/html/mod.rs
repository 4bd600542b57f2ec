//! Self-contained HTML pages: no scripts, no fonts and nothing else to fetch.
//!
//! ```
//! let page = contend_reports::html::profile(&contend_formats::profile::Profile::default())?;
//! assert!(page.starts_with("<!DOCTYPE html>"));
//! # Ok::<(), contend_reports::html::Error>(())
//! ```

mod advice;
pub(crate) mod chart;
mod comparison;
mod fleet;
mod heat_map;
pub(crate) mod page;
mod profile;
mod sweep;
pub(crate) mod table;
pub(crate) mod text;
mod thin;

pub use advice::advice;
pub use chart::Error;
pub use comparison::{MAX_COMPARED, MOST_COMPARED, comparison};
pub use fleet::fleet;
pub use profile::profile;
pub use sweep::{Line, LineChart, line_chart};
