//! Commands that trade, or show what trading would do.

mod demo;
mod executor;
mod run;
mod session;

use anyhow::Result;
use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    Demo(demo::Demo),
    Run(run::Run),
    DryRun(run::DryRun),
    Deploy(executor::Deploy),
    Withdraw(executor::Withdraw),
}

impl Command {
    pub(super) async fn run(self) -> Result<()> {
        match self {
            Self::Demo(command) => command.run().await,
            Self::Run(command) => command.run().await,
            Self::DryRun(command) => command.run().await,
            Self::Deploy(command) => command.run().await,
            Self::Withdraw(command) => command.run().await,
        }
    }
}
