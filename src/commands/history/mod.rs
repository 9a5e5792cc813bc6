//! Commands about past blocks and finished runs.

mod replay;
mod report;

use anyhow::Result;
use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    Replay(replay::ReplayArgs),
    Report(report::ReportArgs),
}

impl Command {
    pub(super) async fn run(self) -> Result<()> {
        match self {
            Self::Replay(command) => command.run().await,
            Self::Report(command) => command.run(),
        }
    }
}
