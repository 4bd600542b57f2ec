//! A description of each tool whose log is read. None of them handles text: [`scan`] does that.

mod babelstream;
mod bandwidth_benchmark;
mod counters;
mod kernels;
mod likwid_bench;
mod likwid_perfctr;
mod mlc;
mod multiload;
mod pcm_memory;
mod stream;
mod tool;

use self::tool::Tool;
use super::found::Found;
use super::scan;
use crate::Error;

const BENCHMARKS: [&Tool; 6] = [
    &mlc::TOOL,
    &stream::TOOL,
    &likwid_bench::TOOL,
    &babelstream::TOOL,
    &bandwidth_benchmark::TOOL,
    &multiload::TOOL,
];
const MONITORS: [&Tool; 2] = [&likwid_perfctr::TOOL, &pcm_memory::TOOL];

/// Adds the results of the tools that measure a machine.
pub(super) fn read_benchmarks(log: &str, found: &mut Found) -> Result<(), Error> {
    read(&BENCHMARKS, log, found)
}

/// Adds the results of the tools that count a program's traffic.
pub(super) fn read_monitors(log: &str, found: &mut Found) -> Result<(), Error> {
    read(&MONITORS, log, found)
}

fn read(tools: &[&Tool], log: &str, found: &mut Found) -> Result<(), Error> {
    let lower = log.to_ascii_lowercase();
    for tool in tools.iter().filter(|tool| tool.signs.iter().any(|sign| lower.contains(sign))) {
        let records = scan::records(log, &tool.grammar, found)?;
        (tool.read)(tool, records, found)?;
    }
    Ok(())
}
