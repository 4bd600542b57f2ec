//! The files that contend reads and writes: measurements, profiles, task files and other tools' output.
//!
//! Every reader takes a file as people save it, and says where and why when it cannot.
//!
//! ```
//! use contend_formats::import::{Options, parse_measurements};
//!
//! let table = "Node 7, Monday\nTask;Cores;Bandwidth (GB/s)\nload;4;41,5\n";
//! let loaded = parse_measurements(table, &Options::default())?;
//! assert_eq!(loaded.measurements.rows[0].bandwidth_gbs.0, 41.5);
//!
//! let error = parse_measurements("task,cores,bandwidth_gbs\nload,two,9\n", &Options::default());
//! let message = error.unwrap_err().in_file("runs.csv").to_string();
//! assert!(message.starts_with(r#"runs.csv:2: cores is "two"; expected a whole number"#));
//! # Ok::<(), contend_formats::Error>(())
//! ```

pub mod advice;
pub mod assessment;
pub mod benchmark;
pub mod cache;
pub mod diagnosis;
pub mod document;
mod error;
pub mod fleet;
pub mod import;
mod limits;
pub mod machine;
pub mod measurements;
pub mod network;
mod number;
pub mod parameter;
pub mod parse;
pub mod plan;
mod plausible;
pub mod prediction;
pub mod profile;
pub mod programs;
mod rate;
pub mod resource;
mod sheet;
mod site;
mod stored;
pub mod task;
pub mod text;
pub mod topology;
pub mod units;
pub mod verdict;
mod version;
mod warning;

pub use error::Error;
