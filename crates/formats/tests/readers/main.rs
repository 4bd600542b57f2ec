//! The readers, on files as people save them. The figures in `samples/` are made up.

#![allow(clippy::unwrap_used)]

mod benchmarks;
mod documents;
mod encodings;
mod monitors;
mod perf;
mod plain_tables;
mod round_trip;
mod tables;
mod tools;
mod values;

use std::fmt::Debug;

use contend_formats::Error;
use contend_formats::import::{Loaded, Options, parse_measurements};

fn sample(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/samples/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn load(text: &str) -> Result<Loaded, Error> {
    parse_measurements(text, &Options::default())
}

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T, Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "no {words:?} in: {message}");
}

#[track_caller]
fn assert_warns(warnings: &[String], words: &str) {
    assert!(warnings.iter().any(|warning| warning.contains(words)), "no {words:?} in {warnings:?}");
}
