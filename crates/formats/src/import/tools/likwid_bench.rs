//! likwid-bench. Its kernels are written in assembly, so their names say how they store.

use super::tool::Tool;
use crate::Error;
use crate::import::found::Found;
use crate::import::reading::Format;
use crate::import::scan::Section::{Banner, Outside, Table};
use crate::import::scan::{Field, Fields, Grammar, Record, Rule};
use crate::import::stores::{self, Kernel, KernelRun, Stores};
use crate::units::Gbs;
use crate::warning::Warning;

pub(super) const TOOL: Tool = Tool {
    format: Format::LikwidBench,
    signs: &["likwid micro", "mbyte/s", "allocate:"],
    grammar: Grammar { name: "likwid-bench", decimals: 2, rules: RULES, columns: None },
    kernels: &[
        Kernel::new("load", 1, 0, Stores::InPlace),
        Kernel::new("clload", 1, 0, Stores::InPlace),
        Kernel::new("sum", 1, 0, Stores::InPlace),
        Kernel::new("ddot", 2, 0, Stores::InPlace),
        Kernel::new("peakflops", 1, 0, Stores::InPlace),
        Kernel::new("store", 0, 1, Stores::Allocating),
        Kernel::new("clstore", 0, 1, Stores::Allocating),
        Kernel::new("copy", 1, 1, Stores::Allocating),
        Kernel::new("clcopy", 1, 1, Stores::Allocating),
        Kernel::new("stream", 2, 1, Stores::Allocating),
        Kernel::new("triad", 3, 1, Stores::Allocating),
        Kernel::new("update", 1, 1, Stores::InPlace),
        Kernel::new("divide", 1, 1, Stores::InPlace),
        Kernel::new("daxpy", 2, 1, Stores::InPlace),
    ],
    binary_sizes: false,
    read,
};

const RULES: &[Rule] = &[
    Rule::banner("allocate process running on").then(Banner),
    Rule::banner("likwid micro benchmark").then(Banner),
    Rule::fact("test {kernel}").within(&[Banner]).then(Table),
    // The banner is often filtered out of a log. Inside a run, `Test:` may be another program's.
    Rule::restart("test {kernel} $").within(&[Outside]),
    Rule::fact("using {threads} threads"),
    Rule::fact("size byte {size} $"),
    Rule::fact("size {size} $"),
    Rule::fact("mflops/s {mflops} $"),
    Rule::result("{unit=mbyte/s} {rate} $").then(Outside),
    Rule::amend("load bytes per element {load_bytes}"),
    Rule::amend("store bytes per elem {store_bytes}"),
];

/// Counting daxpy's two arrays, and not its three accesses, gives two thirds of the bytes. Anything
/// under this share of them is that.
const UNDERCOUNT: f64 = 0.8;

fn read(tool: &Tool, records: Vec<Record<'_>>, found: &mut Found) -> Result<(), Error> {
    let mut runs = Vec::new();
    for record in &records {
        let Some(name) = record.fields.word(Field::Kernel) else { continue };
        let Some(rate) = tool.rate(record, found) else { continue };
        let mut reading = tool.reading(&record.fields, name, Some(rate));
        let known = by_name(tool, name);
        if known.is_none() && found.options.write_allocate.is_none() {
            found.warn(Warning::UnknownKernel(name.into()));
        }
        let moved = daxpy_rate(name, &record.fields).filter(|moved| rate.0 < UNDERCOUNT * moved.0);
        if let Some(moved) = moved {
            found.warn(Warning::LikwidUndercount(name.into()));
            reading.bandwidth_gbs = Some(moved);
        }
        let kernel = known.or_else(|| as_printed(&record.fields)).unwrap_or(Kernel::UNKNOWN);
        runs.push(KernelRun { table: record.table, kernel, reading });
    }
    stores::push_all(runs, found)
}

/// Kernels are named like `copy_mem_avx512`: the loop, then `mem` for non-temporal stores, then
/// the instruction set.
fn by_name(tool: &Tool, name: &str) -> Option<Kernel> {
    let name = name.to_lowercase();
    let mut parts = name.split('_');
    let mut kernel = tool.kernel(parts.next()?)?;
    if kernel.stores == Stores::Allocating && parts.any(|part| matches!(part, "mem" | "nt")) {
        kernel.stores = Stores::Streaming;
    }
    Some(kernel)
}

fn as_printed(fields: &Fields<'_>) -> Option<Kernel> {
    let (reads, writes) = (fields.number(Field::LoadBytes)?, fields.number(Field::StoreBytes)?);
    Some(Kernel::new("", reads as u32, writes as u32, Stores::Streaming))
}

/// The bytes that daxpy names, from its flops: it has three accesses for every two.
fn daxpy_rate(name: &str, fields: &Fields<'_>) -> Option<Gbs> {
    let name = name.to_lowercase();
    let element_bytes = if name.contains("_sp") { 4.0 } else { 8.0 };
    let gflops = fields.number(Field::Mflops).filter(|_| name.starts_with("daxpy"))? / 1e3;
    Some(Gbs(gflops * 1.5 * element_bytes))
}
