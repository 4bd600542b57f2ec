//! How a program sends its misses: a few at once, and then none until all are back and it has
//! computed with them. Its time therefore grows with every miss, as that of real programs does.

use crate::scenario::Stream;
use crate::time::Picos;

#[derive(Default)]
pub(crate) struct Burst {
    /// The requests of this burst so far, write-backs included, and the reads among them.
    requests: u64,
    reads: u32,
    /// The requests whose latency is not yet known.
    pending: u32,
    /// When the last of the others is done.
    done: Picos,
}

impl Burst {
    /// When the next request can leave, if that is known.
    pub(crate) fn ready(&self, stream: &Stream) -> Option<Picos> {
        if self.reads < stream.in_flight {
            return Some(0);
        }
        (self.pending == 0).then_some(self.done + self.requests * stream.away)
    }

    pub(crate) fn send(&mut self, stream: &Stream, write: bool) {
        if self.reads == stream.in_flight {
            *self = Self::default();
        }
        self.requests += 1;
        self.reads += u32::from(!write);
        self.pending += 1;
    }

    pub(crate) fn complete(&mut self, time: Picos) {
        self.pending -= 1;
        self.done = self.done.max(time);
    }
}
