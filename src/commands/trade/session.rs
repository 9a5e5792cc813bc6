//! A live run, from its settings to its totals: what `run`, `dry-run` and `demo` have in common.

use anyhow::Result;
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;
use walras_agent::{Agent, Daemon, Monitor, Record, Setup};
use walras_ingest::{Feed, LiveOptions, Node};
use walras_pools::Market;

use super::Printer;
use crate::settings::Settings;

pub(super) struct Session {
    daemon: Daemon,
    printer: Printer,
    blocks: u64,
    _monitor: Option<Monitor>,
}

/// What differs between the commands.
pub(super) struct Options {
    pub(super) setup: Setup,
    pub(super) feed: LiveOptions,
    pub(super) json: bool,
}

impl Session {
    /// Loads the market. Whatever can be refused quickly is tried first.
    pub(super) async fn start(
        node: Node,
        settings: &Settings,
        options: Options,
        stop: CancellationToken,
    ) -> Result<Self> {
        let Options { mut setup, feed, json } = options;
        let monitor = Monitor::start(&settings.metrics, node.chain_id()).await?;
        let (market, feed) = Feed::live(&node, feed).await?;
        let printer = Printer { json, forked: setup.fork };
        (setup.node, setup.windows) = (Some(node), Some(feed.windows()));
        let daemon = Daemon::new(Agent::new(market, setup).await?, feed, stop);
        Ok(Self { daemon, printer, blocks: 0, _monitor: monitor })
    }

    pub(super) fn market(&self) -> &Market {
        self.daemon.market()
    }

    /// How many blocks there have been.
    pub(super) fn blocks(&self) -> u64 {
        self.blocks
    }

    /// Handles, stores and prints the next block, unless the run is over.
    pub(super) async fn step(&mut self) -> Result<Option<Record>> {
        let Some(step) = self.daemon.next().await? else { return Ok(None) };
        let market = self.daemon.market();
        block_in_place(|| self.printer.print(&step.record, market))?;
        self.blocks += 1;
        Ok(Some(step.record))
    }

    /// Ends a run that went as `outcome` says. The checkpoint is written even after a failure.
    pub(super) async fn finish(self, outcome: Result<()>) -> Result<()> {
        let closed = self.daemon.close().await;
        outcome?;
        Ok(closed?)
    }
}
