//! Reads `/sys` and `/proc`, or a copy of them. Any file may be missing.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

/// Above `/proc/cpuinfo` of the largest machine that Linux supports.
const MAX_FILE_BYTES: u64 = 32 << 20;
/// Eight times the most CPUs that Linux can be built for.
pub(super) const MAX_CPUS: u32 = 65_536;

/// A folder or file of the tree.
#[derive(Debug, Clone)]
pub(super) struct Entry {
    path: PathBuf,
    /// All the files of a tree that is held in memory.
    files: Option<Arc<BTreeMap<PathBuf, String>>>,
}

impl Entry {
    pub(super) fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), files: None }
    }

    /// The root of a tree that has these files, and is not on any disk.
    pub(super) fn holding(files: BTreeMap<String, String>) -> Self {
        let path = PathBuf::from("/");
        let files = files.into_iter().map(|(name, content)| (path.join(name), content));
        Self { files: Some(Arc::new(files.collect())), path }
    }

    pub(super) fn join(&self, path: impl AsRef<str>) -> Self {
        let path = self.path.join(path.as_ref().trim_start_matches('/'));
        Self { path, files: self.files.clone() }
    }

    pub(super) fn exists(&self) -> bool {
        match &self.files {
            Some(files) => below(files, &self.path).next().is_some(),
            None => self.path.exists(),
        }
    }

    /// The content without the space around it. `None` if unreadable or empty.
    pub(super) fn text(&self, path: &str) -> Option<String> {
        let path = self.path.join(path);
        let text = match &self.files {
            Some(files) => files.get(&path)?.clone(),
            None => read_file(&path)?,
        };
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
        (!text.is_empty()).then(|| text.to_owned())
    }

    pub(super) fn number<T: FromStr>(&self, path: &str) -> Option<T> {
        self.text(path)?.parse().ok()
    }

    /// What follows `key` on its line, in a file of `key: value` or `key value` lines.
    pub(super) fn field(&self, path: &str, key: &str) -> Option<String> {
        let separator = |c: char| c == ':' || c.is_whitespace();
        self.text(path)?.lines().find_map(|line| {
            let rest = line.strip_prefix(key)?.strip_prefix(separator)?;
            Some(rest.trim_start_matches(separator).trim_end().to_owned())
        })
    }

    /// The number that follows `key`, in bytes if its unit is `kB`.
    pub(super) fn quantity(&self, path: &str, key: &str) -> Option<u64> {
        let field = self.field(path, key)?;
        let number: u64 = field.split_whitespace().next()?.parse().ok()?;
        number.checked_mul(if field.ends_with("kB") { 1024 } else { 1 })
    }

    /// A set written like `0-3,8`.
    pub(super) fn list(&self, path: &str) -> Option<BTreeSet<u32>> {
        parse_list(&self.text(path)?)
    }

    /// A set given as a list, or, by older kernels, only as a mask.
    pub(super) fn list_or_mask(&self, list: &str, mask: &str) -> Option<BTreeSet<u32>> {
        self.list(list).or_else(|| parse_mask(&self.text(mask)?))
    }

    /// The names in a folder, sorted.
    pub(super) fn names(&self) -> BTreeSet<String> {
        if let Some(files) = &self.files {
            let first_part = |path: &Path| Some(path.iter().next()?.to_str()?.to_owned());
            return below(files, &self.path).filter_map(first_part).collect();
        }
        let entries = self.path.read_dir().into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
    }

    /// The numbers of entries named like `cpu12`.
    pub(super) fn numbered(&self, prefix: &str) -> BTreeSet<u32> {
        self.names().iter().filter_map(|name| name.strip_prefix(prefix)?.parse().ok()).collect()
    }
}

fn read_file(path: &Path) -> Option<String> {
    let file = path.is_file().then(|| File::open(path).ok())??;
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES).read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// The rest of each path that starts with `folder`.
fn below<'a>(
    files: &'a BTreeMap<PathBuf, String>,
    folder: &'a Path,
) -> impl Iterator<Item = &'a Path> {
    files.range(folder.to_owned()..).map_while(move |(path, _)| path.strip_prefix(folder).ok())
}

pub(super) fn parse_list(text: &str) -> Option<BTreeSet<u32>> {
    let cpus = contend_formats::parse::cpu_list(text).ok()?;
    Some(cpus.into_iter().map(|cpu| cpu.0).collect())
}

fn parse_mask(text: &str) -> Option<BTreeSet<u32>> {
    let mut set = BTreeSet::new();
    for (word, first) in text.rsplit(',').zip((0..MAX_CPUS).step_by(32)) {
        let word = u32::from_str_radix(word, 16).ok()?;
        set.extend((0..32).filter(|bit| word >> bit & 1 == 1).map(|bit| first + bit));
    }
    Some(set)
}
