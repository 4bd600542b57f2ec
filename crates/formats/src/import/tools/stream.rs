//! STREAM: its C, Fortran and MPI versions, and the one inside HPC Challenge.

use super::kernels;
use super::tool::Tool;
use crate::import::found::Found;
use crate::import::reading::{Format, Reading};
use crate::import::scan::Section::{Outside, Skipped, Table};
use crate::import::scan::{Field, Grammar, Record, Rule};
use crate::import::stores::{Kernel, Stores};
use crate::units::{Bytes, Gbs};
use crate::warning::Warning;
use crate::{Error, limits};

const NAME: &str = "STREAM";
const BY_TRIAD: Stores = Stores::Compiled("triad", "scale");

pub(super) const TOOL: Tool = Tool {
    format: Format::Stream,
    signs: &["stream", "copy", "scale", "add:", "triad"],
    grammar: Grammar { name: NAME, decimals: 6, rules: RULES, columns: None },
    kernels: &[
        Kernel::new("copy", 1, 1, Stores::CompiledOrMemcpy("triad", "scale")),
        Kernel::new("scale", 1, 1, BY_TRIAD),
        Kernel::new("add", 2, 1, BY_TRIAD),
        Kernel::new("triad", 2, 1, BY_TRIAD),
    ],
    binary_sizes: true,
    read,
};

const RULES: &[Rule] = &[
    Rule::banner("stream version"),
    Rule::fact("uses {element_bytes} bytes per"),
    Rule::fact("array size {elements}"),
    Rule::fact("total memory required {size} {size_unit}"),
    Rule::fact("total aggregate memory required {size} {size_unit}"),
    Rule::fact("total memory requirement is {size} {size_unit}"),
    // The count comes after the request, and is the one to trust.
    Rule::fact("number of threads .. {threads}"),
    Rule::fact("data is distributed across {ranks}"),
    Rule::heading("function .. {unit} avg|rms"),
    Rule::enter("function .. {unit}", Skipped),
    Rule::early_result("{kernel=copy|scale|add} {rate} # # # $").within(&[Outside, Table]),
    Rule::result("{kernel=triad} {rate} # # # $").within(&[Outside, Table]).then(Outside),
    Rule::damaged("^ copy|scale|add|triad"),
    Rule::warn("failed validation", || Warning::Invalid { tool: NAME }),
    // HPC Challenge.
    Rule::fact("begin of {scope=starstream|singlestream} section"),
    Rule::result("{summary=average} {kernel=copy|scale|add|triad} {unit} {rate} $"),
    Rule::result("{summary=single} stream {kernel=copy|scale|add|triad} {unit} {rate} $"),
    Rule::backfill("commworldprocs {ranks} $"),
    Rule::backfill("stream_threads {threads} $"),
];

fn read(tool: &Tool, records: Vec<Record<'_>>, found: &mut Found) -> Result<(), Error> {
    let is_summed_up = |index: usize| {
        let own = &records[index].fields;
        let mut below = records[index + 1..].iter().take(tool.kernels.len());
        !own.has(Field::Summary)
            && below.any(|Record { fields, .. }| {
                let same = |field| fields.word(field) == own.word(field);
                fields.has(Field::Summary) && same(Field::Kernel) && same(Field::Scope)
            })
    };
    let kept = (0..records.len()).filter(|&index| !is_summed_up(index));
    let kept: Vec<_> = kept.map(|index| records[index].clone()).collect();
    kernels::read_adjusted(tool, &kept, found, over_processes)
}

/// HPC Challenge prints the figures of one process: alone in SingleSTREAM, and beside all the
/// others in StarSTREAM.
fn over_processes(record: &Record<'_>, reading: &mut Reading, found: &mut Found) {
    let Some(scope) = record.fields.word(Field::Scope) else { return };
    let threads = record.fields.threads(Field::Threads).unwrap_or(1);
    if scope.eq_ignore_ascii_case("singlestream") {
        reading.cores = Some(threads);
        return;
    }
    let asked = found.options.cores.map(|cores| cores.div_ceil(threads));
    let processes = record.fields.threads(Field::Ranks).or(asked);
    found.warn(Warning::RatePerProcess { processes });
    let Some(processes) = processes else {
        (reading.cores, reading.bandwidth_gbs, reading.array_bytes) = (None, None, None);
        return;
    };
    reading.cores = processes.checked_mul(threads).filter(|&cores| cores <= limits::CORES);
    reading.reported_gbs = reading.reported_gbs.map(|gbs| Gbs(gbs.0 * f64::from(processes)));
    reading.bandwidth_gbs = reading.reported_gbs;
    reading.array_bytes =
        reading.array_bytes.map(|bytes| Bytes(bytes.0.saturating_mul(processes.into())));
}
