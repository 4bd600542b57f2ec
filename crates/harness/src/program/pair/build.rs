//! Which of the two builds is meant.

use std::fmt;

use contend_experiment::Both;

use crate::experiment::MachineError;
use crate::program::error::Error;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Build {
    Old,
    New,
}

impl Build {
    pub(super) fn of<T>(self, both: Both<T>) -> T {
        match self {
            Self::Old => both.old,
            Self::New => both.new,
        }
    }

    /// Values that were taken in `order`, by their builds.
    pub(super) fn sorted<T>(order: [Self; 2], [first, second]: [T; 2]) -> Both<T> {
        match order[0] {
            Self::Old => Both { old: first, new: second },
            Self::New => Both { old: second, new: first },
        }
    }

    /// Says that this build failed. The two commands often have the same name.
    pub(super) fn blame(self, error: Error) -> MachineError {
        match error {
            Error::Interrupted | Error::Machine(_) => error.into(),
            _ => MachineError(format!("{self}: {error}")),
        }
    }
}

impl fmt::Display for Build {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Old => "the old command",
            Self::New => "the new command",
        })
    }
}
