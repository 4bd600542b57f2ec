//! What a profile says of a machine's last-level caches, and of the misses that a core overlaps.

use contend_formats::machine::MachineDescription;
use contend_formats::parameter::{Parameter, ParameterKey};
use contend_formats::profile::Profile;
use contend_formats::units::{Bytes, CacheId, NodeId};

use crate::deal::{Cores, GroupId};
use crate::fit::network::model::Pool;

/// Taken where nothing gives a size. Most chiplets, and many whole processors, have about this.
const USUAL_CACHE: Bytes = Bytes(32 << 20);
/// Few cores keep fewer misses than this in flight, whatever a profile's tasks happened to use, and
/// none keeps more than the second.
const TOKEN_LIMITS: (f64, f64) = (10.0, 64.0);
const LEVEL_SIZES: [ParameterKey; 4] =
    [ParameterKey::L1Size, ParameterKey::L2Size, ParameterKey::L3Size, ParameterKey::L4Size];

/// One last-level cache. Without a topology each node is taken to have one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cache(NodeId, CacheId);

impl Cache {
    /// Its number among the machine's.
    pub(crate) fn number(self) -> u32 {
        self.0.0 + self.1.0
    }
}

/// The room in a machine's last-level caches.
#[derive(Debug, Clone)]
pub(crate) struct Caches {
    /// The size that the system gives for each, and for the first core's.
    sizes: Vec<Option<Bytes>>,
    usual: Option<Bytes>,
    /// The part of that which a chase was measured to hold. Other guests of a host take the rest.
    usable: f64,
    cpu_model: Option<String>,
    /// The least that the limit on a core's misses was measured to be.
    token_limit: Option<f64>,
}

fn megabytes(bytes: Bytes) -> f64 {
    bytes.0 as f64 / 1e6
}

impl Caches {
    pub(crate) fn of(profile: &Profile) -> Self {
        let machine = profile.conditions.machine.as_ref();
        // Some systems show only each core's own caches.
        let shown = machine.filter(|machine| machine.last_level_cache_bytes.is_some());
        let levels = shown.map_or(&[][..], |machine| &machine.cache_bytes);
        let usual = levels.last().copied().filter(|bytes| bytes.0 > 0);
        let find =
            |key| profile.parameters.iter().find(|found: &&Parameter| found.key() == Some(key));
        let last_level =
            levels.len().checked_sub(1).and_then(|level| find(*LEVEL_SIZES.get(level)?));
        let measured = last_level.filter(|size| size.identified).and_then(|size| size.value);
        let usable = measured.zip(usual).map(|(kib, bytes)| kib * 1024.0 / bytes.0 as f64);
        // A version 1 profile has no topology, and predicts as it did.
        let token_limit = profile.topology.as_ref().and(find(ParameterKey::TokenLimit));
        Self {
            sizes: profile.topology.iter().flat_map(|own| own.cache_bytes.clone()).collect(),
            usual,
            usable: usable
                .filter(|share| share.is_normal() && *share > 0.0)
                .unwrap_or(1.0)
                .min(1.0),
            cpu_model: machine.map(|machine| machine.cpu_model.clone()),
            token_limit: token_limit
                .and_then(|limit| limit.value)
                .filter(|limit| limit.is_finite()),
        }
    }

    /// Whether the sizes are the machine's, and not just those of a usual one.
    pub(crate) fn are_known(&self) -> bool {
        self.usual.is_some()
    }

    pub(crate) fn above(cores: &Cores, group: GroupId) -> Cache {
        let group = cores.group(group);
        Cache(if cores.has_topology { NodeId(0) } else { group.site.node }, group.cache)
    }

    /// The room in one of them, in MB.
    pub(crate) fn mb(&self, Cache(_, id): Cache) -> f64 {
        let own = self.sizes.get(id.0 as usize).copied().flatten().filter(|bytes| bytes.0 > 0);
        own.map_or(self.usual_mb(), |bytes| self.usable * megabytes(bytes))
    }

    /// The room in the first core's, in MB.
    pub(crate) fn usual_mb(&self) -> f64 {
        self.usable * megabytes(self.usual.unwrap_or(USUAL_CACHE))
    }

    /// The room in a cache of `bytes` on `machine`. What was measured holds only for this processor.
    pub(crate) fn mb_on(&self, machine: Option<&MachineDescription>, bytes: Option<Bytes>) -> f64 {
        let is_this = machine.map(|machine| &machine.cpu_model) == self.cpu_model.as_ref();
        let usable = if is_this { self.usable } else { 1.0 };
        bytes.map_or(self.usual_mb(), |bytes| usable * megabytes(bytes))
    }

    /// The most requests that a core keeps in flight: as measured, or as many as any task used.
    pub(crate) fn token_limit(&self, pool: &Pool, at: &[f64]) -> f64 {
        let (latency, line) = (pool.memory.latency.value(at), pool.stored.line_bytes.0 as f64);
        let used =
            pool.tasks().map(|(source, _)| source.demand(at, latency).tokens(latency) / line);
        self.token_limit
            .unwrap_or_else(|| used.fold(0.0, f64::max))
            .clamp(TOKEN_LIMITS.0, TOKEN_LIMITS.1)
    }
}
