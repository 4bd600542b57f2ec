//! Allocates memory where it belongs, and keeps it for the next experiment.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use contend_formats::machine::Core;
use contend_formats::units::{Bytes, CpuId, NodeId};

use super::buffer::{Buffer, Pages, Placement};
use super::error::Error;
use super::misplacement::{self, Misplacements};
use super::options::Options;
use super::pool::{ChasePool, StreamPool};
use super::sizing::{blocks_of, spendable};
use super::worker_pool::{Pending, WorkerPool};
use crate::experiment::{Disturbance, Group};
use crate::system::Host;

/// Data of this size stay in a first-level cache of 32 KiB, beside the stack.
pub(super) const RESIDENT_BYTES: usize = 24 << 10;

/// What a node must have left beside bound data, for the other users of its memory.
const NODE_RESERVE_BYTES: u64 = 1 << 30;

/// Names one pool of each kind.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PoolKey {
    /// The CPUs that take turns in it.
    pub(super) users: Arc<[CpuId]>,
    /// The node that holds it.
    pub(super) node: NodeId,
    pub(super) bytes: usize,
}

impl PoolKey {
    fn is_local(&self, threads: &[Core]) -> bool {
        threads.iter().any(|thread| thread.node == self.node && self.users.contains(&thread.cpu))
    }
}

/// Room in which a worker links working sets anew for each experiment.
#[derive(Clone)]
pub(super) struct Scratch {
    pub(super) buffer: Arc<Mutex<Buffer>>,
    pub(super) bytes: usize,
}

/// All the memory that has been allocated.
pub(super) struct Memory {
    host: Arc<Host>,
    threads: Vec<Core>,
    options: Options,
    streams: BTreeMap<PoolKey, Arc<StreamPool>>,
    chases: BTreeMap<PoolKey, Arc<ChasePool>>,
    scratch: BTreeMap<(CpuId, NodeId), Scratch>,
    misplacements: Misplacements,
    /// Whether a pool that could have huge pages has been made since this was last cleared.
    pub(super) has_grown: bool,
}

impl Memory {
    pub(super) fn new(host: Arc<Host>, threads: Vec<Core>, options: Options) -> Self {
        Self {
            host,
            threads,
            options,
            streams: BTreeMap::new(),
            chases: BTreeMap::new(),
            scratch: BTreeMap::new(),
            misplacements: Misplacements::default(),
            has_grown: false,
        }
    }

    /// Makes the stream pools that are missing, all at once.
    pub(super) fn make_streams(
        &mut self,
        workers: &WorkerPool,
        at: &[PoolKey],
    ) -> Result<(), Error> {
        let missing = missing(&self.streams, at);
        self.make_room(&missing, at)?;
        let block = |bytes, pages, _| StreamPool::block(bytes, pages);
        for (key, blocks) in self.make_blocks(workers, missing, block)? {
            self.has_grown |= key.bytes > RESIDENT_BYTES;
            self.streams.insert(key, Arc::new(StreamPool::new(blocks)));
        }
        Ok(())
    }

    /// Makes the chase pools that are missing, all at once.
    pub(super) fn make_chases(
        &mut self,
        workers: &WorkerPool,
        at: &[PoolKey],
    ) -> Result<(), Error> {
        let missing = missing(&self.chases, at);
        self.make_room(&missing, at)?;
        let layout = self.options.layout;
        let block = move |bytes, pages, number| ChasePool::block(bytes, pages, layout, number);
        for (key, blocks) in self.make_blocks(workers, missing, block)? {
            self.has_grown |= key.bytes > RESIDENT_BYTES;
            self.chases.insert(key, Arc::new(ChasePool::new(blocks)));
        }
        Ok(())
    }

    /// A pool that `make_streams` has made.
    pub(super) fn stream_pool(&self, key: &PoolKey) -> Arc<StreamPool> {
        Arc::clone(&self.streams[key])
    }

    /// A pool that `make_chases` has made.
    pub(super) fn chase_pool(&self, key: &PoolKey) -> Arc<ChasePool> {
        Arc::clone(&self.chases[key])
    }

    /// Room for the working sets of `cpu`, which is one of `users` that want `bytes` each.
    /// It is smaller than that only if memory is short.
    pub(super) fn scratch(
        &mut self,
        (cpu, node): (CpuId, NodeId),
        bytes: usize,
        users: usize,
    ) -> Result<Scratch, Error> {
        if let Some(held) = self.scratch.get(&(cpu, node)).filter(|held| held.bytes >= bytes) {
            return Ok(held.clone());
        }
        self.scratch.retain(|_, held| Arc::strong_count(&held.buffer) > 1);
        let room = spendable(self.host.memory_room().bytes) as usize / users;
        // Growing in doubles spares a sweep most page faults; the least is a huge page.
        let bytes = bytes.checked_next_power_of_two().unwrap_or(bytes).min(room).max(2 << 20);
        let pages = self.pages(cpu, node, bytes.saturating_mul(users));
        let buffer = Arc::new(Mutex::new(Buffer::new(bytes, pages)?));
        let scratch = Scratch { buffer, bytes };
        self.scratch.insert((cpu, node), scratch.clone());
        Ok(scratch)
    }

