//! The flags of every command that runs users' programs.

use std::time::Duration;

use contend_formats::parse;
use contend_harness::program::{Program, Turns};

#[derive(clap::Args)]
pub(super) struct ProgramArgs {
    /// Fail if one run takes longer, such as 30s. A run under Valgrind gets 100 times as long
    #[arg(long, value_name = "DURATION", value_parser = parse::duration)]
    timeout: Option<Duration>,
    /// How the runs that are compared take turns [default: slices, where they are safe and of use]
    #[arg(long, value_enum)]
    turns: Option<TurnsChoice>,
    /// Pass the command's output on to standard error
    #[arg(long)]
    show_output: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum TurnsChoice {
    /// Several copies are under way at once, and one runs at a time
    Slices,
    /// One run ends before the next starts
    Runs,
}

impl ProgramArgs {
    pub(super) fn turns(&self) -> Option<Turns> {
        self.turns.map(|choice| match choice {
            TurnsChoice::Slices => Turns::Slices,
            TurnsChoice::Runs => Turns::WholeRuns,
        })
    }

    pub(super) fn apply(&self, mut program: Program) -> Program {
        (program.timeout, program.show_output) = (self.timeout, self.show_output);
        program
    }
}
