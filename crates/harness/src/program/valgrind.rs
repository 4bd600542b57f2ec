//! Counts a program's last-level misses in Valgrind's simulated cache.
//!
//! Cachegrind does not see that a line which was read is then changed and written back, and it
//! counts a parent's misses again in each fork. Where either could matter, Callgrind repeats the
//! count: it has the same cache, tracks both, and takes two to three times as long.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::time::Duration;

use contend_formats::task::Source;
use contend_formats::units::Bytes;

use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use super::traffic::Traffic;
use super::warning::Warning;
use crate::system::Confinement;

/// A timeout is meant for a native run, and is stretched by this for a simulated one.
const TIMEOUT_FACTOR: u32 = 100;
/// What start-up and clearing the simulated cache may take.
const START_UP: Duration = Duration::from_secs(30);
/// A real cache has prefetchers and no strict LRU, and large copies bypass it.
const SIMULATION_ERROR: f64 = 0.25;
/// An uncertainty below this share of the traffic, or below this many GB/s, is not worth another run.
const NEGLIGIBLE_SHARE: f64 = 0.1;
const NEGLIGIBLE_GBS: f64 = 0.2;
/// What the OS kernel, which Valgrind does not see, may move while it copies for the program.
const SYSTEM_GBS: f64 = 10.0;
/// Start-up and ordinary file access keep the OS kernel less busy than this.
const NEGLIGIBLE_SYSTEM_CORES: f64 = 0.25;

/// The last-level cache to simulate.
#[derive(Debug, Clone, Copy)]
pub(super) struct CacheGeometry {
    pub(super) bytes: Bytes,
    pub(super) line: Bytes,
}

