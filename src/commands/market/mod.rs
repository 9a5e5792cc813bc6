//! Commands that work on a snapshot, offline.

mod planning;
mod route;
mod solve;

use anyhow::Result;
use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    Solve(solve::Solve),
    Route(route::Route),
}

impl Command {
    pub(super) fn run(self) -> Result<()> {
        match self {
            Self::Solve(command) => command.run(),
            Self::Route(command) => command.run(),
        }
    }
}