    /// Frees the room for working sets.
    pub(super) fn drop_scratch(&mut self) {
        self.scratch.clear();
    }

    /// Whether the data of one of `groups` are elsewhere than it asks.
    pub(super) fn misplacement(&self, groups: &[Group]) -> Option<Disturbance> {
        groups.iter().find_map(|group| self.misplacements.of(&self.host, &self.threads, group))
    }

    /// Has pinned workers map and touch the blocks of each pool.
    fn make_blocks<T: Send + 'static>(
        &mut self,
        workers: &WorkerPool,
        keys: Vec<PoolKey>,
        make: impl Fn(usize, Pages, usize) -> Result<T, Error> + Copy + Send + 'static,
    ) -> Result<Vec<(PoolKey, Vec<T>)>, Error> {
        let census = misplacement::census(&self.host, &keys);
        let all_bytes = keys.iter().map(|key| key.bytes).fold(0, usize::saturating_add);
        // Every job is submitted before any is awaited, so that all nodes fill at once.
        let mut jobs = Vec::new();
        for key in &keys {
            let sizes = blocks_of(key.bytes, key.users.len(), self.options.min_bytes());
            let touchers = self.touchers(key).into_iter().cycle();
            let mut blocks = Vec::new();
            for (number, (bytes, cpu)) in sizes.into_iter().zip(touchers).enumerate() {
                let pages = self.pages(cpu, key.node, all_bytes);
                blocks.push(workers.submit(cpu, move |_| make(bytes, pages, number)));
            }
            jobs.push(blocks);
        }
        let mut pools = Vec::new();
        for (key, blocks) in keys.iter().cloned().zip(jobs) {
            pools.push((key, Pending::wait_for_all(blocks)?));
        }
        self.misplacements.check(&self.host, &keys, census);
        Ok(pools)
    }

    /// Checks that `new` pools fit. If memory is short it first frees the idle remote pools, of
    /// which a machine could come to hold one for each cache and node. Those at `wanted` stay.
    fn make_room(&mut self, new: &[PoolKey], wanted: &[PoolKey]) -> Result<(), Error> {
        let bytes: u64 = new.iter().map(|key| key.bytes as u64).sum();
        // Reading the limits takes longer than making a cache-resident pool.
        if bytes <= (RESIDENT_BYTES * self.threads.len()) as u64 {
            return Ok(());
        }
        if bytes > spendable(self.host.memory_room().bytes) {
            let keeps = |key: &PoolKey| wanted.contains(key) || key.is_local(&self.threads);
            self.streams.retain(|key, pool| keeps(key) || Arc::strong_count(pool) > 1);
            self.chases.retain(|key, pool| keeps(key) || Arc::strong_count(pool) > 1);
        }
        let room = self.host.memory_room();
        if bytes <= room.bytes.0 / 16 * 15 {
            return Ok(());
        }
        Err(Error::NoRoomForData { limit: room.limit, available: room.bytes, needed: Bytes(bytes) })
    }

    /// Workers on the node that is to hold the pages, if it has any: its users for choice.
    fn touchers(&self, key: &PoolKey) -> Vec<CpuId> {
        let on_node = self.threads.iter().filter(|core| core.node == key.node).map(|core| core.cpu);
        let (users, others): (Vec<_>, _) = on_node.partition(|cpu| key.users.contains(cpu));
        if !users.is_empty() {
            users
        } else if !others.is_empty() {
            others
        } else {
            key.users.to_vec()
        }
    }

    /// For a part of data that take `all_bytes`.
    pub(super) fn pages(&self, toucher: CpuId, node: NodeId, all_bytes: usize) -> Pages {
        let is_local = self.threads.iter().any(|core| (core.cpu, core.node) == (toucher, node));
        // Bound data that do not fit would bring the OOM killer.
        let needed = Bytes((all_bytes as u64).saturating_add(NODE_RESERVE_BYTES));
        let placement = if !is_local {
            Placement::Bound(node)
        } else if self.host.memory_nodes().len() > 1 && self.host.node_room(node) >= Some(needed) {
            Placement::Reclaimed(node)
        } else {
            Placement::Touched(node)
        };
        Pages { huge: self.options.huge_pages, placement }
    }
}

/// The distinct `keys` that have no pool yet.
fn missing<T>(pools: &BTreeMap<PoolKey, T>, keys: &[PoolKey]) -> Vec<PoolKey> {
    let distinct: BTreeSet<&PoolKey> = keys.iter().filter(|key| !pools.contains_key(key)).collect();
    distinct.into_iter().cloned().collect()
}
