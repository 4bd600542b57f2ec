//! Tables that give one rate for each streaming kernel.

use super::tool::Tool;
use crate::Error;
use crate::import::found::Found;
use crate::import::reading::Reading;
use crate::import::scan::{Field, Record};
use crate::import::stores::{self, KernelRun};
use crate::warning::Warning;

pub(super) fn read(tool: &Tool, records: Vec<Record<'_>>, found: &mut Found) -> Result<(), Error> {
    read_adjusted(tool, &records, found, |_, _, _| ())
}

/// As [`read`], with the tool's own change to each result before its stores are judged.
pub(super) fn read_adjusted(
    tool: &Tool,
    records: &[Record<'_>],
    found: &mut Found,
    adjust: fn(&Record<'_>, &mut Reading, &mut Found),
) -> Result<(), Error> {
    let mut runs = Vec::new();
    for record in records {
        let kernel = record.fields.word(Field::Kernel).and_then(|name| tool.kernel(name));
        let Some((kernel, rate)) = kernel.zip(tool.rate(record, found)) else { continue };
        let mut reading = tool.reading(&record.fields, kernel.name, Some(rate));
        if let Some(device) = record.fields.word(Field::Device) {
            found.warn(Warning::OnDevice { tool: tool.grammar.name, device: device.into() });
            reading.bandwidth_gbs = None;
        }
        adjust(record, &mut reading, found);
        runs.push(KernelRun { table: record.table, kernel, reading });
    }
    stores::push_all(runs, found)
}
