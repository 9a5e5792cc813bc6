//! `walras demo`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use tokio::time::{MissedTickBehavior, interval};
use tokio_util::sync::CancellationToken;
use walras_agent::Setup;
use walras_agent::history::write_report;
use walras_fixtures::{Action, Chain, Traffic};
use walras_ingest::{LiveOptions, Node};
use walras_pools::{Market, check_replaceable};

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
  walras demo
  walras demo --snapshot market.json --blocks 3   Recreate a saved market and trade on it")]
pub(crate) struct Demo {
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
        let Some((chain, mut session)) = stop.run_until_cancelled(starting).await.transpose()?
        else {
            return Ok(());
        };
        let outcome = stop.run_until_cancelled(self.play(&chain, &mut session)).await;
        let handled = session.blocks();
        session.finish(outcome.unwrap_or(Ok(()))).await?;
        drop(chain);

        if handled > 0 {
            write_report(&[db], None, &self.report)?;
            self.say(format!("\nOpen {} for charts and the best plans.", self.report.display()))?;
        }
        Ok(self.say("Next, on a real chain: walras dry-run --rpc URL")?)
    }

    async fn start(
        &self,
        snapshot: Option<Market>,
        db: &Path,
        stop: CancellationToken,
    ) -> Result<(Chain, Session)> {
        self.say("Starting a private chain with the protocols' real contracts…")?;
        let chain = match snapshot {
            Some(market) => self.recreate(&market).await?,
            None => Chain::with_market(self.seed).await?,
        };
        chain.install_multicall().await?;

        // The user's own settings and keys have no business on this chain.
        let mut settings = Settings::from_toml(&chain.settings())?;
        settings.rpc.url = Some(chain.ws_url());
        // The chain waits, so a slow machine can show the same plans as a fast one.
        settings.strategy.deadline_ms = 60_000;
        let mut setup = Setup::new(settings.strategy.clone());
        setup.fork = true;
        let (feed, db) = (LiveOptions::default(), Some(db.to_owned()));
        let options = Options { setup, feed, db, json: self.json };
        let node = Node::connect(settings.node()).await?;
        let session = Session::start(node, &settings, options, stop).await?;

        let (pools, tokens) = (session.market().pools().len(), session.market().tokens().len());
        self.say(format!(
            "Read {pools} pools of {tokens} tokens over RPC. On each block Walras solves them all as \
             one problem,\nand mines its answer on a fork, with no capital. Then a rival takes the \
             trade, and others move\nthe prices again.\n"
        ))?;
        Ok((chain, session))
    }

    async fn recreate(&self, market: &Market) -> Result<Chain> {
        self.say(format!("Recreating {} pools on it…", market.pools().len()))?;
        let (chain, skipped) = Chain::recreate(market).await?;
        for skipped in skipped {
            tracing::warn!(pool = %skipped.pool, "left out: {}", skipped.reason);
        }
        Ok(chain)
    }

    /// The chain waits for the agent, so that no block is skipped on a slow machine.
    async fn play(&self, chain: &Chain, session: &mut Session) -> Result<()> {
        let mut traffic = Traffic::new(self.seed).actions(TRAFFIC);
        let is_watched = !self.json && io::stdout().is_terminal();
        let mut clock = interval(if is_watched { BLOCK_TIME } else { Duration::from_nanos(1) });
        clock.set_missed_tick_behavior(MissedTickBehavior::Delay);
        clock.tick().await;
        while let Some(record) = session.step().await?
            && session.blocks() < self.blocks
        {
            // A dry run leaves its opportunity standing, and every block would show it again.
            for swap in record.plan.iter().flat_map(|plan| &plan.swaps) {
                let (pool, amount) = (swap.pool, swap.amount_in);
                let (token_in, token_out) = (swap.token_in, swap.token_out);
                chain.send(Action::Swap { pool, token_in, token_out, amount }).await?;
            }
            clock.tick().await;
            traffic.step(chain).await?;
        }
        Ok(())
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
