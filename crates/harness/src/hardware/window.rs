//! The common time window, in which every worker counts while all the others run.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

const NEVER: u64 = u64::MAX;

/// The workers open and close the window themselves. A thread that did it for them would have
/// to take a CPU from one of them.
pub(super) struct Window {
    /// Times are monotonic nanoseconds since this. A cycle counter's rate differs between machines.
    epoch: Instant,
    length_ns: u64,
    not_ready: AtomicUsize,
    not_done: AtomicUsize,
    closes_at: AtomicU64,
}

impl Window {
    /// Makes a window, and gives each worker its part in it.
    pub(super) fn participants(workers: usize, length: Duration) -> Vec<Participant> {
        let window = Arc::new(Self {
            epoch: Instant::now(),
            length_ns: length.as_nanos().try_into().unwrap_or(NEVER),
            not_ready: AtomicUsize::new(workers),
            not_done: AtomicUsize::new(workers),
            closes_at: AtomicU64::new(NEVER),
        });
        let participant =
            |_| Participant { window: Arc::clone(&window), ready: false, done: false };
        (0..workers).map(participant).collect()
    }

    /// Whether every worker has been running and ready.
    fn has_opened(&self) -> bool {
        self.not_ready.load(SeqCst) == 0
    }

    pub(super) fn has_closed_by(&self, time: Instant) -> bool {
        self.nanos(time) >= self.closes_at.load(SeqCst)
    }

    /// Whether every worker has stopped counting, so that all may stop running.
    pub(super) fn is_over(&self) -> bool {
        self.not_done.load(SeqCst) == 0
    }

    fn nanos(&self, time: Instant) -> u64 {
        time.saturating_duration_since(self.epoch).as_nanos() as u64
    }
}

/// One worker's part in a window. If it is dropped early, the others are not left waiting.
pub(super) struct Participant {
    window: Arc<Window>,
    ready: bool,
    done: bool,
}

impl Participant {
    pub(super) fn window(&self) -> &Window {
        &self.window
    }

    /// Says that this worker is ready, and repeats `run_chunk` until all are.
    ///
    /// Returns a watch that was started just before the window opened. One started after it
    /// would miss a worker that lost its CPU while it waited, and left the others to run alone.
    pub(super) fn wait_for_opening<W, E>(
        &mut self,
        start_watch: impl Fn() -> W,
        mut run_chunk: impl FnMut() -> Result<(), E>,
    ) -> Result<W, E> {
        let mut watch = start_watch();
        self.ready();
        loop {
            let later = start_watch();
            if self.window.has_opened() {
                return Ok(watch);
            }
            watch = later;
            run_chunk()?;
        }
    }

    /// The last worker to be ready opens the window.
    fn ready(&mut self) {
        let window = &self.window;
        if !std::mem::replace(&mut self.ready, true) && window.not_ready.fetch_sub(1, SeqCst) == 1 {
            let end = window.nanos(Instant::now()).saturating_add(window.length_ns);
            window.closes_at.fetch_min(end, SeqCst);
        }
    }

    /// Says that this worker has stopped counting.
    pub(super) fn done(&mut self) {
        if !std::mem::replace(&mut self.done, true) {
            self.window.not_done.fetch_sub(1, SeqCst);
        }
    }
}

impl Drop for Participant {
    fn drop(&mut self) {
        if !self.done {
            self.window.closes_at.store(0, SeqCst);
            self.ready();
            self.done();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_opens_when_the_last_is_ready_and_is_over_when_the_last_is_done() {
        let hour = Duration::from_secs(3600);
        let mut participants = Window::participants(2, hour);
        let window = Arc::clone(&participants[0].window);
        participants[0].ready();
        participants[0].ready();
        assert!(!window.has_opened() && !window.has_closed_by(Instant::now() + 2 * hour));
        participants[1].ready();
        assert!(window.has_opened() && !window.has_closed_by(Instant::now()));
        assert!(window.has_closed_by(Instant::now() + hour));
        participants[1].done();
        assert!(!window.is_over());
        participants[0].done();
        assert!(window.is_over());
    }

    #[test]
    fn the_watch_covers_the_chunk_in_which_the_window_opened() {
        let mut participants = Window::participants(2, Duration::MAX);
        let (mut other, chunks) = (participants.pop().unwrap(), std::cell::Cell::new(0));
        let run_chunk = || {
            chunks.set(chunks.get() + 1);
            if chunks.get() == 3 {
                other.ready();
            }
            Ok::<_, ()>(())
        };
        assert_eq!(participants[0].wait_for_opening(|| chunks.get(), run_chunk), Ok(2));
    }

    #[test]
    fn a_worker_that_fails_releases_the_others() {
        let mut participants = Window::participants(2, Duration::MAX);
        let window = Arc::clone(&participants[0].window);
        participants.pop();
        participants[0].ready();
        assert!(window.has_opened() && window.has_closed_by(Instant::now()));
        participants[0].done();
        assert!(window.is_over());
    }
}
