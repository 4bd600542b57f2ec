//! likwid-perfctr's MEM groups, as tables or with `-O`. One thread of each socket holds its traffic.

use super::counters::Sample;
use super::tool::Tool;
use crate::Error;
use crate::import::found::Found;
use crate::import::reading::Format;
use crate::import::scan::Section::{Outside, Skipped, Table};
use crate::import::scan::{Field, Grammar, Record, Rule};
use crate::warning::Warning;

pub(super) const TOOL: Tool = Tool {
    format: Format::LikwidPerfctr,
    signs: &["bytes/s"],
    grammar: Grammar { name: "likwid-perfctr", decimals: 0, rules: RULES, columns: None },
    kernels: &[],
    binary_sizes: false,
    read,
};

const RULES: &[Rule] = &[
    Rule::restart("cpu name {processor..}"),
    Rule::fact("region {scope} group"),
    Rule::fact("runtime rdtsc s {seconds..}").then(Table),
    Rule::fact("memory read|load bandwidth {unit} {read..}"),
    Rule::fact("memory write|evict|writeback bandwidth {unit} {write..}"),
    Rule::result("memory bandwidth {unit} {rate..}").then(Skipped),
    Rule::result("memory bandwidth channels {channels} {unit} {rate..}").then(Skipped),
    // The statistics repeat the table above them, so they count only without it. The sum comes first.
    Rule::fact("runtime rdtsc s {summary=stat} # # {seconds}").within(&[Outside]),
    Rule::fact("memory read|load bandwidth {unit} stat {read}").within(&[Outside, Table]),
    Rule::fact("memory write|evict|writeback bandwidth {unit} stat {write}")
        .within(&[Outside, Table]),
    Rule::result("memory bandwidth {unit} stat {rate} #").within(&[Outside, Table]),
];

fn read(tool: &Tool, records: Vec<Record<'_>>, found: &mut Found) -> Result<(), Error> {
    for Record { fields, line, .. } in &records {
        let Some(sample) = Sample::of(fields) else {
            found.warn(Warning::Damaged { tool: tool.grammar.name, line: *line });
            continue;
        };
        if let Some(channels) = fields.word(Field::Channels) {
            found.warn(Warning::SomeChannels(channels.into()));
        }
        let name = fields.word(Field::Scope).unwrap_or(tool.grammar.name);
        let mut reading = tool.reading(fields, name, None);
        reading.seconds = fields.numbers(Field::Seconds).reduce(f64::max);
        let threads = fields.words(Field::Seconds).len() as u32;
        reading.cores = Some(threads).filter(|&count| count > 0 && !fields.has(Field::Summary));
        sample.push(tool, reading, found)?;
    }
    Ok(())
}
