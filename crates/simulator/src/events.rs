//! The event simulation. A request leaves its core, queues for the core's link if it has one,
//! and then queues at its memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use contend_formats::measurements::LatencyPercentiles;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::core::{Core, Turn};
use crate::link::Link;
use crate::memory::Memory;
use crate::replay::Latencies;
use crate::scenario::Scenario;
use crate::time::{Picos, nanos};

/// Every request slot turns over this often before counting starts, and this often after.
const WARM_UP_TURNS: usize = 6;
const COUNTED_TURNS: usize = 24;
const MIN_COUNTED: usize = 20_000;
/// A stream with fewer requests than this has too rough a count, and is replayed.
const MIN_REQUESTS_PER_STREAM: usize = 4_000;

/// What the average thread of a stream achieved.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Served {
    pub(crate) lines_per_ns: f64,
    pub(crate) read_latency: Option<LatencyPercentiles>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Request {
    core: u16,
    thread: u8,
    write: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Send { core: u16 },
    ReachMemory(Request),
}

struct Simulation<'a> {
    scenario: &'a Scenario,
    random: ChaCha8Rng,
    events: BinaryHeap<Reverse<(Picos, Event)>>,
    now: Picos,
    cores: Vec<Core>,
    /// Each core's next request. A `Send` event at any other time has been overtaken.
    turns: Vec<Option<Turn>>,
    links: Vec<Link>,
    memories: Vec<Memory>,
}

/// Runs a scenario, and returns what each of its streams achieved.
pub(crate) fn simulate(scenario: &Scenario) -> Vec<Served> {
    let mut threads = vec![0_u32; scenario.streams.len()];
    let mut slots = 0;
    for &stream in scenario.cores.iter().flat_map(|core| &core.streams) {
        threads[stream] += 1;
        slots += scenario.streams[stream].in_flight as usize;
    }

    let mut simulation = Simulation::new(scenario);
    let warm_up = slots * WARM_UP_TURNS;
    let mut sent = vec![0; scenario.streams.len()];
    let mut opened = 0;
    for request in 0..warm_up + (slots * COUNTED_TURNS).max(MIN_COUNTED) {
        if request == warm_up {
            opened = simulation.now;
            sent.fill(0);
            simulation.forget_latencies();
        }
        let Some(stream) = simulation.run_until_send() else { break };
        sent[stream] += 1;
    }

    let Simulation { now, links, memories, mut random, .. } = simulation;
    let latencies = Latencies { scenario, links: &links, memories: &memories };
    let served = sent.into_iter().enumerate().map(|(stream, sent)| Served {
        lines_per_ns: if sent >= MIN_REQUESTS_PER_STREAM {
            sent as f64 / nanos(now - opened) / f64::from(threads[stream])
        } else {
            latencies.replay(stream, &mut random)
        },
        read_latency: latencies.percentiles(stream),
    });
    served.collect()
}

impl<'a> Simulation<'a> {
    fn new(scenario: &'a Scenario) -> Self {
        let mut simulation = Self {
            scenario,
            // One seed for every experiment, so that like experiments err alike.
            random: ChaCha8Rng::seed_from_u64(0),
            events: BinaryHeap::new(),
            now: 0,
            cores: Vec::new(),
            turns: vec![None; scenario.cores.len()],
            links: scenario.links.iter().copied().map(Link::new).collect(),
            memories: scenario.memories.iter().copied().map(Memory::new).collect(),
        };
        for (core, busy) in scenario.cores.iter().enumerate() {
            let first = scenario.streams[busy.streams[0]];
            let round_trip = first.pause() + scenario.memories[first.memory].path;
            let time = simulation.random.random_range(0..round_trip);
            simulation.cores.push(Core::new(busy, &scenario.streams, &mut simulation.random));
            simulation.schedule(core, Some(Turn { time, thread: 0 }));
        }
        simulation
    }

    fn forget_latencies(&mut self) {
        let at_links = self.links.iter_mut().flat_map(|link| &mut link.seen);
        let at_memories = self.memories.iter_mut().flat_map(|memory| &mut memory.seen);
        at_links.chain(at_memories).for_each(Vec::clear);
    }

    /// Handles events until a core has sent a request, and returns that request's stream.
    fn run_until_send(&mut self) -> Option<usize> {
        loop {
            let Reverse((time, event)) = self.events.pop()?;
            self.now = time;
            match event {
                Event::ReachMemory(request) => self.reach_memory(request),
                Event::Send { core } => {
                    let core = usize::from(core);
                    if let Some(turn) = self.turns[core].take_if(|turn| turn.time == time) {
                        self.send(core, turn);
                        return Some(self.scenario.cores[core].streams[turn.thread]);
                    }
                }
            }
        }
    }

    fn send(&mut self, core: usize, turn: Turn) {
        let write = self.cores[core].send(turn);
        let request = Request { core: core as u16, thread: turn.thread as u8, write };
        let Some(link) = self.scenario.cores[core].link else {
            return self.reach_memory(request);
        };
        let across = self.links[link].cross(self.now, write, &mut self.random);
        self.events.push(Reverse((across, Event::ReachMemory(request))));
        self.schedule(core, self.cores[core].next_turn());
    }

    fn reach_memory(&mut self, request: Request) {
        let (core, thread) = (usize::from(request.core), usize::from(request.thread));
        let stream = self.scenario.streams[self.scenario.cores[core].streams[thread]];
        let memory = &mut self.memories[stream.memory];
        let latency = memory.serve(self.now, request.write, stream.remote, &mut self.random);
        self.cores[core].complete(thread, self.now + latency);
        self.schedule(core, self.cores[core].next_turn());
    }

    fn schedule(&mut self, core: usize, turn: Option<Turn>) {
        if let Some(new) = turn.filter(|_| turn != self.turns[core]) {
            self.events.push(Reverse((new.time, Event::Send { core: core as u16 })));
        }
        self.turns[core] = turn;
    }
}
