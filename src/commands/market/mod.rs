//! Commands that work on a snapshot, offline.

use anyhow::Result;
use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {}

impl Command {
    pub(super) fn run(self) -> Result<()> {
        match self {}
    }
}
