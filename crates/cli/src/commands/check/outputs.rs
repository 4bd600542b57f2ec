//! Where a check's result goes.

use std::path::PathBuf;

use anyhow::bail;
use contend_calibration::gate::Run;
use contend_formats::verdict::Check;
use contend_reports::verdict;

use crate::files;
use crate::output::Output;

#[derive(clap::Args)]
pub(super) struct OutputArgs {
    /// List every metric, and not only those that need attention
    #[arg(long)]
    all: bool,
    /// Write JUnit XML, with one test case per metric
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write Markdown, for a job summary
    #[arg(long, value_name = "FILE")]
    markdown: Option<PathBuf>,
    /// Write the current figures in Bencher Metric Format
    #[arg(long, value_name = "FILE")]
    bencher: Option<PathBuf>,
    /// Write a before-and-after page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write the profile or task file that was judged
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
}

impl OutputArgs {
    pub(super) fn check_writable(&self) -> anyhow::Result<()> {
        let paths = [&self.junit, &self.markdown, &self.bencher, &self.html, &self.save];
        let paths: Vec<&PathBuf> = paths.into_iter().flatten().collect();
        for (index, path) in paths.iter().enumerate() {
            if paths[..index].contains(path) {
                bail!("{} is named for two outputs; give each its own file", path.display());
            }
            files::check_writable(path)?;
        }
        Ok(())
    }

    /// Prints the result, and writes each file asked for.
    pub(super) fn write(
        &self,
        check: &Check,
        current: Option<&Run>,
        output: &Output,
    ) -> anyhow::Result<()> {
        let save = |path: &Option<PathBuf>, content: &dyn Fn() -> anyhow::Result<String>| match path
        {
            Some(path) => files::save(output, path, content()?),
            None => Ok(()),
        };
        if let Some(run) = current {
            save(&self.save, &|| Ok(run.to_json()))?;
        }
        save(&self.junit, &|| Ok(verdict::junit(check)))?;
        save(&self.markdown, &|| Ok(verdict::markdown(check)))?;
        save(&self.bencher, &|| Ok(verdict::bencher(check)))?;
        save(&self.html, &|| Ok(verdict::html(check)?))?;
        output.result(check, || verdict::terminal(check, self.all))
    }
}
