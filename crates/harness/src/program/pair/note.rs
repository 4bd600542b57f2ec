//! What a reader should know of how two builds were measured.

use std::fmt;

use super::build::Build;
use super::turns::Obstacle;
use crate::program::error::Error;

#[derive(Debug)]
pub(super) enum Note {
    WholeRuns(Obstacle),
    SlicesDespite(Obstacle),
    OrphansEnded(Build),
    NoInstrument,
    NoTimeForValgrind,
    ValgrindFailed(Build, Error),
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WholeRuns(obstacle) => write!(
                f,
                "Whole runs were used, since {obstacle}. They are noisier than time slices; \
                 --turns slices insists on those."
            ),
            Self::SlicesDespite(obstacle) => {
                write!(f, "Time slices may mislead, since {obstacle}. Try --turns runs.")
            }
            Self::OrphansEnded(build) => write!(
                f,
                "Processes that {build} left running were ended, and are not in its run time. \
                 Make it wait for them."
            ),
            Self::NoInstrument => f.write_str(
                "No hardware counter gives the traffic here; install Valgrind to have it counted.",
            ),
            Self::NoTimeForValgrind => f.write_str(
                "The budget left too little time to count traffic with Valgrind; raise --budget.",
            ),
            Self::ValgrindFailed(build, cause) => {
                write!(f, "Valgrind could not count the traffic of {build}: {cause}")
            }
        }
    }
}
