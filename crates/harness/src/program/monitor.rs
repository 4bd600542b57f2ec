//! The user's side of a long measurement.

use std::sync::atomic::{AtomicBool, Ordering};

use super::error::Error;

/// How a measurement is stopped, and where it says what it is about to do.
#[derive(Clone, Copy)]
pub struct Monitor<'a> {
    /// Once set, every program is ended and the measurement fails.
    pub stop: &'a AtomicBool,
    /// Gets a sentence before each long step.
    pub say: &'a dyn Fn(&str),
}

impl Monitor<'_> {
    pub(super) fn check(&self) -> Result<(), Error> {
        if self.stop.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}
