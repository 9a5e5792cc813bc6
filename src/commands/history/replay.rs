//! `walras replay`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use serde_json::json;
use walras_agent::Setup;
use walras_agent::history::{self, ReplayOptions, Shard};
use walras_ingest::Node;

use crate::commands::print::Printer;
use crate::commands::totals::summarise;
use crate::error::bad_input;
use crate::number;
use crate::settings::ChainArgs;
use crate::signal::stop_on_signal;

/// How often progress is logged where there is no terminal for a bar.
const LOG_EVERY: Duration = Duration::from_secs(10);

/// Find what the agent would have found in past blocks
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras replay --rpc http://127.0.0.1:8545 --from 19000000 --to 19007200 --db day.db
  walras replay --rpc http://127.0.0.1:8545 --from 19000000 --to 19000100 --backrun
  walras replay --offline --db day.db --config other.toml
  walras replay --config walras.toml --from 19000000 --to 19999999 --shard 3/16 --db 3.db")]
pub(crate) struct ReplayArgs {
    /// The first block. Offline, the default is the first that is stored
    #[arg(long, value_name = "A", required_unless_present = "offline", value_parser = number::whole)]
    from: Option<u64>,
    /// The last block. Offline, the default is the last that is stored
    #[arg(long, value_name = "B", required_unless_present = "offline", value_parser = number::whole)]
    to: Option<u64>,
    /// Keep the blocks and records in this SQLite file. The same command resumes from it
    #[arg(long, value_name = "FILE")]
    db: Option<PathBuf>,
    /// Solve the blocks in --db again, with no node and no simulation. Earlier results are kept
    #[arg(long, requires = "db")]
    offline: bool,
    /// Replay only the I-th of N consecutive stretches, from 1/N to N/N
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Also plan behind each transaction of each block, and set that beside what real searchers took
    #[arg(long)]
    backrun: bool,
    /// How to check each plan [default: revm]
    #[arg(long, value_name = "HOW")]
    simulate: Option<Simulate>,
    /// Print each block's record as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    chain: ChainArgs,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
enum Simulate {
    /// In process
    Revm,
    /// By mining it on an anvil fork as well
    Anvil,
    /// Not at all: taxed tokens and honeypots will look like profit
    None,
}

impl ReplayArgs {
    pub(super) async fn run(self) -> Result<()> {
        let stop = stop_on_signal()?;
        let Some(mut replay) = stop.run_until_cancelled(self.open()).await.transpose()? else {
            bail!("interrupted before the first block");
        };
        let (first, last) = replay.blocks().into_inner();
        match (replay.totals().blocks, replay.remaining()) {
            (0, _) => tracing::info!("replaying blocks {first} to {last}"),
            (_, 0) => tracing::info!("blocks {first} to {last} are already done"),
            (done, _) => tracing::info!("resuming blocks {first} to {last}, with {done} done"),
        }

        let printer = Printer { json: self.json, forked: self.simulate == Some(Simulate::Anvil) };
        let mut progress = ProgressMeter::new(&replay)?;
        loop {
            let print = |record: &_, backruns: &[_], market: &_| {
                progress.around(|| {
                    backruns
                        .iter()
                        .try_for_each(|backrun| printer.print_backrun(backrun, market))?;
                    printer.print(record, market)
                })
            };
            if stop.run_until_cancelled(replay.step_with_backruns(print)).await.transpose()?
                != Some(true)
            {
                break;
            }
            progress.advance();
        }
        drop(progress);
        summarise(replay.totals(), self.json)?;
        match (replay.remaining(), &self.db) {
            (0, _) => Ok(()),
            (left, Some(_)) => {
                bail!("interrupted with {left} blocks to go: the same command resumes")
            }
            (left, None) => bail!("interrupted with {left} blocks to go"),
        }
    }

    async fn open(&self) -> Result<history::Replay> {
        let settings = self.chain.load()?;
        let mut setup = Setup::new(settings.strategy.clone());
        let mut options = ReplayOptions::default();
        (options.from, options.to, options.shard) = (self.from, self.to, self.shard);
        (options.executor, options.backrun) = (settings.executor.address, self.backrun);

        if let (true, Some(db)) = (self.offline, &self.db) {
            if self.simulate.is_some_and(|how| how != Simulate::None) {
                return Err(bad_input("--offline cannot simulate, since that needs a node"));
            }
            options.settings = json!({"tokens": settings.tokens, "strategy": settings.strategy});
            options.tokens = settings.tokens;
            return Ok(history::Replay::offline(db, options, setup).await?);
        }
        let simulate = self.simulate.unwrap_or(Simulate::Revm);
        options.settings = settings.stored();
        options.settings["simulate"] = json!(simulate);
        let node = Node::connect(settings.node()).await?;
        if let Some(warning) = node.rollup_warning().await {
            tracing::warn!("{warning}");
        }
        setup.node = (simulate != Simulate::None).then(|| node.clone());
        setup.fork = simulate == Simulate::Anvil;
        Ok(history::Replay::online(&node, self.db.clone(), options, setup).await?)
    }
}

/// A bar on a terminal, and otherwise a log line now and then.
struct ProgressMeter {
    bar: ProgressBar,
    logged: Instant,
}

impl ProgressMeter {
    fn new(replay: &history::Replay) -> Result<Self> {
        let done = replay.totals().blocks;
        let style =
            ProgressStyle::with_template("{wide_bar} {pos}/{len} blocks, {per_sec:1}, {eta} left")?;
        let bar = ProgressBar::new(done + replay.remaining()).with_style(style);
        let bar = bar.with_position(done).with_finish(ProgressFinish::AndClear);
        bar.reset_eta();
        Ok(Self { bar, logged: Instant::now() })
    }

    /// Takes the bar away while something is printed to the same terminal.
    fn around<T>(&self, print: impl FnOnce() -> T) -> T {
        if io::stdout().is_terminal() { self.bar.suspend(print) } else { print() }
    }

    fn advance(&mut self) {
        self.bar.inc(1);
        if self.bar.is_hidden() && self.logged.elapsed() >= LOG_EVERY {
            self.logged = Instant::now();
            tracing::info!(
                "{} of {} blocks, {:.1} a second, {} left",
                self.bar.position(),
                self.bar.length().unwrap_or_default(),
                self.bar.per_sec(),
                indicatif::HumanDuration(self.bar.eta())
            );
        }
    }
}
