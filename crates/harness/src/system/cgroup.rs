//! The limits that control groups, version 1 or 2, put on this process.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::{Duration, Instant};

use super::sysroot::Entry;

/// Version 1 writes "no limit" as a number near 2⁶³.
const UNLIMITED: u64 = 1 << 60;
/// The share of a run that a quota may stop. One that just pays for its CPUs still throttles about
/// 1% of its periods, each for under 1% of the period (koordinator-sh/koordinator#489).
const TOLERATED_THROTTLING: f64 = 0.01;

/// The groups that hold this process, each with its ancestors, since any of them may set a limit.
#[derive(Debug, Clone)]
pub(super) struct Cgroups {
    cpu: Vec<Entry>,
    memory: Vec<Entry>,
    cpuset: Vec<Entry>,
}

/// Counts the times that a CPU quota stopped this process.
#[derive(Debug, Clone)]
pub struct Throttle(Vec<Entry>);

impl Throttle {
    /// The count so far. It is free without a quota.
    pub fn count(&self) -> u64 {
        let counts = self.0.iter().filter_map(|group| group.quantity("cpu.stat", "nr_throttled"));
        counts.fold(0, u64::saturating_add)
    }

    pub(crate) fn watch(&self) -> ThrottleWatch {
        let (count, time) = (self.count(), self.time());
        ThrottleWatch { throttle: self.clone(), started: Instant::now(), count, time }
    }

    /// The time stopped so far, summed over CPUs.
    fn time(&self) -> Option<Duration> {
        let of_group = |group: &Entry| {
            let stat = |key| group.quantity("cpu.stat", key);
            let version_2 = stat("throttled_usec").map(Duration::from_micros);
            version_2.or_else(|| stat("throttled_time").map(Duration::from_nanos))
        };
        self.0.iter().filter_map(of_group).reduce(Duration::saturating_add)
    }
}

/// Watches the CPU quota over one run.
pub(crate) struct ThrottleWatch {
    throttle: Throttle,
    started: Instant,
    count: u64,
    time: Option<Duration>,
}

impl ThrottleWatch {
    /// Whether the quota stopped a run on so many CPUs for long enough to spoil it.
    pub(crate) fn finish(self, cpus: usize) -> bool {
        let tolerated = self.started.elapsed().mul_f64(TOLERATED_THROTTLING * cpus as f64);
        let is_long = |(now, before): (Duration, _)| now.saturating_sub(before) > tolerated;
        self.throttle.count() > self.count
            && self.throttle.time().zip(self.time).is_none_or(is_long)
    }
}

impl Cgroups {
    pub(super) fn read(root: &Entry) -> Self {
        let [cpu, memory, cpuset] = ["cpu", "memory", "cpuset"].map(|name| groups(root, name));
        Self { cpu, memory, cpuset }
    }

    /// Each controller's groups, innermost first.
    pub(super) fn by_controller(&self) -> [(&'static str, &[Entry]); 3] {
        [("cpu", &self.cpu), ("memory", &self.memory), ("cpuset", &self.cpuset)]
    }

    /// The `cpus` or the `mems` that the cpuset allows.
    pub(super) fn cpuset(&self, kind: &str) -> Option<BTreeSet<u32>> {
        let files = [format!("cpuset.{kind}.effective"), format!("cpuset.effective_{kind}")];
        self.cpuset.iter().find_map(|group| files.iter().find_map(|file| group.list(file)))
    }

    /// The CPUs' worth of time that the tightest quota allows.
    pub(super) fn cpu_quota(&self) -> Option<f64> {
        self.cpu.iter().filter_map(cpu_quota).reduce(f64::min)
    }

    pub(super) fn throttle(&self) -> Throttle {
        Throttle(self.cpu.iter().filter(|group| cpu_quota(group).is_some()).cloned().collect())
    }

    /// The bytes left under the tightest memory limit.
    pub(super) fn memory_room(&self) -> Option<u64> {
        self.memory.iter().filter_map(memory_room).min()
    }
}

fn cpu_quota(group: &Entry) -> Option<f64> {
    let (quota, period): (u64, u64) = match group.text("cpu.max") {
        Some(text) => {
            let (quota, period) = text.split_once(' ')?;
            (quota.parse().ok()?, period.parse().ok()?)
        }
        None => (group.number("cpu.cfs_quota_us")?, group.number("cpu.cfs_period_us")?),
    };
    (period > 0).then(|| quota as f64 / period as f64)
}

fn memory_room(group: &Entry) -> Option<u64> {
    let stat = |key| group.quantity("memory.stat", key);
    // Past `memory.high` a process lives, but is slowed by reclaim.
    let files = ["memory.max", "memory.high", "memory.limit_in_bytes"];
    let limits = files.iter().filter_map(|file| group.number(file));
    let limit = limits.chain(stat("hierarchical_memory_limit")).min().filter(|&l| l < UNLIMITED)?;
    let used = group.number("memory.current").or_else(|| group.number("memory.usage_in_bytes"));
    // The page cache counts as used, but gives way.
    let cache = [("total_inactive_file", "inactive_file"), ("total_active_file", "active_file")]
        .map(|(v1, v2)| stat(v1).or_else(|| stat(v2)).unwrap_or(0));
    Some(limit.saturating_sub(cache.into_iter().fold(used.unwrap_or(0), u64::saturating_sub)))
}

/// The folders of this process's group for `controller`, innermost first.
fn groups(root: &Entry, controller: &str) -> Vec<Entry> {
    let memberships = root.text("proc/self/cgroup").unwrap_or_default();
    let path_where = |wanted: &str| {
        memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|name| name == wanted).then_some(path)
        })
    };
    let version_1 = path_where(controller);
    let path = Path::new(version_1.or_else(|| path_where("")).unwrap_or("/"));
    let (top, folder) = mount(root, version_1.map(|_| controller));
    // A container sees only its own part of the hierarchy, mounted as the top.
    let inside = path.strip_prefix(top).ok().filter(|inside| !inside.starts_with(".."));
    let ancestors = inside.unwrap_or(Path::new("")).ancestors();
    ancestors.map(|group| root.join(&folder).join(group.to_string_lossy())).collect()
}

/// The group at the top of the mount, and where it is mounted. `None` asks for version 2.
fn mount(root: &Entry, controller: Option<&str>) -> (String, String) {
    let mounts = root.text("proc/self/mountinfo").unwrap_or_default();
    let found = mounts.lines().rev().find_map(|line| {
        let (place, filesystem) = line.split_once(" - ")?;
        let mut filesystem = filesystem.split(' ');
        let (kind, options) = (filesystem.next()?, filesystem.nth(1)?);
        let fits = match controller {
            Some(name) => kind == "cgroup" && options.split(',').any(|option| option == name),
            None => kind == "cgroup2",
        };
        let unescape = |path: &str| path.replace("\\040", " ").replace("\\134", "\\");
        let mut place = place.split(' ').skip(3).map(unescape);
        fits.then(|| place.next().zip(place.next()))?
    });
    found.unwrap_or_else(|| ("/".into(), format!("sys/fs/cgroup/{}", controller.unwrap_or(""))))
}
