//! likwid-bench's output.

use super::log::{self, Line};
use super::reading::{Accesses, Format, Found, Reading, Stores};
use crate::Error;
use crate::units::{Bytes, Gbs};
use crate::warning::Warning;

/// One run, as its lines are read.
#[derive(Default)]
struct Run<'a> {
    kernel: Option<&'a str>,
    threads: Option<u32>,
    bytes: Option<Bytes>,
    rate: Option<Gbs>,
    load_bytes: Option<f64>,
    store_bytes: Option<f64>,
    /// Whether a line that only likwid-bench prints was seen.
    announced: bool,
}

pub(super) fn read(log: &str, found: &mut Found) -> Result<(), Error> {
    let mut run = Run::default();
    for line in log::lines(log) {
        let banner = line.has("likwid micro benchmark");
        let allocation = line.has("allocate: process running on");
        // The banner is often filtered out of a log. Inside a run, `Test:` may be another program's.
        let kernel = line
            .word_after("test:")
            .filter(|_| !run.announced || run.kernel.is_none() || run.rate.is_some());
        if (banner || allocation || kernel.is_some()) && run.kernel.is_some() {
            std::mem::take(&mut run).finish(found)?;
        }
        run.announced |= banner || allocation;
        run.kernel = run.kernel.or(kernel);
        run.take(line);
    }
    run.finish(found)
}

impl Run<'_> {
    fn take(&mut self, line: Line<'_>) {
        if let Some(count) =
            line.word_after("using").filter(|n| line.has(&format!("using {n} threads")))
        {
            self.threads = log::threads(count).or(self.threads);
        } else if let Some(size) = line.word_after("size (byte):").or(line.word_after("size:")) {
            self.bytes = self.bytes.or(log::count(size).map(Bytes));
        } else if let Some(rate) = line.word_after("mbyte/s:") {
            let whole = !line.unfinished || log::decimals(rate) >= 2;
            self.rate = self
                .rate
                .or(log::megabytes_per_second(rate).filter(|rate| whole && rate.0 >= 1e-9));
        } else if let Some(bytes) = line.word_after("load bytes per element") {
            self.load_bytes = log::number(bytes);
        } else if let Some(bytes) = line.word_after("store bytes per elem.") {
            self.store_bytes = log::number(bytes);
        }
    }

    fn finish(self, found: &mut Found) -> Result<(), Error> {
        let (Some(kernel), Some(rate)) = (self.kernel, self.rate) else {
            if self.announced {
                found.warn(Warning::LikwidCutOff);
            }
            return Ok(());
        };
        let reading = Reading {
            cores: self.threads,
            array_bytes: self.bytes,
            ..Reading::new(Format::LikwidBench, kernel, Some(rate))
        };
        let known = accesses(kernel);
        if known.is_none() && found.options.write_allocate.is_none() {
            found.warn(Warning::LikwidUnknownKernel(kernel.into()));
        }
        let printed =
            self.load_bytes.zip(self.store_bytes).filter(|(reads, writes)| reads + writes >= 1.0);
        let printed =
            printed.map(|(reads, writes)| Accesses { reads, writes, stores: Stores::Streaming });
        match known.or(printed) {
            Some(accesses) => found.push_kernel(reading, accesses),
            None => found.push(reading),
        }
    }
}

/// Kernels are named like `copy_mem_avx512`: the loop, then `mem` for non-temporal stores, then
/// the instruction set.
fn accesses(kernel: &str) -> Option<Accesses> {
    let name = kernel.to_lowercase();
    let mut parts = name.split('_');
    let family = parts.next()?;
    let streaming = parts.any(|part| matches!(part, "mem" | "nt"));
    let fresh = if streaming { Stores::Streaming } else { Stores::Allocating };
    let (reads, writes, stores) = match family {
        "load" | "clload" | "sum" | "ddot" | "peakflops" => (1.0, 0.0, Stores::InPlace),
        "store" | "clstore" => (0.0, 1.0, fresh),
        "copy" | "clcopy" => (1.0, 1.0, fresh),
        "stream" => (2.0, 1.0, fresh),
        "triad" => (3.0, 1.0, fresh),
        "update" | "divide" => (1.0, 1.0, Stores::InPlace),
        "daxpy" => (2.0, 1.0, Stores::InPlace),
        _ => return None,
    };
    Some(Accesses { reads, writes, stores })
}
