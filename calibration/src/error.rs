//! Why calibrating, fitting or predicting failed.

use contend_experiment::MachineError;

/// A failure whose message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The machine could not run an experiment.
    #[error(transparent)]
    Machine(#[from] MachineError),
    /// Every sample was disturbed, so nothing can be said.
    #[error(
        "every sample of the memory was disturbed, so there is nothing to fit; run `contend doctor`, mend what \
         it names, and measure again"
    )]
    TooNoisy,
    /// The measurements cannot be fitted.
    #[error("{0}")]
    Measurements(String),
    /// The profile cannot answer the question, or the question is malformed.
    #[error("{0}")]
    Question(String),
}
