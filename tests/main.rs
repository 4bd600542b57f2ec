//! End-to-end tests of the binary, one module per command.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod advise;
mod bench;
mod builds;
mod calibrate;
mod check;
mod corun;
mod doctor;
mod fit;
mod generate;
mod import;
mod intervals;
mod plan;
mod predict;
mod prerequisite;
mod profile;
mod report;
mod run_times;
mod slurm;
mod solve;
mod stored_files;
mod support;
mod topology;
