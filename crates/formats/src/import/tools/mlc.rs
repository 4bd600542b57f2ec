//! Intel Memory Latency Checker: loaded latency, peaks by read-write ratio, and the node matrices.

use super::tool::Tool;
use crate::error::shortened;
use crate::import::found::Found;
use crate::import::log;
use crate::import::reading::{Detail, Format, LINE, Reading};
use crate::import::scan::Section::{BandwidthMatrix, LatencyMatrix, Outside, Skipped, Table};
use crate::import::scan::{Field, Fields, Grammar, Record, Rule};
use crate::rate::RateUnit;
use crate::units::{Bytes, Gbs, Nanos, NodeId};
use crate::warning::Warning;
use crate::{Error, limits, parse};

const NAME: &str = "MLC";

pub(super) const TOOL: Tool = Tool {
    format: Format::Mlc,
    signs: &["latency checker", "mb/sec", "reads-writes", "numa node"],
    grammar: Grammar { name: NAME, decimals: 1, rules: RULES, columns: None },
    kernels: &[],
    binary_sizes: false,
    read,
};

const RULES: &[Rule] = &[
    Rule::restart("memory latency checker"),
    Rule::fact("command line parameters {arguments..}"),
    Rule::fact("using buffer size of {buffer}"),
    Rule::fact("using {scope=read-only} traffic"),
    Rule::fact("bandwidths are in {unit}"),
    Rule::enter("measuring idle latencies", LatencyMatrix),
    Rule::enter("measuring memory bandwidths between", BandwidthMatrix),
    Rule::warn("measuring cache-to-cache", || left_out("cache-to-cache latencies")).then(Skipped),
    Rule::warn("each iteration took", || left_out("single idle latencies")),
    Rule::enter("measuring", Outside),
    Rule::heading("numa node {memory_nodes..} $").within(&[LatencyMatrix]).then(LatencyMatrix),
    Rule::heading("numa node {memory_nodes..} $").within(&[BandwidthMatrix]).then(BandwidthMatrix),
    Rule::heading("socket {memory_nodes..} $").within(&[LatencyMatrix]).then(LatencyMatrix),
    Rule::heading("socket {memory_nodes..} $").within(&[BandwidthMatrix]).then(BandwidthMatrix),
    Rule::result("^ {node} {cells..} $").within(&[LatencyMatrix, BandwidthMatrix]),
    Rule::result("{kernel=all} reads {rate} $"),
    Rule::result("{kernel=4:1|3:1|2:1|1:1} reads-writes {rate} $"),
    Rule::result("{kernel=stream-triad} like {rate} $"),
    Rule::heading("delay ns {unit} $"),
    // The same heading on one line, as people copy it into a table.
    Rule::heading("inject delay latency ns bandwidth {unit} $"),
    Rule::result("^ {delay} {latency} {rate} $").within(&[Table]),
    Rule::early_result("^ {delay}").within(&[Table]),
];

/// The share of writes in each peak. MLC defines its traffic as the memory controller sees it, so
/// none needs a correction. Its triad has two reads and a streaming store.
const PEAKS: [(&str, f64); 6] = [
    ("all", 0.0),
    ("4:1", 0.2),
    ("3:1", 0.25),
    ("2:1", 1.0 / 3.0),
    ("1:1", 0.5),
    ("stream-triad", 1.0 / 3.0),
];
/// The same for the traffic types of `-W`.
const TRAFFIC_TYPES: [(&[&str], f64); 7] = [
    (&["2", "7", "10", "27"], 1.0 / 3.0),
    (&["3", "9", "11", "23"], 0.25),
    (&["5", "8"], 0.5),
    (&["6"], 1.0),
    (&["12"], 0.2),
    (&["19"], 0.1),
    (&["21"], 0.0),
];
/// The delays that MLC runs unless `-d` or `-g` names others.
const DEFAULT_DELAYS: [u32; 19] = [
    0, 2, 8, 15, 50, 100, 200, 300, 400, 500, 700, 1000, 1300, 1700, 2500, 3500, 5000, 9000, 20000,
];
/// MLC's default buffer is 100 MB a thread. One under a tenth of that was chosen to fit a cache.
const CACHED_BUFFER: Bytes = Bytes(10 << 20);
/// Flags that choose the CPUs or the memory.
const PLACING_FLAGS: [&str; 6] = ["-c", "-i", "-j", "-k", "-m", "-o"];
/// Flags that change what a curve of the same name measures.
const SETUP_FLAGS: [&str; 9] = ["-b", "-k", "-m", "-o", "-r", "-U", "-X", "-Y", "-Z"];
/// More than MLC has flags.
const MAX_ARGUMENTS: usize = 64;

fn left_out(section: &'static str) -> Warning {
    Warning::SectionLeftOut { tool: NAME, section }
}

fn read(tool: &Tool, records: Vec<Record<'_>>, found: &mut Found) -> Result<(), Error> {
    for table in records.chunk_by(|a, b| a.table == b.table) {
        let mut delays = Vec::new();
        for record in table {
            if record.fields.has(Field::Cells) {
                matrix_row(record, found)?;
            } else if record.fields.has(Field::Kernel) {
                peak(tool, &record.fields, found)?;
            } else if let Some(point) = point(tool, record, found) {
                delays.extend(point.delay);
                found.push(point)?;
            }
        }
        let chosen = ["-d", "-g"].iter().any(|name| flag(&table[0].fields, name).is_some());
        let (rows, expected) = (delays.len(), DEFAULT_DELAYS.len());
        if !chosen && (1..expected).contains(&rows) && DEFAULT_DELAYS.starts_with(&delays) {
            found.warn(Warning::MlcCutOff { rows, expected });
        }
    }
    Ok(())
}

