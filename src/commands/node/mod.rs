//! Commands that read a node.

use anyhow::Result;
use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {}

impl Command {
    pub(super) async fn run(self) -> Result<()> {
        match self {}
    }
}
