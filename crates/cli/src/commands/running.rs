//! How users name their programs, and the flags of every command that runs them.

use std::time::Duration;

use anyhow::{Context, bail};
use contend_formats::parse;
use contend_harness::program::{Program, Turns};

use crate::output::Output;

/// What a shell would act on, and a program would take for a file's name.
const SHELL_OPERATORS: [&str; 9] = ["|", "||", "&", "&&", ";", "<", ">", ">>", "2>&1"];

#[derive(clap::Args)]
pub(crate) struct ProgramArgs {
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
    pub(crate) fn turns(&self) -> Option<Turns> {
        self.turns.map(|choice| match choice {
            TurnsChoice::Slices => Turns::Slices,
            TurnsChoice::Runs => Turns::WholeRuns,
        })
    }

    pub(crate) fn apply(&self, mut program: Program) -> Program {
        (program.timeout, program.show_output) = (self.timeout, self.show_output);
        program
    }
}

/// Splits a quoted command line as a shell would. `what` names it in messages.
pub(super) fn words(line: &str, what: &str, output: &Output) -> anyhow::Result<Vec<String>> {
    let words = shlex::split(line)
        .with_context(|| format!("{what} has an open quote or ends in a backslash: {line}"))?;
    if words.is_empty() {
        bail!("{what} is empty; write it in quotes, as in './job input.dat'");
    }
    let is_bare_operator = |word: &&String| {
        SHELL_OPERATORS.contains(&word.as_str()) && line.split_whitespace().any(|raw| raw == *word)
    };
    if let Some(operator) = words.iter().find(is_bare_operator) {
        output.warning(format_args!(
            "No shell runs {what}, so it gets `{operator}` as an argument. For a shell, write \
             \"sh -c '...'\"."
        ));
    }
    Ok(words)
}
