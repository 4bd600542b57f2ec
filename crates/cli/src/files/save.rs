//! Saving results without losing earlier ones.

use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use tempfile::NamedTempFile;

use crate::output::Output;

/// Fails now if [`save`] would fail later, so that no long work is lost. The folder must exist.
pub(crate) fn check_writable(path: impl AsRef<Path>) -> anyhow::Result<()> {
    let path = path.as_ref();
    let checked = match target(path) {
        Ok(Target::Stream) => Ok(()),
        Ok(Target::File(file)) => stage(&file, b"\n").map(drop),
        Err(error) => Err(error),
    };
    checked.map_err(|error| explain(path, &error))
}

/// Writes a file whole or not at all. An earlier file with other content is kept as `NAME.~1~`,
/// `NAME.~2~` and so on.
pub(crate) fn save(
    output: &Output,
    path: impl AsRef<Path>,
    content: impl AsRef<[u8]>,
) -> anyhow::Result<()> {
    let (path, content) = (path.as_ref(), content.as_ref());
    let backup = target(path).and_then(|target| match target {
        Target::Stream => pour(path, content).map(|()| None),
        Target::File(file) => replace(&file, content),
    });
    if let Some(backup) = backup.map_err(|error| explain(path, &error))? {
        output.note(format_args!("The earlier {} is kept as {}", path.display(), backup.display()));
    }
    Ok(())
}

/// Writes a file of our own cache whole, in place of any earlier one, and makes its folder.
pub(crate) fn overwrite(path: &Path, content: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let write = || {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        stage(path, content.as_ref())?.persist(path)?;
        Ok(())
    };
    write().map_err(|error| explain(path, &error))
}

/// Makes a folder for results, if need be.
pub(crate) fn make_folder(path: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(path).with_context(|| {
        format!(
            "cannot make the folder {}; pass --out with a folder that you can write to",
            path.display()
        )
    })
}

/// A name as a part of a file's name, on any file system.
pub(crate) fn stem(name: &str) -> String {
    const MAX_CHARS: usize = 60;
    let plain = |c: char| if c.is_alphanumeric() || "-_".contains(c) { c } else { '_' };
    name.chars().take(MAX_CHARS).map(plain).collect()
}

enum Target {
    /// A pipe or a device, which must not be replaced by a file.
    Stream,
    /// A file, behind any symbolic link.
    File(PathBuf),
}

fn target(path: &Path) -> io::Result<Target> {
    let descriptors = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => Err(ErrorKind::IsADirectory.into()),
        Ok(found) if !found.is_file() || descriptors.iter().any(|name| path.starts_with(name)) => {
            Ok(Target::Stream)
        }
        Ok(found) if found.permissions().readonly() => Err(ErrorKind::PermissionDenied.into()),
        Ok(_) if path.is_symlink() => fs::canonicalize(path).map(Target::File),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ if path.file_name().is_none() || path.to_string_lossy().ends_with('/') => {
            Err(ErrorKind::IsADirectory.into())
        }
        _ => Ok(Target::File(path.to_owned())),
    }
}

fn pour(path: &Path, content: &[u8]) -> io::Result<()> {
    match OpenOptions::new().append(true).open(path)?.write_all(content) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written,
    }
}

/// The content, safely on disk beside `file`. It is removed if it is dropped.
fn stage(file: &Path, content: &[u8]) -> io::Result<NamedTempFile> {
    let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty());
    // An ordinary new file gets the permissions that the umask allows; a temporary one is private.
    let mut staged = tempfile::Builder::new()
        .prefix(".contend-")
        .make_in(folder.unwrap_or(Path::new(".")), |path| fs::File::create_new(path))?;
    staged.as_file_mut().write_all(content)?;
    staged.as_file().sync_all()?;
    Ok(staged)
}

/// Returns the name that an earlier file is kept under.
fn replace(file: &Path, content: &[u8]) -> io::Result<Option<PathBuf>> {
    let staged = stage(file, content)?;
    let mut backup = None;
    if let Ok(earlier) = fs::metadata(file) {
        // Some file systems have no permissions to set.
        let _ = staged.as_file().set_permissions(earlier.permissions());
        let same_size = earlier.len() == content.len() as u64;
        if !(same_size && fs::read(file).is_ok_and(|earlier| earlier == content)) {
            backup = Some(keep(file)?);
        }
    }
    staged.persist(file)?;
    Ok(backup)
}

/// Gives a file a second name, with the first number that is free.
fn keep(file: &Path) -> io::Result<PathBuf> {
    let mut number = 0u64;
    loop {
        number += 1;
        let mut name = file.as_os_str().to_owned();
        name.push(format!(".~{number}~"));
        let backup = PathBuf::from(name);
        match fs::hard_link(file, &backup) {
            Ok(()) => return Ok(backup),
            Err(_) if backup.symlink_metadata().is_ok() => {}
            // Without hard links, the name is missing for a moment but the content is safe.
            Err(_) => return fs::rename(file, &backup).map(|()| backup),
        }
    }
}

fn explain(path: &Path, error: &io::Error) -> anyhow::Error {
    let cause = match error.kind() {
        ErrorKind::NotFound => {
            "its folder does not exist or takes no files; create it, or choose another"
        }
        ErrorKind::IsADirectory => "this is a folder; name a file inside it",
        ErrorKind::NotADirectory => {
            "a part of the path is a file, not a folder; choose another path"
        }
        ErrorKind::PermissionDenied => "permission denied; choose a place that you may write to",
        ErrorKind::ReadOnlyFilesystem => "the file system is read-only; choose another folder",
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            "the disk is full or a quota is used up; free some space, or choose another folder"
        }
        _ => return anyhow!("cannot write {}: {error}", path.display()),
    };
    anyhow!("cannot write {}: {cause}", path.display())
}
