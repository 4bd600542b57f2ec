//! Reads `/sys` and `/proc`, or a copy of them. Any file may be missing.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// Above `/proc/cpuinfo` of the largest machine that Linux supports.
const MAX_FILE_BYTES: u64 = 32 << 20;
/// Eight times the most CPUs that Linux can be built for.
pub(super) const MAX_CPUS: u32 = 65_536;

/// A folder or file of the tree.
#[derive(Debug, Clone)]
pub(super) struct Entry(PathBuf);

impl Entry {
    pub(super) fn new(path: &Path) -> Self {
        Self(path.to_owned())
    }

    pub(super) fn join(&self, path: impl AsRef<str>) -> Self {
        Self(self.0.join(path.as_ref().trim_start_matches('/')))
    }

    pub(super) fn exists(&self) -> bool {
        self.0.exists()
    }

    /// The content without the space around it. `None` if unreadable or empty.
    pub(super) fn text(&self, path: &str) -> Option<String> {
        let path = self.0.join(path);
        let file = path.is_file().then(|| File::open(path).ok())??;
        let mut bytes = Vec::new();
        file.take(MAX_FILE_BYTES).read_to_end(&mut bytes).ok()?;
        let text = String::from_utf8_lossy(&bytes);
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
        let entries = self.0.read_dir().into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
    }

    /// The numbers of entries named like `cpu12`.
    pub(super) fn numbered(&self, prefix: &str) -> BTreeSet<u32> {
        self.names().iter().filter_map(|name| name.strip_prefix(prefix)?.parse().ok()).collect()
    }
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
