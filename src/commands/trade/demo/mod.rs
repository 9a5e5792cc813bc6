//! `walras demo`.

mod bundles;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use tokio::time::{Interval, MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;
use walras_agent::history::write_report;
use walras_agent::{Event, Setup};
use walras_fixtures::{Action, Chain, ChainOptions, Traffic};
use walras_ingest::{LiveOptions, Node};
use walras_pools::{Market, check_replaceable};

use self::bundles::Auction;
use super::session::{Options, Session};
use crate::error::bad_input;
use crate::settings::Settings;
use crate::signal::stop_on_signal;
use crate::{number, output};

/// Slow enough to read along. Only a terminal waits.
const BLOCK_TIME: Duration = Duration::from_secs(1);

/// Other people's transactions in each block.
const TRAFFIC: usize = 6;

/// Watch the agent work on a private chain. Needs no node and no key, only Node.js to install anvil
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras demo --backrun                           Trade behind pending swaps, through a builder
  walras demo                                     Trade once a block, on a fork
  walras demo --snapshot market.json --blocks 3   Recreate a saved market and trade on it")]
pub(crate) struct Demo {
    /// Have traders send pending swaps, and a stand-in builder mine the bundles behind them
    #[arg(long)]
    backrun: bool,
    /// Put this market on the chain, in place of the sample one
    #[arg(long, value_name = "FILE")]
    snapshot: Option<PathBuf>,
    /// How many blocks to handle
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = number::positive)]
    blocks: u64,
    /// Chooses the traffic, and how the sample market is mispriced
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = number::whole)]
    seed: u64,
    /// Where to write the report at the end
    #[arg(long, value_name = "FILE", default_value = "walras-demo.html")]
    report: PathBuf,
    /// Print each block's record as one line of JSON
    #[arg(long)]
    json: bool,
}

impl Demo {
    pub(super) async fn run(self) -> Result<()> {
        let snapshot = self.snapshot.as_ref().map(Market::read).transpose()?;
        check_replaceable(&self.report)
            .map_err(|error| bad_input(format!("--report {}: {error}", self.report.display())))?;
        let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
        let db = scratch.path().join("demo.db");

        let stop = stop_on_signal()?;
        let starting = self.start(snapshot, &db, stop.clone());
        let Some((chain, auction, mut session)) =
            stop.run_until_cancelled(starting).await.transpose()?
        else {
            return Ok(());
        };
        let playing = async {
            match auction {
                Some(auction) => {
                    auction.play(&chain, &mut session, self.blocks, self.clock()).await
                }
                None => self.play(&chain, &mut session).await,
            }
        };
        let outcome = stop.run_until_cancelled(playing).await;
        let handled = session.blocks();
        session.finish(outcome.unwrap_or(Ok(()))).await?;
        drop(chain);

        if handled > 0 {
            write_report(&[db], None, &self.report)?;
            self.say(format!("\nOpen {} for charts and the best plans.", self.report.display()))?;
        }
        let flag = if self.backrun { " --backrun" } else { "" };
        Ok(self.say(format!("Next, on a real chain: walras dry-run --rpc URL{flag}"))?)
    }

    async fn start(
        &self,
        snapshot: Option<Market>,
        db: &Path,
        stop: CancellationToken,
    ) -> Result<(Chain, Option<Auction>, Session)> {
        self.say("Starting a private chain with the protocols' real contracts…")?;
        let chain = match snapshot {
            Some(market) => self.recreate(&market).await?,
            None => Chain::sample_with(self.seed, self.chain_options()).await?,
        };
        chain.install_multicall().await?;

        // The user's own settings and keys have no business on this chain.
        let mut settings = Settings::from_toml(&chain.settings())?;
        settings.rpc.url = Some(chain.ws_url());
        // The chain waits, so a slow machine can show the same plans as a fast one.
        settings.strategy.deadline_ms = 60_000;
        let mut setup = Setup::new(settings.strategy.clone());
        let node = Node::connect(settings.node()).await?;
        let mut auction = None;
        if self.backrun {
            auction =
                Some(Auction::open(&chain, &node, self.seed, &mut settings, &mut setup).await?);
        }
        setup.fork = !self.backrun;
        let (feed, db) = (LiveOptions::default(), Some(db.to_owned()));
        let options = Options { setup, feed, db, json: self.json, backrun: self.backrun };
        let session = Session::start(node, &settings, options, stop).await?;
        let (pools, tokens) = (session.market().pools().len(), session.market().tokens().len());
        let story = if self.backrun {
            "Traders send swaps to the mempool. Walras runs each,\nsolves the market behind it as one \
             problem, and bids 90% of the profit to a builder. That mines\nthe swap and the trade \
             together. The key is made for this chain alone."
        } else {
            "On each block Walras solves them all as one problem,\nand mines its answer on a fork, with \
             no capital. Then a rival takes the trade, and others move\nthe prices again."
        };
        self.say(format!("Read {pools} pools of {tokens} tokens over RPC. {story}\n"))?;
        Ok((chain, auction, session))
    }

    fn chain_options(&self) -> ChainOptions {
        let mut options = ChainOptions::default();
        // A snapshot gets the venues that it needs.
        (options.every_venue, options.in_order) = (self.snapshot.is_none(), self.backrun);
        options
    }

    async fn recreate(&self, market: &Market) -> Result<Chain> {
        self.say(format!("Recreating {} pools on it…", market.pools().len()))?;
        let (chain, skipped) = Chain::recreate_with(market, self.chain_options()).await?;
        for skipped in skipped {
            tracing::warn!(pool = %skipped.pool, "left out: {}", skipped.reason);
        }
        Ok(chain)
    }

    /// The chain waits for the agent, so that no block is skipped on a slow machine.
    async fn play(&self, chain: &Chain, session: &mut Session) -> Result<()> {
        let mut traffic = Traffic::new(self.seed).actions(TRAFFIC);
        let mut clock = self.clock();
        while let Some(Event::Block(block)) = session.step().await?
            && session.blocks() < self.blocks
        {
            // A dry run leaves its opportunity standing, and every block would show it again.
            for swap in block.record.plan.iter().flat_map(|plan| &plan.swaps) {
                let (pool, amount) = (swap.pool, swap.amount_in);
                let (token_in, token_out) = (swap.token_in, swap.token_out);
                chain.send(Action::Swap { pool, token_in, token_out, amount }).await?;
            }
            clock.tick().await;
            traffic.step(chain).await?;
        }
        Ok(())
    }

    /// It ticks when the next block may come.
    fn clock(&self) -> Interval {
        let is_watched = !self.json && io::stdout().is_terminal();
        let mut clock = interval(if is_watched { BLOCK_TIME } else { Duration::from_nanos(1) });
        clock.set_missed_tick_behavior(MissedTickBehavior::Delay);
        clock.reset();
        clock
    }

    /// Tells the story, unless a program is listening.
    fn say(&self, text: impl AsRef<str>) -> io::Result<()> {
        if self.json {
            tracing::info!("{}", text.as_ref().trim().replace('\n', " "));
            return Ok(());
        }
        output::line(text.as_ref())
    }
}
