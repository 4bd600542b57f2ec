//! Reading measurements, with flags for what other tools' output does not say.

use std::path::PathBuf;

use anyhow::Context;
use clap::builder::BoolishValueParser;
use contend_formats::import::{Loaded, Options, load_measurements, reconcile};
use contend_formats::measurements::Measurements;
use contend_formats::parse;
use contend_formats::units::Bytes;

use crate::output::Output;

#[derive(clap::Args)]
#[command(next_help_heading = "What another tool's output may not say")]
pub(crate) struct ImportArgs {
    /// Cores that ran, for results without a thread count
    #[arg(long, visible_alias = "threads", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=65_536))]
    cores: Option<u32>,
    /// Whether a store first reads its line, which some ARM cores and compilers avoid. In a plain table, yes adds that traffic [default: by the kernels' names and rates]
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    write_allocate: Option<bool>,
    /// The part of bus traffic that is writes, for kernels and curves that are not known
    #[arg(long, value_name = "FRACTION", value_parser = parse::fraction)]
    write_share: Option<f64>,
    /// The machine's last-level caches, summed; smaller arrays are not memory traffic
    #[arg(long, value_name = "SIZE", value_parser = parse::size)]
    cache_size: Option<Bytes>,
}

impl ImportArgs {
    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        options.cores = self.cores;
        options.write_allocate = self.write_allocate;
        options.write_share = self.write_share;
        options.cache_bytes = self.cache_size;
        options
    }

    /// Reads files of any known format as one set of measurements, and prints their warnings.
    pub(crate) fn load(&self, paths: &[PathBuf], output: &Output) -> anyhow::Result<Measurements> {
        let (mut kept, mut files) = (Vec::<&PathBuf>::new(), Vec::<Loaded>::new());
        for path in paths {
            let loaded = load_measurements(path, &self.options())?;
            loaded.warnings.iter().for_each(|warning| output.warning(warning));
            // A copy would pass for a repeat without noise.
            match files.iter().position(|earlier| earlier.measurements == loaded.measurements) {
                Some(twin) => output.warning(format_args!(
                    "{} holds the same figures as {}, so it is left out",
                    path.display(),
                    kept[twin].display()
                )),
                None => {
                    kept.push(path);
                    files.push(loaded);
                }
            }
        }
        reconcile(&mut files)?.iter().for_each(|warning| output.warning(warning));
        let mut parts = kept.into_iter().zip(files.into_iter().map(|file| file.measurements));
        let (_, mut all) = parts.next().context("name at least one file of measurements")?;
        for (path, part) in parts {
            all.merge(part).map_err(|error| error.in_file(path))?;
        }
        Ok(all)
    }
}
