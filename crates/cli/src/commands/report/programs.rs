//! The task files and co-runs among the files that are no profile.

use std::path::{Path, PathBuf};

use anyhow::bail;
use contend_formats::fleet::Skipped;
use contend_formats::import::{Options, load_measurements};
use contend_formats::measurements::Measurements;
use contend_formats::task::TaskFile;
use contend_formats::text;

use crate::output::Output;

/// A user's programs, and the runs that check their predictions.
#[derive(Default)]
pub(super) struct Programs {
    pub(super) tasks: Vec<TaskFile>,
    pub(super) coruns: Vec<Measurements>,
}

/// Reads the files that were `skipped` as profiles. `None` if no task file is among them.
///
/// Advice that left a program or a co-run out would mislead, so a damaged file is an error if it is
/// one of those `named` on the command line.
pub(super) fn read(
    skipped: &[Skipped],
    named: &[PathBuf],
    output: &Output,
) -> anyhow::Result<Option<Programs>> {
    let (mut programs, mut others) = (Programs::default(), Vec::new());
    for file in skipped {
        match TaskFile::load(&file.file) {
            Ok(task) => programs.tasks.push(task),
            Err(fault) if mentions(&file.file, "contend-task") => return Err(fault.into()),
            Err(fault) => others.push((file, fault)),
        }
    }
    if programs.tasks.is_empty() {
        return Ok(None);
    }
    for (Skipped { file, reason }, as_task) in others {
        let path = Path::new(file);
        match load_measurements(path, &Options::default()) {
            // A copy would pass for a second check.
            Ok(loaded) if programs.coruns.contains(&loaded.measurements) => {}
            Ok(loaded) => {
                loaded.warnings.iter().for_each(|warning| output.warning(warning));
                programs.coruns.push(loaded.measurements);
            }
            Err(_) if !named.iter().any(|name| name == path) => {
                output.warning(format_args!("skipped {reason}"));
            }
            Err(_) if !path.is_file() || mentions(file, "contend-profile") => bail!("{reason}"),
            Err(_) if mentions(file, "{") => return Err(as_task.into()),
            Err(as_table) if !mentions(file, "=") => return Err(as_table.into()),
            Err(as_table) => bail!(
                "{file} is neither a task file nor a table of runs\n  as a task file: {as_task}\n  \
                 as a table: {as_table}"
            ),
        }
    }
    Ok(Some(programs))
}

/// What a damaged file was meant to be shows only in its words.
fn mentions(file: &str, word: &str) -> bool {
    Path::new(file).is_file() && text::read(file).is_ok_and(|text| text.contains(word))
}
