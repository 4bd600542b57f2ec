//! multiload: a pointer chase, a streaming load, or the chase beside the load.

use super::tool::Tool;
use crate::import::found::Found;
use crate::import::log;
use crate::import::reading::{CHASE, Detail, Format, chase_traffic};
use crate::import::scan::{Columns, Field, Grammar, Record, Rule};
use crate::import::stores::{self, Kernel, KernelRun, Stores};
use crate::units::{Bytes, Gbs, Nanos};
use crate::warning::Warning;
use crate::{Error, limits};

pub(super) const TOOL: Tool = Tool {
    format: Format::Multiload,
    signs: &["thds"],
    grammar: Grammar { name: "multiload", decimals: 0, rules: RULES, columns: Some(COLUMNS) },
    kernels: &[
        Kernel::new("stream-sum", 1, 0, Stores::InPlace),
        Kernel::new("stream-copy", 1, 1, Stores::Unknown { allocates: true }),
        Kernel::new("stream-triad", 2, 1, Stores::Unknown { allocates: true }),
        // The C library streams large blocks.
        Kernel::new("memcpy-libc", 1, 1, Stores::Unknown { allocates: false }),
        Kernel::new("memset-libc", 0, 1, Stores::Unknown { allocates: false }),
        Kernel::new("memsetz-libc", 0, 1, Stores::Unknown { allocates: false }),
    ],
    binary_sizes: false,
    read,
};

const RULES: &[Rule] = &[Rule::fact("stride {stride} $")];

const COLUMNS: Columns = Columns {
    titles: &[
        ("chasethds", Field::Chasers),
        ("chasens", Field::Latency),
        ("chasearg", Field::Chase),
        ("bytethd", Field::Buffer),
        ("loadthds", Field::Threads),
        ("ldavgmibs", Field::Rate),
        ("memldarg", Field::Kernel),
    ],
    unit: "MiB/s",
};

/// The chases that time one load after another, with nothing between them.
const PLAIN_CHASES: [&str; 2] = ["simple", "chaseload"];

/// multiload prints whole rates, so three digits after a lone mark are a spreadsheet's group.
fn whole_rate(tool: &Tool, record: &Record<'_>, found: &mut Found) -> Option<Gbs> {
    let word = record.fields.word(Field::Rate)?;
    let is_grouped = log::decimals(word) == 3 && word.matches(['.', ',']).count() == 1;
    tool.rate(record, found).map(|rate| if is_grouped { Gbs(rate.0 * 1e3) } else { rate })
}

fn read(tool: &Tool, records: Vec<Record<'_>>, found: &mut Found) -> Result<(), Error> {
    let mut runs = Vec::new();
    for record in &records {
        let fields = &record.fields;
        let latency = fields.number(Field::Latency).filter(|nanos| (0.01..=1e9).contains(nanos));
        let chase = fields.threads(Field::Chasers).zip(latency.map(Nanos));
        let chase =
            chase.filter(|&(chasers, nanos)| chase_traffic(chasers, nanos).0 <= limits::GBS);
        let (kernel, mut reading) = if fields.threads(Field::Threads).is_some() {
            let name = fields.word(Field::Kernel).unwrap_or_default();
            if record.is_unfinished && tool.kernel(name).is_none() {
                found.warn(Warning::LastRowCutOff);
                continue;
            }
            let Some(rate) = whole_rate(tool, record, found) else { continue };
            let kernel = tool.kernel(name).unwrap_or_else(|| {
                found.warn(Warning::UnknownKernel(name.into()));
                Kernel::UNKNOWN
            });
            let mut reading = tool.reading(fields, name, Some(rate));
            if let Some((chasers, latency)) = chase {
                (reading.latency_ns, reading.detail) = (Some(latency), Detail::Beside { chasers });
            }
            (kernel, reading)
        } else if let Some((chasers, latency)) = chase {
            let kind = fields.word(Field::Chase).unwrap_or_default();
            let is_plain = PLAIN_CHASES.iter().any(|plain| plain.eq_ignore_ascii_case(kind));
            let name = if is_plain { CHASE.into() } else { format!("{CHASE}-{kind}") };
            let mut reading = tool.reading(fields, &name, None);
            reading.cores = Some(chasers);
            reading.latency_ns = is_plain.then_some(latency);
            reading.bandwidth_gbs = Some(chase_traffic(chasers, latency));
            (Kernel::new(CHASE, 1, 0, Stores::InPlace), reading)
        } else {
            found.warn(Warning::WithoutRate { tool: tool.grammar.name, line: record.line });
            continue;
        };
        let bytes = fields.number(Field::Buffer).zip(reading.cores);
        reading.array_bytes = bytes.map(|(each, cores)| Bytes((each * f64::from(cores)) as u64));
        runs.push(KernelRun { table: record.table, kernel, reading });
    }
    stores::push_all(runs, found)
}
