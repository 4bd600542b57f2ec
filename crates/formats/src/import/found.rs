//! The results and warnings of one file, as its readers find them.

use std::collections::BTreeMap;

use super::reading::{Detail, NodePair, Options, Reading};
use crate::units::{Bytes, NodeId};
use crate::warning::Warning;
use crate::{Error, limits, plausible};

/// Without `Options::cache_bytes`, arrays up to this size are taken to fit in a server's cache.
const DEFAULT_CACHE: u64 = 32 << 20;
/// The same for each core's part of the arrays, since caches grow with the cores.
const DEFAULT_CACHE_PER_CORE: u64 = 2 << 20;
/// Some processors have caches this large, so smaller arrays deserve a warning.
const LARGE_CACHE: Bytes = Bytes(512 << 20);
/// More than any core draws from memory.
const CACHE_GBS_PER_CORE: f64 = 150.0;
/// Enough to show what is wrong with a file, however long.
const MAX_WARNINGS: usize = 20;
/// Damaged lines may take only half of that, which leaves room for what is said of the whole file.
const MAX_LINE_WARNINGS: usize = MAX_WARNINGS / 2;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Found {
    pub(super) rows: Vec<Reading>,
    pub(super) nodes: BTreeMap<(NodeId, NodeId), NodePair>,
    pub(super) warnings: Vec<String>,
    pub(super) options: Options,
}

impl Found {
    pub(super) fn new(options: &Options) -> Self {
        let (rows, nodes, warnings) = Default::default();
        Self { rows, nodes, warnings, options: options.clone() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rows.is_empty() && self.nodes.is_empty()
    }

    pub(super) fn warn(&mut self, warning: Warning) {
        let is_of_a_line = matches!(warning, Warning::Damaged { .. } | Warning::WithoutRate { .. });
        if !is_of_a_line || self.warnings.len() < MAX_LINE_WARNINGS {
            self.pass_on(warning.to_string());
        }
    }

    /// Adds a warning that a public type already holds as text.
    pub(super) fn pass_on(&mut self, warning: String) {
        if self.warnings.len() < MAX_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Adds a result, with what the options supply.
    pub(super) fn push(&mut self, mut reading: Reading) -> Result<(), Error> {
        limits::check_rows(self.rows.len())?;
        self.complete(&mut reading);
        reading.write_share = reading.write_share.or(self.options.write_share);
        if let Some(gbs) = reading.bandwidth_gbs.take_if(|gbs| gbs.0 > limits::GBS) {
            self.warn(Warning::TooFast { task: reading.task.clone(), gbs });
        }
        self.rows.push(reading);
        Ok(())
    }

    /// Supplies a result's threads, and takes its traffic away if that stayed in a cache.
    pub(super) fn complete(&self, reading: &mut Reading) {
        reading.cores = reading.cores.or(self.options.cores);
        reading.cache_resident |= self.fits_in_cache(reading);
        if reading.cache_resident {
            reading.bandwidth_gbs = None;
        }
    }

    pub(super) fn node_pair(
        &mut self,
        node: NodeId,
        memory_node: NodeId,
    ) -> Result<&mut NodePair, Error> {
        limits::check_rows(self.nodes.len())?;
        let blank = NodePair { node, memory_node, ..NodePair::default() };
        Ok(self.nodes.entry((node, memory_node)).or_insert(blank))
    }

    fn fits_in_cache(&self, reading: &Reading) -> bool {
        let cores = reading.cores.unwrap_or(1);
        let limit = match self.options.cache_bytes {
            // A cache still serves much of an array that is a little larger than itself.
            Some(cache) => cache.0.saturating_mul(2),
            None => DEFAULT_CACHE.max(DEFAULT_CACHE_PER_CORE * u64::from(cores)),
        };
        // A count at the memory controller is memory traffic, however few threads it was taken on.
        let too_fast = self.options.cache_bytes.is_none()
            && reading.cores.is_some()
            && !reading.format.counts_traffic()
            && reading
                .reported_gbs
                .is_some_and(|gbs| gbs.0 > CACHE_GBS_PER_CORE * f64::from(cores));
        reading.array_bytes.is_some_and(|bytes| bytes.0 < limit) || too_fast
    }

    pub(super) fn warn_of_caches(&mut self) {
        let (cached, rest): (Vec<_>, Vec<_>) = self.rows.iter().partition(|row| row.cache_resident);
        let results = cached.len();
        let largest_array = cached.iter().filter_map(|row| row.array_bytes).max();
        let smallest = rest.iter().filter_map(|row| row.array_bytes).min();
        if results > 0 {
            self.warn(Warning::CacheResident { results, total: self.rows.len(), largest_array });
        }
        if self.options.cache_bytes.is_none()
            && let Some(smallest_array) = smallest.filter(|&size| size < LARGE_CACHE)
        {
            self.warn(Warning::PerhapsCacheResident { smallest_array });
        }
    }

    pub(super) fn warn_of_names(&mut self) {
        if let Some(warning) = plausible::names(self.rows.iter().map(|row| row.task.as_str())) {
            self.warn(warning);
        }
    }

    /// Questions the first figure that no machine could give.
    pub(super) fn warn_of_implausible(&mut self) {
        let question = |row: &Reading| {
            let latency = row.latency_ns.and_then(|latency| plausible::latency(&row.task, latency));
            // A program, a chase or a paced load may draw next to nothing.
            let streams = row.reported_gbs.is_some()
                && row.detail != Detail::CurvePoint
                && !row.format.counts_traffic();
            let cores = row.cores.filter(|_| !row.format.counts_traffic());
            latency.or_else(|| plausible::bandwidth(&row.task, row.bandwidth_gbs?, cores, streams))
        };
        if let Some(warning) = self.rows.iter().filter(|row| row.is_fitted()).find_map(question) {
            self.warn(warning);
        }
    }
}
