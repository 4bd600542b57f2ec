//! The conditions that would spoil a measurement, each with its remedy.

use std::collections::BTreeSet;
use std::time::Duration;

use contend_formats::diagnosis::{Check, Status};
use contend_formats::units::{Bytes, cpu_list};

use super::counters::{Refusal, ThreadCounters};
use super::demand::SMALL_BLOCK_BYTES;
use super::description;
use super::host::Host;
use super::load::{CpuTime, CpuTimes};

/// Long enough for the kernel's accounts, which count in hundredths of a second.
const LOAD_SAMPLE_TIME: Duration = Duration::from_millis(250);
/// The share of a CPU's time above which it is called busy.
const MAX_BUSY_SHARE: f64 = 0.2;
/// The share of running time above which stolen time spoils many samples.
const MAX_STOLEN_SHARE: f64 = 0.02;

/// What was found, and a remedy if it does harm. `None` if the system does not say.
type Finding = Option<(String, Option<String>)>;

pub(super) fn all(host: &Host) -> Vec<Check> {
    let findings = [
        ("cores", cores(host)),
        ("caches", caches(host)),
        ("governor", governor(host)),
        ("huge pages", huge_pages(host)),
        ("quota", quota(host)),
        ("memory", memory(host)),
        ("binding", binding(host)),
        ("steal time", steal_time(host)),
        ("load", load(host)),
        ("counters", counters(host)),
    ];
    let check = |(name, finding): (_, Finding)| {
        let (status, found, remedy) = match finding {
            Some((found, None)) => (Status::Ok, found, None),
            Some((found, Some(remedy))) => (Status::Warning, found, Some(remedy)),
            None => (Status::Unknown, "not shown by this system".into(), None),
        };
        Check::new(name, status, found, remedy)
    };
    findings.into_iter().map(check).collect()
}

fn cores(host: &Host) -> Finding {
    let remedy =
        "One core shows no contention. Allow more CPUs, through taskset, the container or the job.";
    let mut found = format!("{} of {} online CPUs allowed", host.allowed.len(), host.online.len());
    let isolated: Vec<_> = host.isolated.iter().map(|thread| thread.cpu).collect();
    if !isolated.is_empty() {
        found += &format!("; --cpus may also name the isolated {}", cpu_list(&isolated));
    }
    Some((found, (host.physical_cores().len() == 1).then(|| remedy.into())))
}

fn caches(host: &Host) -> Finding {
    let remedy = "Calibration finds the last level by measuring, which takes longer. Give `contend \
                  profile` its size with --cache-size.";
    Some(match host.last_level_bytes(&host.allowed) {
        Some(_) => ("sizes known".into(), None),
        None => ("no size of the last level in sysfs".into(), Some(remedy.into())),
    })
}

fn governor(host: &Host) -> Finding {
    let remedy = "The clock follows the load, so a core alone and in company runs at different \
                  speeds. Run `cpupower frequency-set -g performance` as root.";
    let in_use: BTreeSet<String> = host
        .allowed
        .iter()
        .filter_map(|core| description::governor(&host.root, core.cpu))
        .collect();
    let varies = in_use.iter().any(|name| name != "performance" && name != "userspace");
    (!in_use.is_empty()).then(|| (Vec::from_iter(in_use).join(", "), varies.then(|| remedy.into())))
}

fn huge_pages(host: &Host) -> Finding {
    let remedy = "TLB misses will add to the latency. As root, write `madvise` to \
                  /sys/kernel/mm/transparent_hugepage/enabled.";
    let mode = description::huge_pages(&host.root)?;
    if mode == "never" {
        return Some((mode, Some(remedy.into())));
    }
    let too_large =
        description::huge_page_bytes(&host.root).filter(|size| size.0 > SMALL_BLOCK_BYTES as u64);
    let Some(size) = too_large else { return Some((mode, None)) };
    let smaller = description::huge_page_mode(&host.root, "hugepages-2048kB/enabled");
    if smaller.is_some_and(|mode| mode != "never") {
        return Some((format!("{mode}, of 2 MiB and {size}"), None));
    }
    let remedy = "A buffer is made of blocks that are smaller than that, so it gets none, and TLB \
                  misses will add to the latency. From Linux 6.8, write `madvise` to \
                  /sys/kernel/mm/transparent_hugepage/hugepages-2048kB/enabled as root.";
    Some((format!("{mode}, of {size}"), Some(remedy.into())))
}

