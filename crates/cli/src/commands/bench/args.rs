//! The flags of `contend bench`, and the experiment that they describe.

use std::num::NonZeroU8;
use std::time::Duration;

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use contend_experiment::{Stores, StreamKernel, Workload};
use contend_formats::parse;
use contend_formats::units::{Bytes, CpuId, Nanos};
use contend_harness::hardware::{Isa, Options, Shape};

use super::pins::Pins;

const EXAMPLES: &str = "\
Examples:
  contend bench triad --threads 2 --size 2GB
  contend bench copy --stores cached --isa portable
  contend bench chase --chains 8 --work 100
  contend bench shared-line --cpus 0,1 --think 1us
  contend bench paced --write-share 30% --think 5ns

A short trial chooses whichever of --isa, --shape, --streams and --prefetch are not given.

Exit codes: 0 success, 2 bad input or failure, 3 every sample was disturbed.";

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Kernel {
    /// Reads a[i]
    Load,
    /// a[i] = s
    Store,
    /// a[i] = b[i]
    Copy,
    /// Reads a[i] and writes it back
    Update,
    /// a[i] = b[i] + s * c[i]
    Triad,
    /// Chains of dependent loads in random order
    Chase,
    /// Atomic adds to one cache line
    SharedLine,
    /// Streaming traffic with a chosen write share and pace
    Paced,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The loop to run
    #[arg(ignore_case = true)]
    pub(super) kernel: Kernel,
    /// Threads, one a core [default: all of --cpus, else 1, or 2 for shared-line]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub(super) threads: Option<u32>,
    /// The CPUs to run on, such as 0-3,8
    #[arg(long, value_name = "LIST", value_parser = parse::cpu_list)]
    pub(super) cpus: Option<std::vec::Vec<CpuId>>,
    /// The data, over all threads and arrays, such as 2GB [default: enough to outgrow the caches]
    #[arg(long, value_parser = parse::size)]
    size: Option<Bytes>,
    /// How long to measure
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = parse::duration)]
    pub(super) duration: Duration,
    /// The memory node that holds the data [default: each core's own]
    #[arg(long, value_name = "NODE")]
    pub(super) memory_node: Option<u32>,
    /// Do not ask for huge pages
    #[arg(long)]
    small_pages: bool,

    /// Write past the cache or through it [default: streaming; cached for update]
    #[arg(long, help_heading = STREAMING, ignore_case = true)]
    #[arg(value_parser = one_of(&[Stores::Streaming, Stores::Cached], Stores::name))]
    pub(super) stores: Option<Stores>,
    /// The instruction set [default: by trial; the widest for paced]
    #[arg(long, help_heading = STREAMING, ignore_case = true)]
    #[arg(value_parser = one_of(Isa::ALL, Isa::name))]
    isa: Option<Isa>,
    /// How the loop's body is built [default: by trial]
    #[arg(long, help_heading = STREAMING, ignore_case = true)]
    #[arg(value_parser = one_of(Shape::ALL, Shape::name))]
    shape: Option<Shape>,
    /// Places in each array that advance together [default: by trial]
    #[arg(long, value_name = "N", help_heading = STREAMING)]
    streams: Option<NonZeroU8>,
    /// How far ahead to prefetch, up to 32KiB; 0 is not at all [default: by trial]
    #[arg(long, value_name = "SIZE", help_heading = STREAMING, value_parser = prefetch_distance)]
    prefetch: Option<u16>,

    /// Independent chains, from 1 to 64 [default: 1]
    #[arg(long, value_name = "N", help_heading = CHASE)]
    chains: Option<u32>,
    /// Dependent multiplications after each load [default: 0]
    #[arg(long, value_name = "STEPS", help_heading = CHASE)]
    work: Option<u32>,
    /// Chooses the random order [default: 0]
    #[arg(long, value_name = "N", help_heading = CHASE)]
    seed: Option<u64>,
    /// The order is random within windows of this size [default: 2MiB]
    #[arg(long, value_name = "SIZE", help_heading = CHASE, value_parser = parse::size)]
    locality: Option<Bytes>,
    /// A pass takes one line of each N neighbours, a power of two [default: 4]
    #[arg(long, value_name = "N", help_heading = CHASE)]
    spacing: Option<usize>,

    /// The pause after each add, or for each line of paced traffic, such as 200ns [default: 0]
    #[arg(long, value_name = "TIME", help_heading = PACE, value_parser = think_time)]
    think: Option<Nanos>,
    /// The part of paced bus traffic that is writes, such as 30% [default: 0]
    #[arg(long, value_name = "SHARE", help_heading = PACE, value_parser = parse::fraction)]
    write_share: Option<f64>,
}

