//! Measures users' own programs: alone, to describe them; in a mix, to check a prediction; and two
//! builds together, to compare them.
//!
//! No command passes through a shell, and no process that one starts outlives this one.
//!
//! ```
//! use std::sync::atomic::AtomicBool;
//!
//! use contend_formats::import::perf;
//! use contend_harness::program::{Instrument, Monitor, ProfileOptions, Program, profile};
//!
//! let counts = perf::parse("
//!  Performance counter stats for 'sleep 0.01':
//!         31,250,000      cache-misses
//!        2.000000000 seconds time elapsed
//! ")?;
//! let mut options = ProfileOptions::default();
//! options.instrument = Instrument::PerfStat(Box::new(counts));
//! let program = Program::new(vec!["sleep".into(), "0.01".into()]);
//! let monitor = Monitor { stop: &AtomicBool::new(false), say: &|news| println!("{news}") };
//! let task = profile(&program, &options, monitor)?;
//! assert_eq!(task.bandwidth_gbs.0, 1.0);
//! assert!(task.seconds >= 0.01);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod corun;
mod error;
#[cfg(test)]
mod fake;
mod family;
mod host;
mod misses;
mod monitor;
mod pair;
mod probes;
mod process;
mod profile;
mod rounds;
mod slices;
mod solo;
mod stoppable;
mod supervisor;
mod tenant;
mod traffic;
mod trial;
mod turns;
mod valgrind;
mod warning;

pub use corun::{Corun, corun, corun_in_slices, corun_pinned};
pub use host::ProgramHost;
pub use monitor::Monitor;
pub use pair::PairHost;
pub use process::Program;
pub use profile::{Instrument, ProfileOptions, Solo, profile, profile_alone};
pub use rounds::Slowdown;
pub use tenant::{Job, PinnedCopy, PinnedTenant, Tenant};
pub use turns::Turns;