fn quota(host: &Host) -> Finding {
    let remedy = "Throttling looks like contention, so only as many cores as the quota pays for are \
                  used. Raise the container's CPU limit.";
    let Some(cpus) = host.cgroups.cpu_quota() else { return Some(("none".into(), None)) };
    let binds = cpus < host.physical_cores().len() as f64;
    Some((format!("{cpus:.2} CPUs"), binds.then(|| remedy.into())))
}

fn memory(host: &Host) -> Finding {
    let remedy = "Buffers cannot be four times the caches, so hits will pass for memory. Free some \
                  memory, raise the limit, or pass --cpus with CPUs under fewer caches.";
    let room = Some(host.memory_room()).filter(|room| room.bytes < Bytes(u64::MAX))?;
    let needed = host.memory_needed();
    let found = format!("{} available ({}), {needed} needed", room.bytes, room.limit);
    Some((found, (room.bytes < needed).then(|| remedy.into())))
}

fn binding(host: &Host) -> Finding {
    let remedy = "Programs cannot be given remote memory, numactl fails, and NUMA balancing makes \
                  remote buffers local. Start the container with `--cap-add SYS_NICE`.";
    if host.memory_nodes().len() == 1 {
        return Some(("not needed on one node".into(), None));
    }
    Some(if host.may_bind? {
        ("permitted".into(), None)
    } else {
        ("forbidden".into(), Some(remedy.into()))
    })
}

/// An idle CPU has nothing to steal, so this goes by all the work since the boot.
fn steal_time(host: &Host) -> Finding {
    let remedy = "The host is shared, and samples that lose time are taken again. Use dedicated \
                  cores or a physical machine.";
    let times = CpuTimes::read(host);
    let sum = |part: fn(&CpuTime) -> f64| {
        host.allowed.iter().filter_map(|core| times.0.get(&core.cpu)).map(part).sum::<f64>()
    };
    let share = Some(sum(|t| t.stolen) / sum(|t| t.busy + t.stolen)).filter(|s| s.is_finite())?;
    Some((
        format!("{:.1}% of running time", share * 100.0),
        (share > MAX_STOLEN_SHARE).then(|| remedy.into()),
    ))
}

/// Every online CPU counts, since work on one that we may not use still loads the memory.
fn load(host: &Host) -> Finding {
    let remedy = "Other work takes CPU time and memory bandwidth. Stop it, or measure when the \
                  machine is idle.";
    if !host.live {
        let average: f64 = host.root.text("proc/loadavg")?.split(' ').next()?.parse().ok()?;
        return Some((
            format!("load average {average:.2}"),
            (average > 0.5).then(|| remedy.into()),
        ));
    }
    let before = CpuTimes::read(host);
    std::thread::sleep(LOAD_SAMPLE_TIME);
    let times = Some(CpuTimes::read(host).since(&before).0).filter(|times| !times.is_empty())?;
    let busy = times.iter().filter(|(_, time)| time.busy > MAX_BUSY_SHARE * time.all);
    Some(match cpu_list(&busy.map(|(&cpu, _)| cpu).collect::<Vec<_>>()) {
        none if none.is_empty() => ("idle".into(), None),
        cpus => (format!("other work on CPU {cpus}"), Some(remedy.into())),
    })
}

/// Only the call that opens them tells: they may be listed and permitted, and still be refused.
fn counters(host: &Host) -> Finding {
    let first = host.allowed.first().filter(|_| host.live)?;
    let Err(error) = ThreadCounters::try_open(host, first.cpu) else {
        return Some(("open".into(), None));
    };
    let refusal = Refusal::of(&error, &host.root);
    let cost = "Calibration needs none, and `profile` uses Valgrind or probes.";
    Some((refusal.to_string(), Some(format!("{cost} {}", refusal.remedy()))))
}
