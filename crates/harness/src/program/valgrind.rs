//! Counts a program's last-level misses in Valgrind's simulated cache.
//!
//! Cachegrind does not see that a line which was read is then changed and written back, and it
//! counts a parent's misses again in each fork. Where either could matter, Callgrind repeats the
//! count: it has the same cache, tracks both, and takes two to three times as long.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::time::{Duration, Instant};

use contend_formats::cache::SimulatedMisses;
use contend_formats::machine::Core;
use contend_formats::task::Source;
use contend_formats::units::{Bytes, Gbs};

use super::error::Error;
use super::monitor::Monitor;
use super::process::Program;
use super::traffic::Traffic;
use super::warning::Warning;
use crate::system::{Confinement, Host, USUAL_CACHE};

/// A timeout is meant for a native run, and is stretched by this for a simulated one.
const TIMEOUT_FACTOR: u32 = 100;
/// What start-up and clearing the simulated cache may take.
const START_UP: Duration = Duration::from_secs(30);
/// Cachegrind takes 5 to 50 times as long as a native run. It is started only with time for this
/// many, since a run that is cut short is wasted.
const USUAL_SLOWDOWN: f64 = 20.0;
const CALLGRIND_SLOWDOWN: f64 = 4.0;
/// The real cache's size over that of the further ones, which show the program's miss curve.
/// The smallest comes first, since it shows how often the program uses the last level at all.
const SMALLER_CACHES: [u64; 2] = [16, 4];
/// A real cache has prefetchers and no strict LRU, and large copies bypass it.
const SIMULATION_ERROR: f64 = 0.25;
/// An uncertainty below this share of the traffic, or below this many GB/s, is not worth another run.
const NEGLIGIBLE_SHARE: f64 = 0.1;
const NEGLIGIBLE_GBS: f64 = 0.2;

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
    /// The size that was `chosen`, or else the last level of the first of `cores`.
    pub(super) fn of(
        host: &Host,
        cores: &[Core],
        chosen: Option<Bytes>,
    ) -> (Self, Option<Warning>) {
        let own = cores.first().and_then(|core| host.last_level_cache(core.cpu));
        let known = chosen.or(own.map(|cache| cache.bytes));
        let assumed = known.is_none().then_some(Warning::AssumedCache(USUAL_CACHE));
        (Self { bytes: known.unwrap_or(USUAL_CACHE), line: host.line() }, assumed)
    }

    /// Valgrind needs a power of two of sets, so the size is met through the ways.
    fn ways_and_bytes(self) -> (u64, u64) {
        let lines = self.bytes.0.clamp(64 << 10, 1 << 30) / self.line.0.clamp(16, 1024);
        let sets = 1 << (lines / 16).max(1).ilog2();
        (lines / sets, lines / sets * sets * self.line.0)
    }
}

/// Runs one program under Valgrind, as often as time allows.
pub(super) struct Valgrind<'a> {
    program: &'a Program,
    confinement: &'a Confinement,
    native: NativeRun,
    deadline: Option<Instant>,
    monitor: Monitor<'a>,
    /// How long the first run took.
    first_run: Option<Duration>,
    runs: u32,
    misses: Vec<SimulatedMisses>,
}

impl<'a> Valgrind<'a> {
    pub(super) fn new(
        program: &'a Program,
        confinement: &'a Confinement,
        native: NativeRun,
        deadline: Option<Instant>,
        monitor: Monitor<'a>,
    ) -> Self {
        let misses = Vec::new();
        Self { program, confinement, native, deadline, monitor, first_run: None, runs: 0, misses }
    }

    pub(super) fn runs(&self) -> u32 {
        self.runs
    }

    /// The misses counted so far, and those in smaller caches while there is time.
    pub(super) fn misses_in_smaller(&mut self, cache: CacheGeometry) -> Vec<SimulatedMisses> {
        for divisor in SMALLER_CACHES {
            let smaller = CacheGeometry { bytes: Bytes(cache.bytes.0 / divisor), ..cache };
            if self.deadline.is_none() || !self.has_time_for(Tool::Cachegrind) {
                break;
            }
            (self.monitor.say)(&format!("Counting its misses in a cache of {}.", smaller.bytes));
            if self.count(Tool::Cachegrind, smaller).is_err() {
                break;
            }
        }
        self.misses.clone()
    }

    fn has_time_for(&self, tool: Tool) -> bool {
        let cachegrind =
            self.first_run.map_or(USUAL_SLOWDOWN * self.native.seconds, |time| time.as_secs_f64());
        let needed = cachegrind * if tool == Tool::Callgrind { CALLGRIND_SLOWDOWN } else { 1.1 };
        let left = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
        self.deadline.is_none_or(|deadline| needed <= left(deadline).as_secs_f64())
    }

    fn gbs(&self, lines: f64, cache: CacheGeometry) -> f64 {
        lines * cache.line.0 as f64 / self.native.seconds / 1e9
    }

