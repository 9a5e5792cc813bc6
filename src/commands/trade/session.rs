//! A live run, from its settings to its totals: what `run`, `dry-run` and `demo` have in common.

use std::path::PathBuf;

use alloy::primitives::I256;
use anyhow::Result;
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;
use walras_agent::history::{Recorder, RunKind, Tally};
use walras_agent::{Agent, Backrun, Daemon, Event, HandledBlock, Monitor, Setup};
use walras_ingest::{Feed, LiveOptions, Node};
use walras_pools::Market;

use crate::commands::print::Printer;
use crate::commands::totals::summarise;
use crate::output::{self, signed_amount};
use crate::settings::Settings;

pub(super) struct Session {
    daemon: Daemon,
    printer: Printer,
    recorder: Option<Recorder>,
    tally: Tally,
    /// What sent transactions have earned or lost, if any are sent.
    realised: Option<I256>,
    _monitor: Option<Monitor>,
}

/// What differs between the commands.
pub(super) struct Options {
    pub(super) setup: Setup,
    pub(super) feed: LiveOptions,
    pub(super) db: Option<PathBuf>,
    pub(super) json: bool,
    pub(super) backrun: bool,
}

impl Session {
    /// Loads the market. Whatever can be refused quickly is tried first.
    pub(super) async fn start(
        node: Node,
        settings: &Settings,
        options: Options,
        stop: CancellationToken,
    ) -> Result<Self> {
        let Options { mut setup, feed, db, json, backrun } = options;
        let monitor = Monitor::start(&settings.metrics, node.chain_id()).await?;
        let kind = if setup.fork { RunKind::DryRun } else { RunKind::Run };
        let mut recorder = match db {
            Some(path) => Some(Recorder::open(&path, kind, &node, settings.stored()).await?),
            None => None,
        };
        if let Some(recorder) = &mut recorder {
            recorder.note_executor(&setup.accounts);
        }
        if let Some(warning) = node.rollup_warning().await {
            tracing::warn!("{warning}");
        }
        if backrun {
            settings.backrun.check(&node).await?;
        }
        let (market, feed) = Feed::live(&node, feed).await?;
        let realised = setup.submitter.is_some().then_some(I256::ZERO);
        let printer = Printer { json, forked: setup.fork };
        (setup.node, setup.windows) = (Some(node.clone()), Some(feed.windows()));
        let mut daemon = Daemon::new(Agent::new(market, setup).await?, feed, stop);
        if backrun {
            daemon.backrun(&node, &settings.backrun).await?;
        }
        Ok(Self { daemon, printer, recorder, tally: Tally::default(), realised, _monitor: monitor })
    }

    pub(super) fn market(&self) -> &Market {
        self.daemon.market()
    }

    /// How many blocks there have been.
    pub(super) fn blocks(&self) -> u64 {
        self.tally.totals().blocks
    }

    /// Handles, stores and prints the next block or back-run, unless the run is over.
    pub(super) async fn step(&mut self) -> Result<Option<Event>> {
        let event = self.daemon.next_event().await?;
        match &event {
            Some(Event::Block(block)) => block_in_place(|| self.keep_block(block))?,
            Some(Event::Backrun(backrun)) => block_in_place(|| self.keep_backrun(backrun))?,
            _ => {}
        }
        Ok(event)
    }

    fn keep_block(&mut self, HandledBlock { update, record, .. }: &HandledBlock) -> Result<()> {
        let market = self.daemon.market();
        if let Some(recorder) = &mut self.recorder {
            recorder.store(market, update, record)?;
        }
        self.tally.add(market, update, record)?;
        if let Some(sum) = &mut self.realised {
            *sum =
                record.settled.iter().fold(*sum, |sum, news| sum.saturating_add(news.net_profit));
        }
        Ok(self.printer.print(record, market)?)
    }

    fn keep_backrun(&mut self, backrun: &Backrun) -> Result<()> {
        if let Some(recorder) = &mut self.recorder {
            recorder.store_backrun(backrun)?;
        }
        self.tally.add_backrun(backrun)?;
        Ok(self.printer.print_backrun(backrun, self.daemon.market())?)
    }

    /// Ends a run that went as `outcome` says. The checkpoint is written even after a failure.
    pub(super) async fn finish(self, outcome: Result<()>) -> Result<()> {
        let market = self.daemon.market();
        let realised = self.realised.map(|sum| signed_amount(market, market.wrapped_native(), sum));
        let closed = self.daemon.close().await;
        outcome?;
        closed?;
        summarise(self.tally.totals(), self.printer.json)?;
        match realised {
            Some(net) if self.printer.json => tracing::info!(net, "realised in this run"),
            Some(net) => {
                output::line(format_args!("\nRealised in this run, after bids and gas: {net}"))?
            }
            None => {}
        }
        Ok(())
    }
}
