//! The `contend` command.

mod commands;
mod files;
mod fitted;
mod interrupt;
mod invocation;
mod kept_profile;
mod live;
mod mix;
mod output;

use std::process::ExitCode;

use clap::Parser;

use crate::commands::{Cli, Exit};
use crate::output::Output;

fn main() -> ExitCode {
    let cli = Cli::parse();
    let output = Output::new(cli.json);
    let exit = cli.command.run(&output).unwrap_or_else(|error| {
        output.error(&error);
        Exit::Failure
    });
    ExitCode::from(exit as u8)
}
