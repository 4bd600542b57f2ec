//! A core, whose threads share its request slots and take turns at its execution time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::burst::Burst;
use crate::scenario::{BusyCore, Issue, SHARE_SCALE, Stream};
use crate::time::Picos;

/// When each request slot is free again. A slot is absent until its request's latency is known.
struct Slots(BinaryHeap<Reverse<Picos>>);

impl Slots {
    fn new(count: u32) -> Self {
        Self(vec![Reverse(0); count as usize].into())
    }

    fn first_free(&self) -> Option<Picos> {
        self.0.peek().map(|slot| slot.0)
    }

    fn take(&mut self) {
        self.0.pop();
    }

    fn free_at(&mut self, time: Picos) {
        self.0.push(Reverse(time));
    }
}

/// What limits a thread's requests in flight.
enum Window {
    Sliding(Slots),
    Bursts(Burst),
}

struct Thread {
    stream: Stream,
    window: Window,
    write_credit: u32,
    last_sent: Picos,
}

impl Thread {
    /// When it has room for another request, if that is known.
    fn ready(&self) -> Option<Picos> {
        match &self.window {
            Window::Sliding(slots) => slots.first_free(),
            Window::Bursts(burst) => burst.ready(&self.stream),
        }
    }
}

/// A request that a core is going to send.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Turn {
    pub(crate) time: Picos,
    pub(crate) thread: usize,
}

pub(crate) struct Core {
    threads: Vec<Thread>,
    shared_slots: Option<Slots>,
    last_sent: Picos,
}

impl Core {
    pub(crate) fn new(busy: &BusyCore, streams: &[Stream], random: &mut ChaCha8Rng) -> Self {
        let thread = |&stream: &usize| Thread {
            stream: streams[stream],
            window: match streams[stream].issue {
                Issue::Sliding => Window::Sliding(Slots::new(streams[stream].in_flight)),
                Issue::Bursts => Window::Bursts(Burst::default()),
            },
            write_credit: random.random_range(0..SHARE_SCALE),
            last_sent: 0,
        };
        Self {
            threads: busy.streams.iter().map(thread).collect(),
            shared_slots: busy.shared_slots.map(Slots::new),
            last_sent: 0,
        }
    }

    /// Takes a slot for the request of `turn`, and returns whether that is a write.
    pub(crate) fn send(&mut self, turn: Turn) -> bool {
        self.last_sent = turn.time;
        if let Some(shared) = &mut self.shared_slots {
            shared.take();
        }
        let thread = &mut self.threads[turn.thread];
        thread.last_sent = turn.time;
        thread.write_credit += thread.stream.write_share;
        let write = thread.write_credit >= SHARE_SCALE;
        thread.write_credit %= SHARE_SCALE;
        match &mut thread.window {
            Window::Sliding(slots) => slots.take(),
            Window::Bursts(burst) => burst.send(&thread.stream, write),
        }
        write
    }

    /// Learns when one of a thread's requests will be done.
    pub(crate) fn complete(&mut self, thread: usize, time: Picos) {
        let thread = &mut self.threads[thread];
        match &mut thread.window {
            Window::Sliding(slots) => slots.free_at(time + thread.stream.away),
            Window::Bursts(burst) => burst.complete(time),
        }
        if let Some(shared) = &mut self.shared_slots {
            shared.free_at(time);
        }
    }

    /// The next request, as far as latencies are known. A thread needs a slot and then the core
    /// for its work. Of two that are ready, the one that has waited longer goes first.
    pub(crate) fn next_turn(&self) -> Option<Turn> {
        let core_ready = match &self.shared_slots {
            Some(shared) => shared.first_free()?.max(self.last_sent),
            None => self.last_sent,
        };
        let starts = self.threads.iter().enumerate().filter_map(|(index, thread)| {
            Some((thread.ready()?.max(core_ready), thread.last_sent, index))
        });
        let (start, _, thread) = starts.min()?;
        Some(Turn { time: start + self.threads[thread].stream.work, thread })
    }
}
