//! One memory: its channels, and the link over which other nodes reach it.

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::channel::{Channel, Timing};
use crate::time::Picos;

/// The round trip over the link between nodes, and the time that a line holds it (72 GB/s).
pub(crate) const NODE_LINK_DELAY: Picos = 72_000;
const NODE_LINK_SERVICE: Picos = 890;
/// A write is done once the controller has it, so it pays little more than half the round trip.
const WRITE_PATH_PERCENT: u64 = 70;

/// Requests must reach it in order of time.
pub(crate) struct Memory {
    timing: Timing,
    channels: Vec<Channel>,
    node_link_free: Picos,
    /// The latencies that local reads and writes saw, in that order.
    pub(crate) seen: [Vec<Picos>; 2],
}

impl Memory {
    pub(crate) fn new(timing: Timing) -> Self {
        let channels = (0..timing.channels).map(|_| Channel::new(timing)).collect();
        Self { timing, channels, node_link_free: 0, seen: Default::default() }
    }

    /// The latency of a request to a random address.
    pub(crate) fn serve(
        &mut self,
        now: Picos,
        write: bool,
        remote: bool,
        random: &mut ChaCha8Rng,
    ) -> Picos {
        let address = random.random_range(0..self.timing.channels * self.timing.banks);
        let channel = &mut self.channels[(address / self.timing.banks) as usize];
        let bank = (address % self.timing.banks) as usize;
        let local = if write {
            channel.write(now, bank) - now + self.timing.path * WRITE_PATH_PERCENT / 100
        } else {
            channel.read(now, bank) - now + self.timing.path
        };
        self.seen[usize::from(write)].push(local);
        if !remote {
            return local;
        }
        self.node_link_free = now.max(self.node_link_free) + NODE_LINK_SERVICE;
        local.max(self.node_link_free - now) + NODE_LINK_DELAY
    }
}
