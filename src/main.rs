//! The Walras command line: arguments, settings and printing. The work is in the library crates.
#![recursion_limit = "256"] // The futures of a command nest deeply.

mod cli;
mod commands;
mod error;
mod logging;
mod number;
mod output;
mod settings;
mod signal;

use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::cli::Cli;

fn main() -> ExitCode {
    let cli = match Cli::read() {
        Ok(cli) => cli,
        Err(status) => return status,
    };
    let log_format = cli.logs.format;
    match run(cli) {
        Ok(()) => ExitCode::SUCCESS,
        // The reader, such as `head`, has all that it wanted.
        Err(_) if output::is_closed() => ExitCode::SUCCESS,
        Err(error) => error::report(&error, log_format),
    }
}

fn run(cli: Cli) -> Result<()> {
    cli.logs.install(cli.command.is_demo())?;
    let runtime = tokio::runtime::Runtime::new().context("cannot start the async runtime")?;
    let result = runtime.block_on(signal::unless_abandoned(cli.command.run(Cli::command)));
    // A solve that nobody waits for any more must not hold up the exit.
    runtime.shutdown_timeout(Duration::from_secs(2));
    result
}
