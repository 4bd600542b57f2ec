//! Units and identifiers, as types that cannot be mixed up.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A bandwidth in 10⁹ bytes per second, which is also bytes per nanosecond.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct Gbs(pub f64);

/// A time in nanoseconds.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize, JsonSchema,
)]
#[serde(transparent)]
pub struct Nanos(pub f64);

macro_rules! whole_number {
    ($(#[$doc:meta])* $name:ident($inner:ty)) => {
        $(#[$doc])*
        #[derive(
            Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize,
            Deserialize, JsonSchema,
        )]
        #[serde(transparent)]
        pub struct $name(pub $inner);
    };
}

macro_rules! identifier {
    ($(#[$doc:meta])* $name:ident) => {
        whole_number!($(#[$doc])* $name(u32));

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

whole_number! {
    /// A size in bytes.
    Bytes(u64)
}
identifier! {
    /// The operating system's number for a logical CPU. The numbers in use may have gaps.
    CpuId
}
identifier! {
    /// The operating system's number for a memory (NUMA) node.
    NodeId
}
identifier! {
    /// A class of like cores. Class 0 is the fastest.
    ClassId
}
identifier! {
    /// A last-level cache. Those in use are numbered from 0, in the order of their lowest CPUs.
    CacheId
}
identifier! {
    /// A cluster of cores that share a second-level cache, numbered as the caches are.
    ClusterId
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)];
        let text = match units.iter().find(|(_, shift)| self.0 >> shift > 0) {
            Some((unit, shift)) => {
                let tenths = (self.0 as f64 / (1u64 << shift) as f64 * 10.0).round();
                format!("{} {unit}", tenths / 10.0)
            }
            None => format!("{} B", self.0),
        };
        f.pad(&text)
    }
}

/// A 90% interval, written `[low, high]`. `None` is an open end.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Interval(pub Option<f64>, pub Option<f64>);

impl Interval {
    /// An interval with both ends.
    pub fn between(low: f64, high: f64) -> Self {
        Self(Some(low), Some(high))
    }

    /// Whether `value` lies inside, ends included.
    pub fn contains(&self, value: f64) -> bool {
        self.0.is_none_or(|low| low <= value) && self.1.is_none_or(|high| value <= high)
    }
}

/// CPUs as `taskset` lists them, such as `0-3,8`.
pub fn cpu_list(cpus: &[CpuId]) -> String {
    let runs = cpus.chunk_by(|a, b| a.0.checked_add(1) == Some(b.0)).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        one => one.iter().map(CpuId::to_string).collect(),
    });
    runs.collect::<Vec<_>>().join(",")
}
