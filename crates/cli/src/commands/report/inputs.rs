//! Finding and reading the profiles, of which there may be thousands.

use std::path::{Path, PathBuf};
use std::{fs, panic, thread};

use anyhow::{Context, ensure};
use contend_calibration::fleet::Entry;
use contend_formats::fleet::Skipped;
use contend_formats::profile::Profile;

/// The name that `calibrate` gives a profile in its folder.
const PROFILE: &str = "profile.json";
/// More readers than this only queue at the file system.
const MAX_READERS: usize = 8;

/// Replaces each folder by the profiles in it.
pub(super) fn expand(paths: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
        } else if path.join(PROFILE).exists() {
            files.push(path.join(PROFILE));
        } else {
            let found = list(path).with_context(|| format!("cannot list {}", path.display()))?;
            // One of several folders may be that of a node whose calibration failed.
            ensure!(
                !found.is_empty() || paths.len() > 1,
                "{}: this folder holds no profile; give one that `contend calibrate --out` wrote",
                path.display()
            );
            files.extend(if found.is_empty() { vec![path.join(PROFILE)] } else { found });
        }
    }
    Ok(files)
}

/// A folder's JSON files, and the profile that each folder in it should have.
fn list(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        } else if path.is_dir() {
            found.push(path.join(PROFILE));
        } else if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json")) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}

/// What the files held, in their order.
#[derive(Default)]
pub(super) struct Loaded {
    pub(super) entries: Vec<Entry>,
    /// The first few whole profiles, each with its file. All of a large fleet's would fill memory.
    pub(super) profiles: Vec<(String, Profile)>,
    pub(super) skipped: Vec<Skipped>,
}

/// Reads the files side by side, and keeps up to `max_whole` whole profiles.
pub(super) fn load(paths: &[PathBuf], max_whole: usize) -> Loaded {
    let readers = thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_READERS));
    let mut all = Loaded::default();
    thread::scope(|scope| {
        let start = |paths| {
            (paths, thread::Builder::new().spawn_scoped(scope, move || read(paths, max_whole)))
        };
        let started: Vec<_> =
            paths.chunks(paths.len().div_ceil(readers).max(1)).map(start).collect();
        for (paths, reader) in started {
            let part = match reader {
                Ok(reader) => reader.join().unwrap_or_else(|cause| panic::resume_unwind(cause)),
                // A login node may allow no more threads.
                Err(_) => read(paths, max_whole),
            };
            all.entries.extend(part.entries);
            all.profiles.extend(part.profiles);
            all.skipped.extend(part.skipped);
        }
    });
    all.profiles.truncate(max_whole);
    all
}

fn read(paths: &[PathBuf], max_whole: usize) -> Loaded {
    let mut loaded = Loaded::default();
    for path in paths {
        let file = path.display().to_string();
        match Profile::load(path) {
            Ok(profile) => {
                loaded.entries.push(Entry::new(&file, &profile));
                if loaded.profiles.len() < max_whole {
                    loaded.profiles.push((file, profile));
                }
            }
            Err(error) => {
                let reason = format!("{:#}", anyhow::Error::from(error));
                loaded.skipped.push(Skipped { file, reason });
            }
        }
    }
    loaded
}