const STREAMING: &str = "Streaming kernels";
const CHASE: &str = "Chase";
const PACE: &str = "Shared-line and paced";

/// A parser for those of `all` that `name` names.
fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().map(move |&one| name(one))).try_map(move |text| {
        all.iter().copied().find(|&one| name(one).eq_ignore_ascii_case(&text)).ok_or("unknown")
    })
}

fn prefetch_distance(text: &str) -> anyhow::Result<u16> {
    let Bytes(bytes) = parse::size(text)?;
    anyhow::ensure!(bytes <= 32 << 10, "expected at most 32KiB");
    Ok(bytes as u16)
}

/// A bare number is nanoseconds, as in the `think_ns` column, and may be a fraction of one.
fn think_time(text: &str) -> anyhow::Result<Nanos> {
    Ok(Nanos(match text.trim().trim_end_matches("ns").trim_end().parse() {
        Ok(nanos) => nanos,
        Err(_) => parse::duration(text)?.as_nanos() as f64,
    }))
}

impl Args {
    pub(super) fn workload(&self) -> Workload {
        let think = self.think.unwrap_or_default();
        let stream =
            |kernel, usual| Workload::Stream { kernel, stores: self.stores.unwrap_or(usual) };
        match self.kernel {
            Kernel::Load => stream(StreamKernel::Load, Stores::Cached),
            Kernel::Store => stream(StreamKernel::Store, Stores::Streaming),
            Kernel::Copy => stream(StreamKernel::Copy, Stores::Streaming),
            Kernel::Update => stream(StreamKernel::Update, Stores::Cached),
            Kernel::Triad => stream(StreamKernel::Triad, Stores::Streaming),
            Kernel::Chase => {
                Workload::Chase { chains: self.chains.unwrap_or(1), work: self.work.unwrap_or(0) }
            }
            Kernel::SharedLine => Workload::SharedLine { think },
            Kernel::Paced => {
                Workload::Paced { write_share: self.write_share.unwrap_or(0.0), think }
            }
        }
    }

    pub(super) fn options(&self) -> Options {
        let mut options = Options::default();
        options.size = self.size;
        options.huge_pages = !self.small_pages;
        let Options { isa, layout, .. } = &mut options;
        *isa = self.isa.unwrap_or(*isa);
        layout.seed = self.seed.unwrap_or(layout.seed);
        layout.spacing = self.spacing.unwrap_or(layout.spacing);
        layout.window_bytes = self.locality.map_or(layout.window_bytes, |bytes| bytes.0 as usize);
        if matches!(self.kernel, Kernel::Chase | Kernel::SharedLine) {
            *isa = Isa::Portable;
        }
        options
    }

    pub(super) fn pins(&self) -> Pins {
        Pins { isa: self.isa, shape: self.shape, streams: self.streams, prefetch: self.prefetch }
    }

    /// The flags that were given and mean nothing to this kernel.
    pub(super) fn idle_flags(&self) -> impl Iterator<Item = &'static str> {
        let [chase, line, paced] =
            [Kernel::Chase, Kernel::SharedLine, Kernel::Paced].map(|one| one == self.kernel);
        let stream = !(chase || line || paced);
        let flags = [
            ("--size", self.size.is_some(), !line),
            ("--memory-node", self.memory_node.is_some(), !line),
            ("--small-pages", self.small_pages, !line),
            ("--stores", self.stores.is_some(), stream && self.kernel != Kernel::Load),
            ("--isa", self.isa.is_some(), stream || paced),
            ("--shape", self.shape.is_some(), stream),
            ("--streams", self.streams.is_some(), stream),
            ("--prefetch", self.prefetch.is_some(), stream),
            ("--chains", self.chains.is_some(), chase),
            ("--work", self.work.is_some(), chase),
            ("--seed", self.seed.is_some(), chase),
            ("--locality", self.locality.is_some(), chase),
            ("--spacing", self.spacing.is_some(), chase),
            ("--think", self.think.is_some(), line || paced),
            ("--write-share", self.write_share.is_some(), paced),
        ];
        flags.into_iter().filter(|&(_, given, used)| given && !used).map(|(flag, ..)| flag)
    }
}
