//! Intel's pcm-memory, as tables or with `-csv`. Its samples are averaged.

use super::counters::Sample;
use super::tool::Tool;
use crate::Error;
use crate::import::found::Found;
use crate::import::reading::Format;
use crate::import::scan::{Columns, Field, Grammar, Record, Rule};
use crate::warning::Warning;

pub(super) const TOOL: Tool = Tool {
    format: Format::PcmMemory,
    signs: &["throughput", "skt0"],
    grammar: Grammar { name: "pcm-memory", decimals: 2, rules: RULES, columns: Some(COLUMNS) },
    kernels: &[],
    binary_sizes: false,
    read,
};

const RULES: &[Rule] = &[
    Rule::restart("memory bandwidth monitoring utility"),
    Rule::fact("update every {seconds} seconds"),
    Rule::fact("system read throughput {unit} {read}"),
    Rule::fact("system write throughput {unit} {write}"),
    Rule::result("system memory throughput {unit} {rate}"),
];

/// With `-csv`, the system's columns have these bare titles, and the sockets' have longer ones.
const COLUMNS: Columns = Columns {
    titles: &[("memory", Field::Rate), ("read", Field::ReadRate), ("write", Field::WriteRate)],
    unit: "MB/s",
};

fn read(tool: &Tool, records: Vec<Record<'_>>, found: &mut Found) -> Result<(), Error> {
    // A long CSV file may repeat its heading, so a run is told by its interval and its machine.
    let is_same_run = |a: &Record<'_>, b: &Record<'_>| {
        [Field::Seconds, Field::Host].iter().all(|&own| a.fields.word(own) == b.fields.word(own))
    };
    for run in records.chunk_by(is_same_run) {
        let mut samples = Vec::new();
        for record in run {
            match Sample::of(&record.fields) {
                Some(sample) => samples.push(sample),
                None => found.warn(Warning::Damaged { tool: tool.grammar.name, line: record.line }),
            }
        }
        if samples.is_empty() {
            continue;
        }
        let count = samples.len() as f64;
        let mean = Sample {
            total: samples.iter().map(|sample| sample.total / count).sum(),
            written: samples.iter().map(|sample| Some(sample.written? / count)).sum(),
        };
        if samples.len() > 1 {
            found.warn(Warning::SamplesAveraged(samples.len()));
        }
        let mut reading = tool.reading(&run[0].fields, tool.grammar.name, None);
        reading.seconds = run[0].fields.number(Field::Seconds).map(|interval| interval * count);
        mean.push(tool, reading, found)?;
    }
    Ok(())
}
