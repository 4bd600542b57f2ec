//! The command line: one module per command.

mod advise;
mod bench;
mod calibrate;
mod check;
mod corun;
mod doctor;
mod fit;
mod generate;
mod import;
mod plan;
mod predict;
mod profile;
mod report;
mod running;
mod solve;

use clap::{Parser, Subcommand};

use crate::output::Output;

const EXAMPLES: &str = "\
Examples:
  contend advise 'xz -c big.tar' './job input.dat'
  contend calibrate --out results
  contend profile --out job.json -- xz -c big.tar
  contend predict --profile results/profile.json job.json:4 triad:2

Exit codes: 0 success, 1 regression, 2 bad input or failure, 3 too noisy to tell.";

/// Measures and predicts how much programs slow each other down through shared memory
#[derive(Parser)]
#[command(name = "contend", version, after_help = EXAMPLES)]
pub(crate) struct Cli {
    /// Print one JSON object in place of the text for people
    #[arg(long, global = true)]
    pub(crate) json: bool,
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// From your programs to an answer: who slows whom, how many copies to run, and where
    Advise(advise::Args),
    /// Measure this machine, fit the model, and test it on runs that it was not fitted on
    Calibrate(calibrate::Args),
    /// Fit the model to saved measurements or to another tool's output
    Fit(fit::Args),
    /// Describe one of your programs as a task
    Profile(profile::Args),
    /// Predict how much the tasks of a mix slow each other down
    Predict(predict::Args),
    /// Run a mix, and set its measured slowdown beside the prediction
    Corun(corun::Args),
    /// Find how many jobs fit, and which go together
    Plan(plan::Args),
    /// Fail when memory behaviour is worse than a baseline's, or than an old build's
    Check(Box<check::Args>),
    /// Draw one machine, a comparison or a fleet as an HTML page
    Report(report::Args),
    /// Solve a queueing model from a JSON or TOML file
    Solve(solve::Args),
    /// Read another tool's output
    Import(import::Args),
    /// Run one kernel
    Bench(bench::Args),
    /// Show the topology, and what would spoil a measurement
    Doctor(doctor::Args),
    /// Print shell completions, the man page or a JSON Schema
    Generate(generate::Args),
}

/// The exit codes that scripts rely on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Exit {
    Success = 0,
    Regression = 1,
    Failure = 2,
    TooNoisy = 3,
}

impl Command {
    pub(crate) fn run(self, output: &Output) -> anyhow::Result<Exit> {
        match self {
            Self::Advise(args) => advise::run(args, output),
            Self::Calibrate(args) => calibrate::run(args, output),
            Self::Fit(args) => fit::run(args, output),
            Self::Profile(args) => profile::run(args, output),
            Self::Predict(args) => predict::run(args, output),
            Self::Corun(args) => corun::run(args, output),
            Self::Plan(args) => plan::run(args, output),
            Self::Check(args) => check::run(*args, output),
            Self::Report(args) => report::run(args, output),
            Self::Solve(args) => solve::run(args, output),
            Self::Import(args) => import::run(args, output),
            Self::Bench(args) => bench::run(args, output),
            Self::Doctor(args) => doctor::run(args, output),
            Self::Generate(args) => generate::run(args, output),
        }
    }
}