/// What native runs showed.
#[derive(Debug, Clone, Copy)]
pub(super) struct NativeRun {
    pub(super) seconds: f64,
    /// The mean number of cores that were busy inside the OS kernel.
    pub(super) system_cores: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Tool {
    Cachegrind,
    Callgrind,
}

/// Counts of lines, summed over a program's processes.
#[derive(Debug, Clone, Default, PartialEq)]
struct LineCounts {
    read_misses: f64,
    write_misses: f64,
    writes: f64,
    /// Only Callgrind counts these.
    write_backs: f64,
    commands: BTreeSet<Vec<u8>>,
    /// Whether two processes had the same command line, as a fork and its parent have.
    forked: bool,
}

pub(super) fn is_installed() -> bool {
    let version = Program::new(vec!["valgrind".into(), "--version".into()]);
    Program { timeout: Some(START_UP), ..version }.run(&Confinement::default(), &|| false).is_ok()
}

impl CacheGeometry {
    /// Valgrind needs a power of two of sets, so the size is met through the ways.
    fn ways_and_bytes(self) -> (u64, u64) {
        let lines = self.bytes.0.clamp(64 << 10, 1 << 30) / self.line.0.clamp(16, 1024);
        let sets = 1 << (lines / 16).max(1).ilog2();
        (lines / sets, lines / sets * sets * self.line.0)
    }
}

/// Runs the program again under Valgrind, and sets its misses over the native time.
pub(super) fn traffic(
    program: &Program,
    confinement: &Confinement,
    cache: CacheGeometry,
    native: NativeRun,
    monitor: Monitor,
) -> Result<Traffic, Error> {
    let count = |tool| count(tool, program, confinement, cache, monitor);
    let gbs = |lines: f64| lines * cache.line.0 as f64 / native.seconds / 1e9;
    (monitor.say)(&format!(
        "Running the command again under Valgrind's Cachegrind. That is slow: expect {:.0} to {:.0} s.",
        (5.0 * native.seconds).ceil(),
        (30.0 * native.seconds).ceil() + 1.0
    ));
    let first = count(Tool::Cachegrind)?;
    let (mut fetched, mut written) = (first.read_misses + first.write_misses, first.write_misses);
    let mut unseen = first.read_misses.min(first.writes - first.write_misses);
    let uncertain = if first.forked { fetched + written } else { unseen };
    if uncertain > NEGLIGIBLE_SHARE * (fetched + written) && gbs(uncertain) > NEGLIGIBLE_GBS {
        (monitor.say)(
            "Running it once more under Callgrind, which counts write-backs and follows forks.",
        );
        let second = count(Tool::Callgrind)?;
        fetched = second.read_misses + second.write_misses;
        // LineCounts that are still dirty at the end are written back too, but later.
        (written, unseen) = (second.write_backs.max(second.write_misses), 0.0);
    }
    let total = fetched + written;
    Ok(Traffic {
        source: Source::Cachegrind,
        how: format!("Valgrind, simulating a cache of {}", Bytes(cache.ways_and_bytes().1)),
        gbs: gbs(total),
        low_gbs: gbs(total) * (1.0 - SIMULATION_ERROR),
        high_gbs: gbs(total + unseen) * (1.0 + SIMULATION_ERROR) + native.system_cores * SYSTEM_GBS,
        write_share: (total > 0.0).then(|| written / total),
        warnings: unseen_system(native, gbs(total)).into_iter().collect(),
    })
}

fn unseen_system(native: NativeRun, gbs: f64) -> Option<Warning> {
    let system_cores = native.system_cores;
    let matters = system_cores > NEGLIGIBLE_SYSTEM_CORES && system_cores * SYSTEM_GBS > gbs;
    matters.then_some(Warning::UnseenSystemTime { system_cores })
}

fn count(
    tool: Tool,
    program: &Program,
    confinement: &Confinement,
    cache: CacheGeometry,
    monitor: Monitor,
) -> Result<LineCounts, Error> {
    let folder = tempfile::tempdir().map_err(Error::ValgrindFiles)?;
    let mut simulated = program.clone();
    simulated.command.splice(..0, arguments(tool, cache, folder.path()));
    let stretched =
        |native: Duration| native.saturating_mul(TIMEOUT_FACTOR).saturating_add(START_UP);
    simulated.timeout = program.timeout.map(stretched);
    simulated.run(confinement, &|| monitor.check().is_err())?;
    let mut lines = LineCounts::default();
    for entry in folder.path().read_dir().map_err(Error::ValgrindFiles)? {
        let file =
            entry.and_then(|entry| File::open(entry.path())).map_err(Error::ValgrindFiles)?;
        lines.add(BufReader::new(file)).map_err(Error::ValgrindFiles)?;
    }
    if lines.read_misses > 0.0 {
        return Ok(lines);
    }
    Err(Error::NoValgrindCounts)
}

fn arguments(tool: Tool, cache: CacheGeometry, folder: &Path) -> Vec<String> {
    let (name, own): (_, &[&str]) = match tool {
        Tool::Cachegrind => ("cachegrind", &[]),
        Tool::Callgrind => ("callgrind", &["--simulate-wb=yes", "--dump-before=fork"]),
    };
    let ((ways, bytes), line) = (cache.ways_and_bytes(), cache.line.0);
    let folder = folder.to_string_lossy().replace('%', "%%");
    let mut arguments = vec![
        "valgrind".into(),
        format!("--tool={name}"),
        format!("--{name}-out-file={folder}/%p"),
        format!("--LL={bytes},{ways},{line}"),
        format!("--D1=32768,8,{line}"),
        format!("--I1=32768,8,{line}"),
    ];
    // Threads take turns under Valgrind, and one that spins would starve the others.
    let common = ["--cache-sim=yes", "--trace-children=yes", "--fair-sched=try", "--quiet"];
    let plain = ["--command-line-only=yes", "--vgdb=no", "--"];
    arguments.extend(own.iter().chain(&common).chain(&plain).map(|&word| word.into()));
    arguments
}

impl LineCounts {
    /// Adds one output file: `events:` names the columns of `summary:`, which drops trailing zeros.
    fn add(&mut self, file: impl BufRead) -> io::Result<()> {
        let mut events = String::new();
        for line in file.split(b'\n') {
            let line = line?;
            if let Some(command) = line.strip_prefix(b"cmd:") {
                self.forked |= !self.commands.insert(command.to_vec());
            } else if let Some(names) = line.strip_prefix(b"events:") {
                events = String::from_utf8_lossy(names).into_owned();
            } else if let Some(counts) = line.strip_prefix(b"summary:") {
                let counts = String::from_utf8_lossy(counts);
                for (event, count) in events.split_whitespace().zip(counts.split_whitespace()) {
                    let total = match event {
                        "ILmr" | "DLmr" => &mut self.read_misses,
                        "DLmw" => &mut self.write_misses,
                        "Dw" => &mut self.writes,
                        "ILdmr" | "DLdmr" | "DLdmw" => &mut self.write_backs,
                        _ => continue,
                    };
                    *total += count.parse::<u64>().unwrap_or(0) as f64;
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_add_up_over_processes_whatever_the_order_of_columns() {
        let mut lines = LineCounts::default();
        let one =
            "cmd: a\nevents: Ir ILmr DLmr Dw DLmw \nfn=main\n1 5 5\nsummary: 99 1 20 300 40\n";
        let two = "cmd: b\nevents: Dw DLmr DLmw DLdmr DLdmw\nsummary: 7 6 5 4\ntotals: 7 6 5 4\n";
        [one, two].iter().for_each(|text| lines.add(text.as_bytes()).unwrap());
        let LineCounts { read_misses, write_misses, writes, write_backs, forked, .. } = lines;
        assert_eq!([read_misses, write_misses, writes, write_backs], [27.0, 45.0, 307.0, 4.0]);
        assert!(!forked);
        lines.add(one.as_bytes()).unwrap();
        assert!(lines.forked);
    }

    #[test]
    fn any_cache_gets_a_power_of_two_of_sets_and_nearly_its_size() {
        for (kibibytes, line) in [(32 << 10, 64), (300 << 10, 64), (19_712, 128), (8 << 10, 256)] {
            let cache = CacheGeometry { bytes: Bytes(kibibytes << 10), line: Bytes(line) };
            let (ways, bytes) = cache.ways_and_bytes();
            assert!((bytes / ways / line).is_power_of_two() && (16..32).contains(&ways));
            assert!((0.94..=1.0).contains(&(bytes as f64 / cache.bytes.0 as f64)));
        }
    }
}
