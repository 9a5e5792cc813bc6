//! Commands that read a node.

mod doctor;
mod snapshot;

use anyhow::Result;
use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    Snapshot(snapshot::Save),
    Doctor(doctor::Doctor),
}

impl Command {
    pub(super) async fn run(self) -> Result<()> {
        match self {
            Self::Snapshot(command) => command.run().await,
            Self::Doctor(command) => command.run().await,
        }
    }
}
