//! Baselines on disk: reading them, and keeping a folder of them.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use contend_calibration::gate::Run;
use contend_formats::profile::Profile;
use contend_formats::task::TaskFile;
use contend_formats::text;
use contend_reports::table::printable;

use crate::files;
use crate::output::Output;

/// Far more than tell anything new about the noise.
const MAX_BASELINES: usize = 500;

/// Reads a profile or a task file, told apart by content.
pub(super) fn load(path: &Path) -> anyhow::Result<Run> {
    if path.is_dir() {
        return load(&path.join("profile.json"));
    }
    let text = text::read(path)?;
    // Of two errors, the one for the kind that the file claims to be is the useful one.
    let claims_task = text.to_lowercase().contains("contend-task");
    let run = match Profile::from_json(&text) {
        Ok(profile) => Ok(profile.into()),
        Err(error) => match TaskFile::from_json(&text) {
            Ok(task) => Ok(task.into()),
            Err(task_error) => Err(if claims_task { task_error } else { error }),
        },
    };
    let mut run: Run = run.map_err(|error| error.in_file(path))?;
    if let Run::Task(task) = &mut run
        && task.name.trim().is_empty()
    {
        task.name = "task".into();
    }
    Ok(run)
}

/// Reads the files given, and the JSON files of the folders given.
pub(super) fn load_all(given: &[PathBuf]) -> anyhow::Result<Vec<Run>> {
    let mut paths = Vec::new();
    for path in given {
        let found = if path.is_dir() { json_files(path)? } else { vec![path.clone()] };
        if found.is_empty() || !path.exists() {
            bail!(
                "there is no baseline at {}; name a profile or a task file, or record a folder of \
                 them with --record",
                path.display()
            );
        }
        paths.extend(found);
    }
    if paths.len() > MAX_BASELINES {
        bail!(
            "there are {} baselines, and the limit is {MAX_BASELINES}; keep the newest",
            paths.len()
        );
    }
    paths.iter().map(|path| load(path)).collect()
}

fn json_files(folder: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        entries.with_context(|| format!("cannot read {}", folder.display()))?;
    paths.retain(|path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("json")));
    paths.sort();
    Ok(paths)
}

/// A folder whose baselines are named `baseline-001.json` and up.
pub(super) struct Folder(PathBuf);

impl Folder {
    /// The one folder given, made if need be. `flag` is the option that wants it.
    pub(super) fn open(given: &[PathBuf], flag: &str) -> anyhow::Result<Self> {
        let is_file = |path: &Path| {
            !path.is_dir() && (path.exists() || path.extension().is_some_and(|end| end == "json"))
        };
        let path = match given {
            [path] if !is_file(path) => path,
            _ => bail!("{flag} needs one folder as --baseline, such as --baseline baselines"),
        };
        fs::create_dir_all(path).with_context(|| {
            format!("cannot make the folder {}; choose one that you can write to", path.display())
        })?;
        let folder = Self(path.clone());
        files::check_writable(folder.free_name(numbered))?;
        Ok(folder)
    }

    /// Its baselines. Any other JSON file would be read as one too, and is not ours to move.
    pub(super) fn replaceable(&self) -> anyhow::Result<Vec<PathBuf>> {
        let paths = json_files(&self.0)?;
        let is_ours = |path: &&PathBuf| {
            let number = path.file_stem().and_then(|stem| stem.to_str()?.strip_prefix("baseline-"));
            number.is_some_and(|number| number.parse::<u32>().is_ok())
        };
        if let Some(other) = paths.iter().find(|path| !is_ours(path)) {
            bail!(
                "{} was not recorded by `contend check`; move it away, or record into an empty folder",
                other.display()
            );
        }
        Ok(paths)
    }

    pub(super) fn add(&self, run: &Run, output: &Output) -> anyhow::Result<PathBuf> {
        let path = self.free_name(numbered);
        files::save(output, &path, run.to_json())?;
        Ok(path)
    }

    /// Saves `runs`, and only then moves the `earlier` files to a subfolder.
    pub(super) fn replace(
        &self,
        earlier: &[PathBuf],
        runs: &[Run],
        output: &Output,
    ) -> anyhow::Result<Vec<PathBuf>> {
        let mut added = Vec::new();
        for run in runs {
            match self.add(run, output) {
                Ok(path) => added.push(path),
                Err(error) => {
                    // Old and new together would pass for a very noisy machine.
                    added.iter().for_each(|path| drop(fs::remove_file(path)));
                    return Err(error);
                }
            }
        }
        if !earlier.is_empty() {
            let aside = self.free_name(|number| format!("earlier-{number}"));
            let move_aside =
                |path: &PathBuf| fs::rename(path, aside.join(path.file_name().unwrap_or_default()));
            fs::create_dir(&aside)
                .and_then(|()| earlier.iter().try_for_each(move_aside))
                .with_context(|| {
                    format!(
                        "cannot move the earlier baselines to {}; remove them by hand",
                        aside.display()
                    )
                })?;
            output.note(format_args!("The earlier baselines are kept in {}", aside.display()));
        }
        Ok(added)
    }

    fn free_name(&self, name: impl Fn(u32) -> String) -> PathBuf {
        let mut paths = (1..).map(|number| self.0.join(name(number)));
        paths.find(|path| path.symlink_metadata().is_err()).unwrap_or_default()
    }
}

fn numbered(number: u32) -> String {
    format!("baseline-{number:03}.json")
}

impl fmt::Display for Folder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.0.to_string_lossy()))
    }
}
