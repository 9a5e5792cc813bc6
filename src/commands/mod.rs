//! The commands, in folders by what they work on.

mod completions;
mod history;
mod market;
mod node;
mod print;
mod totals;
mod trade;

use anyhow::Result;
use clap::Subcommand;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    #[command(flatten)]
    Trade(trade::Command),
    #[command(flatten)]
    Market(market::Command),
    #[command(flatten)]
    History(history::Command),
    #[command(flatten)]
    Node(node::Command),
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn is_demo(&self) -> bool {
        matches!(self, Self::Trade(trade::Command::Demo(_)))
    }

    /// `cli` describes the whole command line.
    pub(crate) async fn run(self, cli: fn() -> clap::Command) -> Result<()> {
        match self {
            Self::Trade(command) => command.run().await,
            Self::Market(command) => command.run(),
            Self::History(command) => command.run().await,
            Self::Node(command) => command.run().await,
            Self::Completions(command) => command.run(cli()),
        }
    }
}
