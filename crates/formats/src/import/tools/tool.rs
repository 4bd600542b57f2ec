//! What a tool's description holds, and the steps from a record to a result that all tools share.

use crate::error::shortened;
use crate::import::found::Found;
use crate::import::reading::{Format, Reading};
use crate::import::scan::{Field, Fields, Grammar, Record};
use crate::import::stores::Kernel;
use crate::rate::RateUnit;
use crate::units::{Bytes, Gbs};
use crate::warning::Warning;
use crate::{Error, limits, parse};

/// STREAM and its descendants have three arrays, of doubles unless they say otherwise.
const ARRAYS: f64 = 3.0;
const DOUBLE_BYTES: f64 = 8.0;
/// Longer than any processor's or kernel's name.
pub(super) const MAX_NAME_CHARS: usize = 80;

pub(super) struct Tool {
    pub(super) format: Format,
    /// Text in lower case, of which a log must hold some to be searched for this tool.
    pub(super) signs: &'static [&'static str],
    pub(super) grammar: Grammar,
    pub(super) kernels: &'static [Kernel],
    /// Whether its kB, MB and GB of memory are powers of 1024.
    pub(super) binary_sizes: bool,
    /// Turns its records into results.
    pub(super) read: fn(&Tool, Vec<Record<'_>>, &mut Found) -> Result<(), Error>,
}

impl Tool {
    /// A result with what any record may say: its threads, its size and its machine.
    pub(super) fn reading(&self, fields: &Fields<'_>, task: &str, rate: Option<Gbs>) -> Reading {
        let name = |field| {
            let words = fields.words(field).iter().take(MAX_NAME_CHARS).copied();
            fields.has(field).then(|| shortened(&Vec::from_iter(words).join(" "), MAX_NAME_CHARS))
        };
        let mut reading = Reading::new(self.format, shortened(task, MAX_NAME_CHARS), rate);
        reading.cores = cores(fields);
        reading.array_bytes = self.array_bytes(fields);
        reading.setup.host = name(Field::Host);
        reading.setup.processor = name(Field::Processor);
        reading.setup.stride = fields.number(Field::Stride).map(|stride| Bytes(stride as u64));
        reading
    }

    /// The record's rate, if it is one that was measured.
    pub(super) fn rate(&self, record: &Record<'_>, found: &mut Found) -> Option<Gbs> {
        let tool = self.grammar.name;
        let unit = record.fields.unit().unwrap_or_else(|| {
            found.warn(Warning::UnitAssumed { tool, unit: RateUnit::MB });
            RateUnit::MB
        });
        let rate = record.fields.number(Field::Rate).map(|rate| unit.gbs(rate));
        let rate = rate.filter(|rate| (1e-9..=limits::GBS).contains(&rate.0));
        if rate.is_none() {
            found.warn(Warning::WithoutRate { tool, line: record.line });
        }
        rate
    }

    pub(super) fn kernel(&self, name: &str) -> Option<Kernel> {
        self.kernels.iter().copied().find(|kernel| kernel.name.eq_ignore_ascii_case(name))
    }

    fn array_bytes(&self, fields: &Fields<'_>) -> Option<Bytes> {
        let Some(size) = fields.number(Field::Size) else {
            let element = fields.number(Field::ElementBytes).unwrap_or(DOUBLE_BYTES);
            return Some(Bytes((fields.number(Field::Elements)? * element * ARRAYS) as u64));
        };
        let unit = fields.word(Field::SizeUnit).unwrap_or("B");
        // `M` alone is a power of 1024.
        let unit = if self.binary_sizes { unit.get(..1)? } else { unit };
        Some(Bytes((size * parse::size(&format!("1{unit}")).ok()?.0 as f64) as u64))
    }
}

fn cores(fields: &Fields<'_>) -> Option<u32> {
    let threads = fields.threads(Field::Threads);
    let cores = match fields.threads(Field::Ranks) {
        Some(ranks) => ranks.checked_mul(threads.unwrap_or(1)),
        None => threads,
    };
    cores.filter(|&cores| cores <= limits::CORES)
}
