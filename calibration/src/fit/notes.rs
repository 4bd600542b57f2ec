//! What a reader must know to weigh a profile.

use std::fmt;

use contend_formats::measurements::Family;
use contend_formats::units::{Bytes, Gbs};

use crate::fit::estimate::Estimate;

/// One of a profile's notes. Each gives the symptom, and where there is one the remedy.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Note {
    Interrupted,
    OneCore,
    /// `is_easy` where no link filled either, and copies or mixes were scored.
    NeverFilled {
        is_easy: bool,
    },
    TwoCoresContend,
    NoLatency,
    FasterThanDram,
    NamesDifferInCase,
    Untested,
    SlowdownsUntested,
    Disturbed {
        rows: usize,
        of: usize,
    },
    CrossValidated,
    Outliers {
        count: usize,
        worst: String,
        measured: Gbs,
        modelled: Gbs,
    },
    Unconverged(Family),
    UnsteadySharing {
        noise: f64,
    },
    SmallCache {
        reported: Bytes,
        kept: Bytes,
    },
    Differs {
        resource: String,
        relative_capacity: f64,
    },
    UnsureLinks {
        caches_per_link: usize,
        other: u32,
    },
}

impl Note {
    /// A note if the search for a family's model stopped early.
    pub(crate) fn unconverged(estimate: &Estimate, family: Family) -> Vec<Self> {
        Vec::from_iter((!estimate.converged).then_some(Self::Unconverged(family)))
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Interrupted => f.write_str(
                "Measuring was interrupted, so this profile rests on fewer samples than planned.",
            ),
            Self::OneCore => f.write_str(
                "Only one core ran at a time, so no contention was seen. Slowdowns are guesses until \
                 runs on several cores are added.",
            ),
            Self::NeverFilled { is_easy } => {
                f.write_str(
                    "The runs never filled the memory, so B and the peak bandwidth are only lower \
                     bounds.",
                )?;
                let easy = " The families cores and mix then test only the start of the curve, and \
                            a small error there says little about a full memory.";
                f.write_str(if *is_easy { easy } else { "" })
            }
            Self::TwoCoresContend => f.write_str(
                "The two cores did slow each other. That may be the limit of a link that only they \
                 share, so it is not taken for the memory's.",
            ),
            Self::NoLatency => f.write_str(
                "No run gave an idle latency, so mu, B, lambda and tokens are only bounds. Slowdowns do not \
                 need them. Add a pointer chase with latency_ns to determine them.",
            ),
            Self::FasterThanDram => f.write_str(
                "The idle latency is below what DRAM can do. Check that latency_ns is in nanoseconds, \
                 and that the data did not fit in a cache.",
            ),
            Self::NamesDifferInCase => f.write_str(
                "Some task names differ only in letter case. They were fitted as different tasks.",
            ),
            Self::SlowdownsUntested => f.write_str(
                "No slowdown was tested on a run that the fit never saw, only latency. Add runs of \
                 tasks on several numbers of cores, or check a prediction with `contend corun`.",
            ),
            Self::Untested => f.write_str(
                "There were too few runs to test the model on any that it was not fitted on.",
            ),
            Self::Disturbed { rows, of } => {
                write!(f, "{rows} of {of} rows are marked as disturbed, and were left out.")
            }
            Self::CrossValidated => f.write_str(
                "No run of copies or mixes was marked as withheld, so their errors come from \
                 cross-validation: each run is predicted by a separate fit that left it out. The \
                 stored model uses all runs.",
            ),
            Self::Outliers { count, worst, measured, modelled } => write!(
                f,
                "The model does not follow {count} of the fitted rows, and gives them little weight. \
                 The worst is {worst:?}: {:.2} GB/s measured, {:.2} modelled. In a table of your own, \
                 check that it is a total over its cores, and that memory, not a cache or a lock, sets \
                 its pace.",
                measured.0, modelled.0
            ),
            Self::Unconverged(family) => write!(
                f,
                "The fit of the family {} did not converge, so its parameters may not be the best, and \
                 their intervals may not hold. Look for runs that contradict each other, or measure \
                 again.",
                family.name()
            ),
            Self::UnsteadySharing { noise } => write!(
                f,
                "Runs on a shared line had a noise of {:.0}%, so its times are rough. A busy host moves \
                 a guest's CPUs between near and far cores; calibrate again, or use dedicated cores.",
                100.0 * noise
            ),
            Self::SmallCache { reported, kept } => write!(
                f,
                "The system reports a last-level cache of {reported}, but one core could keep only \
                 about {kept} in it. Other cores or other guests of the host use the rest."
            ),
            Self::Differs { resource, relative_capacity } => write!(
                f,
                "The capacity of {resource} is {:.0}% of that of the others like it. Check its clock, \
                 its memory modules and the firmware's settings.",
                100.0 * relative_capacity
            ),
            Self::UnsureLinks { caches_per_link, other } => write!(
                f,
                "The runs do not settle how many caches share a link. {caches_per_link} is taken, but \
                 {other} fits nearly as well. Add a run that fills just the first two caches."
            ),
        }
    }
}