    /// Runs the program again, and sets its misses over the native time.
    pub(super) fn traffic(&mut self, cache: CacheGeometry) -> Result<Traffic, Error> {
        if !self.has_time_for(Tool::Cachegrind) {
            return Err(Error::NoTimeForValgrind);
        }
        let (native, monitor) = (self.native, self.monitor);
        (monitor.say)(&format!(
            "Running the command again under Valgrind's Cachegrind. That is slow: expect {:.0} to {:.0} s.",
            (5.0 * native.seconds).ceil(),
            (30.0 * native.seconds).ceil() + 1.0
        ));
        let first = self.count(Tool::Cachegrind, cache)?;
        let (mut fetched, mut written) =
            (first.read_misses + first.write_misses, first.write_misses);
        let mut unseen = first.read_misses.min(first.writes - first.write_misses);
        let uncertain = if first.forked { fetched + written } else { unseen };
        let matters = uncertain > NEGLIGIBLE_SHARE * (fetched + written)
            && self.gbs(uncertain, cache) > NEGLIGIBLE_GBS;
        // A fork's misses were counted twice, so without Callgrind there may be far fewer.
        let mut may_be_doubled = matters && first.forked;
        if matters && self.has_time_for(Tool::Callgrind) {
            (monitor.say)(
                "Running it once more under Callgrind, which counts write-backs and follows forks.",
            );
            let second = self.count(Tool::Callgrind, cache)?;
            may_be_doubled = false;
            fetched = second.read_misses + second.write_misses;
            // Lines that are still dirty at the end are written back too, but later.
            (written, unseen) = (second.write_backs.max(second.write_misses), 0.0);
        }
        let total = fetched + written;
        let gbs = |lines| self.gbs(lines, cache);
        let traffic = Traffic {
            source: Source::Cachegrind,
            how: format!("Valgrind, simulating a cache of {}", Bytes(cache.ways_and_bytes().1)),
            gbs: gbs(total),
            low_gbs: if may_be_doubled { 0.0 } else { gbs(total) * (1.0 - SIMULATION_ERROR) },
            high_gbs: gbs(total + unseen) * (1.0 + SIMULATION_ERROR),
            write_share: (total > 0.0).then(|| written / total),
            warnings: Vec::new(),
        };
        Ok(traffic.without_os_kernel(native.system_cores))
    }

    /// The gigabytes that one run moves. Write-backs of lines that were first read take Callgrind.
    pub(super) fn gigabytes(
        &mut self,
        cache: CacheGeometry,
        counts_write_backs: bool,
    ) -> Result<f64, Error> {
        let tool = if counts_write_backs { Tool::Callgrind } else { Tool::Cachegrind };
        let lines = self.count(tool, cache)?;
        let written = lines.write_backs.max(lines.write_misses);
        Ok((lines.read_misses + lines.write_misses + written) * cache.line.0 as f64 / 1e9)
    }

    fn count(&mut self, tool: Tool, cache: CacheGeometry) -> Result<LineCounts, Error> {
        let folder = tempfile::tempdir().map_err(Error::ValgrindFiles)?;
        let mut simulated = self.program.clone();
        // Valgrind would wait for a server to send the symbols of every library.
        simulated.unset_variables = &["DEBUGINFOD_URLS"];
        simulated.command.splice(..0, arguments(tool, cache, folder.path()));
        let stretched =
            |native: Duration| native.saturating_mul(TIMEOUT_FACTOR).saturating_add(START_UP);
        simulated.timeout = self.program.timeout.map(stretched);
        let is_late = || self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        let run = simulated.run(self.confinement, &|| self.monitor.check().is_err() || is_late());
        let run = run.map_err(|error| if is_late() { Error::NoTimeForValgrind } else { error });
        self.runs += 1;
        self.first_run.get_or_insert(run?.elapsed);
        let lines = LineCounts::in_folder(folder.path()).map_err(Error::ValgrindFiles)?;
        if lines.read_misses == 0.0 {
            return Err(Error::NoValgrindCounts);
        }
        if tool == Tool::Cachegrind && !lines.forked {
            let fetched = Gbs(self.gbs(lines.read_misses + lines.write_misses, cache));
            self.misses.push(SimulatedMisses::new(Bytes(cache.ways_and_bytes().1), fetched));
        }
        Ok(lines)
    }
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
    fn in_folder(folder: &Path) -> io::Result<Self> {
        let mut lines = Self::default();
        for entry in folder.read_dir()? {
            lines.add(BufReader::new(File::open(entry?.path())?))?;
        }
        Ok(lines)
    }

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
    use crate::system::fake::Tree;

    #[test]
    fn a_cores_own_cache_is_not_simulated_in_place_of_the_last_level() {
        let tree = Tree::new([0]);
        tree.cpu(0, "cache/index3/type", "Instruction");
        let of = |chosen| CacheGeometry::of(&tree.host(), &[Core::default()], chosen);
        assert!(matches!(of(None), (CacheGeometry { bytes: USUAL_CACHE, .. }, Some(_))));
        assert!(matches!(of(Some(Bytes(9))), (CacheGeometry { bytes: Bytes(9), .. }, None)));
    }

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