fn point(tool: &Tool, record: &Record<'_>, found: &mut Found) -> Option<Reading> {
    let fields = &record.fields;
    // Other programs print numbers too, but not a padded delay or a latency with two decimals.
    let is_padded = fields.word(Field::Delay)?.len() >= 5;
    let Some(latency) = fields.word(Field::Latency) else {
        if is_padded {
            found.warn(Warning::Damaged { tool: NAME, line: record.line });
        }
        return None;
    };
    if !is_padded && log::decimals(latency) != 2 {
        return None;
    }
    // Runs with other traffic, or on another node's memory, are other curves.
    let name = format!("mlc{}", flags(fields, &["-W", "-j"]));
    let mut point = reading(tool, fields, &name)?;
    point.delay = Some(fields.word(Field::Delay)?.parse().ok()?);
    point.latency_ns = log::number(latency).filter(|nanos| (0.01..=1e9).contains(nanos)).map(Nanos);
    point.write_share = write_share(fields);
    point.detail = Detail::CurvePoint;
    if point.latency_ns.is_none() {
        found.warn(Warning::MlcWithoutLatency);
    }
    if point.write_share.or(found.options.write_share).is_none() {
        found.warn(Warning::MlcWithoutWriteShare);
    }
    Some(point)
}

fn peak(tool: &Tool, fields: &Fields<'_>, found: &mut Found) -> Result<(), Error> {
    let label = fields.word(Field::Kernel).unwrap_or_default();
    let known = PEAKS.iter().find(|(name, _)| name.eq_ignore_ascii_case(label));
    let Some(&(label, write_share)) = known else { return Ok(()) };
    let name = format!("mlc{}-peak-{label}", flags(fields, &["-j"]));
    let Some(mut peak) = reading(tool, fields, &name) else { return Ok(()) };
    (peak.write_share, peak.detail) = (Some(write_share), Detail::Peak);
    found.push(peak)
}

fn matrix_row(record: &Record<'_>, found: &mut Found) -> Result<(), Error> {
    let fields = &record.fields;
    let (columns, cells) = (fields.words(Field::MemoryNodes), fields.words(Field::Cells));
    let node = |word: &str| word.parse().ok().map(NodeId);
    if columns.len() != cells.len() {
        found.warn(Warning::Damaged { tool: NAME, line: record.line });
        return Ok(());
    }
    if is_cached(fields) || !flags(fields, &["-W", "-l"]).is_empty() {
        found.warn(left_out("matrices taken with -W, -l or a buffer that fits in a cache"));
        return Ok(());
    }
    for (column, cell) in columns.iter().zip(cells) {
        let nodes = fields.word(Field::Node).and_then(node).zip(node(column));
        let figure = log::number(cell).filter(|figure| (0.01..=1e9).contains(figure));
        let Some(((node, memory_node), figure)) = nodes.zip(figure) else { continue };
        let pair = found.node_pair(node, memory_node)?;
        let is_repeat = if record.section == LatencyMatrix {
            pair.latency_ns.get_or_insert(Nanos(figure)).0 != figure
        } else {
            let rate = gbs(fields, figure);
            if !(1e-9..=limits::GBS).contains(&rate.0) {
                continue;
            }
            *pair.bandwidth_gbs.get_or_insert(rate) != rate
        };
        if is_repeat {
            found.warn(left_out("matrices after the first of each kind"));
        }
    }
    Ok(())
}

fn reading(tool: &Tool, fields: &Fields<'_>, name: &str) -> Option<Reading> {
    let rate =
        Some(gbs(fields, fields.number(Field::Rate)?)).filter(|rate| rate.0 <= limits::GBS)?;
    let mut reading = tool.reading(fields, name, Some(rate));
    reading.cache_resident = is_cached(fields);
    let stride = flag(fields, "-l").and_then(|bytes| bytes.parse().ok());
    reading.setup.stride = Some(stride.map_or(LINE, Bytes));
    reading.setup.flags = flags(fields, &SETUP_FLAGS);
    reading.setup.is_placed = !flags(fields, &PLACING_FLAGS).is_empty();
    Some(reading)
}

/// Not every section names its unit, and no version has had another.
fn gbs(fields: &Fields<'_>, figure: f64) -> Gbs {
    fields.unit().unwrap_or(RateUnit::MB).gbs(figure)
}

fn is_cached(fields: &Fields<'_>) -> bool {
    let size = fields.word(Field::Buffer).and_then(|buffer| buffer.split('/').next());
    // MLC prints three decimals, so a comma there is a decimal mark.
    let size = size.and_then(|size| parse::size(&size.replace(',', ".")).ok());
    size.is_some_and(|size| size < CACHED_BUFFER)
}

/// The value of a flag such as `-W3`.
fn flag<'a>(fields: &Fields<'a>, name: &str) -> Option<&'a str> {
    let mut arguments = fields.words(Field::Arguments).iter().take(MAX_ARGUMENTS);
    arguments.find_map(|argument| argument.strip_prefix(name))
}

/// Those of some flags that were given, as one word.
fn flags(fields: &Fields<'_>, names: &[&str]) -> String {
    let given = |name: &&str| Some(format!("{name}{}", shortened(flag(fields, name)?, 8)));
    names.iter().filter_map(given).collect()
}

fn write_share(fields: &Fields<'_>) -> Option<f64> {
    match flag(fields, "-W") {
        Some(number) => {
            TRAFFIC_TYPES.iter().find(|(types, _)| types.contains(&number)).map(|&(_, share)| share)
        }
        None => (fields.has(Field::Scope) || flag(fields, "-R").is_some()).then_some(0.0),
    }
}
