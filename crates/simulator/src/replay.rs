//! Figures for a thread that sends little, such as one chain beside a hundred streams. It meets
//! the latencies that all requests on its route met, which are far more than its own.

use std::collections::BTreeMap;

use contend_formats::measurements::LatencyPercentiles;
use contend_formats::units::Nanos;
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::core::{Core, Turn};
use crate::link::Link;
use crate::memory::{Memory, NODE_LINK_DELAY};
use crate::scenario::{BusyCore, Scenario, Stream};
use crate::time::{Picos, nanos};

/// Enough to give a mean latency within about half a percent.
const REPLAYED_REQUESTS: usize = 20_000;

/// The links and memories of a finished simulation, with the latencies that they have seen.
pub(crate) struct Latencies<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) links: &'a [Link],
    pub(crate) memories: &'a [Memory],
}

impl Latencies<'_> {
    /// The lines per nanosecond of a stream's average thread.
    pub(crate) fn replay(&self, stream: usize, random: &mut ChaCha8Rng) -> f64 {
        let mut like_cores: BTreeMap<&BusyCore, f64> = BTreeMap::new();
        for core in self.cores_of(stream) {
            *like_cores.entry(core).or_default() += 1.0;
        }
        let on_cores = self.cores_of(stream).flat_map(|core| &core.streams);
        let threads = on_cores.filter(|&&other| other == stream).count() as f64;
        let parts = like_cores
            .into_iter()
            .map(|(core, count)| count / threads * self.replay_core(core, stream, random));
        parts.sum()
    }

    /// The distribution of latency, for a thread that waits for each read.
    pub(crate) fn percentiles(&self, index: usize) -> Option<LatencyPercentiles> {
        let stream = self.scenario.streams[index];
        let [reads, _] = &self.memories[stream.memory].seen;
        if stream.in_flight > 1 || reads.is_empty() {
            return None;
        }
        let mut reads = reads.clone();
        if let Some(link) = self.cores_of(index).next()?.link {
            let [crossings, _] = &self.links[link].seen;
            for (read, crossing) in reads.iter_mut().zip(crossings.iter().cycle()) {
                *read += crossing;
            }
        }
        let mut at = |share: f64| {
            let rank = (reads.len() as f64 * share) as usize;
            Nanos(nanos(*reads.select_nth_unstable(rank).1 + node_link_delay(stream) + stream.work))
        };
        let [p50_ns, p90_ns, p99_ns, p999_ns] = [0.5, 0.9, 0.99, 0.999].map(&mut at);
        Some(LatencyPercentiles { batch: 1, p50_ns, p90_ns, p99_ns, p999_ns })
    }

    fn cores_of(&self, stream: usize) -> impl Iterator<Item = &BusyCore> {
        self.scenario.cores.iter().filter(move |core| core.streams.contains(&stream))
    }

    /// The lines per nanosecond that one core sends for `counted`, beside any sibling thread.
    fn replay_core(&self, busy: &BusyCore, counted: usize, random: &mut ChaCha8Rng) -> f64 {
        let mut core = Core::new(busy, &self.scenario.streams, random);
        let mut turn = Turn { time: 0, thread: 0 };
        let mut sent = 0;
        while sent < REPLAYED_REQUESTS {
            let index = busy.streams[turn.thread];
            let stream = self.scenario.streams[index];
            let write = core.send(turn);
            let at_link = busy.link.map_or(0, |link| draw(&self.links[link].seen, write, random));
            let at_memory = draw(&self.memories[stream.memory].seen, write, random);
            core.complete(turn.thread, turn.time + at_link + at_memory + node_link_delay(stream));
            sent += usize::from(index == counted);
            let Some(next) = core.next_turn() else { break };
            turn = next;
        }
        sent as f64 / nanos(turn.time)
    }
}

/// One of the times that like requests took, or else that any took. 0 where none came by.
fn draw([reads, writes]: &[Vec<Picos>; 2], write: bool, random: &mut ChaCha8Rng) -> Picos {
    let seen = if reads.is_empty() || (write && !writes.is_empty()) { writes } else { reads };
    if seen.is_empty() { 0 } else { seen[random.random_range(0..seen.len())] }
}

fn node_link_delay(stream: Stream) -> Picos {
    if stream.remote { NODE_LINK_DELAY } else { 0 }
}
