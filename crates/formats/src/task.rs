//! A user's program, described as a task.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::cache::CacheEvidence;
use crate::machine::Conditions;
use crate::profile::Parameter;
use crate::units::{Bytes, CpuId, Gbs, Interval, Nanos};

/// The instrument that gave a task's traffic.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Source {
    /// Hardware counters, scaled on kernels of known traffic.
    Counters,
    /// A `perf stat` output.
    PerfStat,
    /// Cachegrind's miss counts over a native run's time.
    Cachegrind,
    /// The program's slowdown beside paced kernels.
    Probes,
    /// A simulated machine.
    Simulated,
    /// Figures that the user typed.
    #[default]
    Typed,
}

impl Source {
    /// The name used in files, flags and tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::Counters => "counters",
            Self::PerfStat => "perf-stat",
            Self::Cachegrind => "cachegrind",
            Self::Probes => "probes",
            Self::Simulated => "simulated",
            Self::Typed => "typed",
        }
    }
}

/// The program's slowdown beside paced kernels of one intensity.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Probe {
    /// Cores that ran the paced kernel.
    pub cores: u32,
    /// The kernel's pause for each line.
    pub think_ns: Nanos,
    /// The part of the kernel's bus traffic that is writes.
    pub write_share: f64,
    /// The kernel's bus traffic without the program, summed over its cores.
    pub alone_gbs: Gbs,
    /// The kernel's bus traffic beside the program, summed over its cores.
    pub beside_gbs: Gbs,
    /// The program's run time beside the kernel over its run time alone.
    pub slowdown: f64,
    /// The latency of a pointer chase beside the kernel, over its idle latency.
    pub latency_ratio: Option<f64>,
    /// The relative standard error of the slowdown.
    pub noise: f64,
}

/// What was measured of a program. It holds evidence, so it can be used with any machine profile.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct TaskFile {
    /// The name shown in tables.
    pub name: String,
    /// The program and its arguments. They never pass through a shell.
    pub command: Vec<String>,
    /// The folder that the command ran in.
    pub directory: Option<String>,
    /// The CPUs that the command was confined to. Empty if it was not.
    pub cpus: Vec<CpuId>,
    /// The median run time alone.
    pub seconds: f64,
    /// Every run time alone.
    pub run_seconds: Vec<f64>,
    /// The mean number of busy cores: CPU time over run time, with all threads and children.
    pub busy_cores: Option<f64>,
    /// Bus traffic alone, summed over threads. Where only a bound is known, that bound.
    pub bandwidth_gbs: Gbs,
    /// The 90% interval of the bus traffic.
    pub bandwidth_interval: Interval,
    /// The part of bus traffic that is writes, where the instrument shows it.
    pub write_share: Option<f64>,
    /// The share of cycles stalled on memory, where a counter gave it.
    pub stall_share: Option<f64>,
    /// The instrument that gave the traffic.
    pub source: Source,
    /// The last-level cache that Cachegrind simulated, where the user chose its size.
    pub simulated_cache_bytes: Option<Bytes>,
    /// Slowdowns beside paced kernels.
    pub probes: Vec<Probe>,
    /// What shows how it competes for a shared cache.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cache: Option<CacheEvidence>,
    /// `lambda` and `tokens` against the machine profile given when it was measured.
    pub parameters: Vec<Parameter>,
    /// How, where and when it was measured.
    pub conditions: Conditions,
}

/// Far above any real time, bandwidth or ratio, and far below where their products overflow.
const MAX_FIGURE: f64 = 1e9;

impl TaskFile {
    /// Refuses figures that no program can have, as a typed file may hold.
    pub fn check(&self) -> Result<(), Error> {
        let Interval(low, high) = self.bandwidth_interval;
        let mut figures = vec![
            ("seconds", Some(self.seconds), MAX_FIGURE),
            ("busy_cores", self.busy_cores, f64::from(crate::limits::CORES)),
            ("bandwidth_gbs", Some(self.bandwidth_gbs.0), MAX_FIGURE),
            ("the high end of bandwidth_interval", high, MAX_FIGURE),
            ("the low end of bandwidth_interval", low, high.unwrap_or(MAX_FIGURE)),
            ("write_share", self.write_share, 1.0),
            ("stall_share", self.stall_share, 1.0),
        ];
        figures.extend(self.run_seconds.iter().map(|&s| ("run_seconds", Some(s), MAX_FIGURE)));
        figures.extend(self.probes.iter().flat_map(|probe| {
            [
                ("a probe's write_share", Some(probe.write_share), 1.0),
                ("a probe's alone_gbs", Some(probe.alone_gbs.0), MAX_FIGURE),
                ("a probe's beside_gbs", Some(probe.beside_gbs.0), MAX_FIGURE),
                ("a probe's slowdown", Some(probe.slowdown), MAX_FIGURE),
                ("a probe's latency_ratio", probe.latency_ratio, MAX_FIGURE),
                ("a probe's noise", Some(probe.noise), MAX_FIGURE),
            ]
        }));
        if let Some(cache) = &self.cache {
            let is_possible = |value: &f64| (MAX_FIGURE.recip()..=MAX_FIGURE).contains(value);
            let mut positive = cache.positive_figures().into_iter();
            if let Some((field, value)) = positive.find(|(_, value)| !is_possible(value)) {
                return Err(Error::new(format!(
                    "{field} is {value}; expected a number above 0, up to {MAX_FIGURE}"
                )));
            }
            let shares = cache.probes.iter().map(|probe| Some(probe.write_share));
            figures.extend(shares.map(|share| ("a cache probe's write_share", share, 1.0)));
        }
        figures.into_iter().try_for_each(|(field, value, max)| match value {
            Some(value) if !(0.0..=max).contains(&value) => {
                Err(Error::new(format!("{field} is {value}; expected a number from 0 to {max}")))
            }
            _ => Ok(()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn impossible_figures_are_refused_by_name() {
        for (fields, fault) in [
            (r#""bandwidth_gbs": -1"#, "bandwidth_gbs is -1"),
            (r#""bandwidth_gbs": 1, "write_share": 30"#, "write_share is 30"),
            (r#""bandwidth_gbs": 1, "run_seconds": [1, -2]"#, "run_seconds is -2"),
            (r#""bandwidth_gbs": 1, "bandwidth_interval": [3, 2]"#, "low end"),
            (r#""bandwidth_gbs": 1, "probes": [{"noise": -1}]"#, "noise is -1"),
            (r#""bandwidth_gbs": 1, "cache": {"probes": [{"cores": 1}]}"#, "alone_gbs is 0"),
        ] {
            let error = TaskFile::from_json(&format!("{{{fields}}}")).unwrap_err().to_string();
            assert!(error.contains(fault), "{error}");
        }
        TaskFile::from_json(r#"{"bandwidth_gbs": 0}"#).unwrap();
    }
}
