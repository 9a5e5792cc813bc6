//! `walras run` and `walras dry-run`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, ValueEnum};
use walras_agent::{Accounts, BackrunSettings, Setup, SubmitRoute, Submitter};
use walras_ingest::{LiveOptions, Node};

use super::executor::{executor_address, owner};
use super::session::{Options, Session};
use crate::error::bad_input;
use crate::number;
use crate::settings::{ChainArgs, Settings};
use crate::signal::stop_on_signal;

/// Follow the chain, and find and simulate each block's arbitrage. Sends nothing without --submit
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras run --rpc ws://127.0.0.1:8546                              Log what it would trade
  walras run --config walras.toml --state market.json --db run.db   Keep the market and the records
  walras run --config walras.toml --state market.json --submit bundle
  walras run --config walras.toml --state market.json --submit bundle --backrun")]
pub(crate) struct Run {
    #[command(flatten)]
    live: LiveArgs,
    /// Sign and send each transaction. Needs a key and executor.address
    #[arg(long, value_name = "ROUTE")]
    submit: Option<Submit>,
}

/// Follow the chain, and mine each block's transaction on an anvil fork. Sends nothing
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras dry-run --rpc ws://127.0.0.1:8546
  walras dry-run --rpc ws://127.0.0.1:8546 --backrun
  walras dry-run --config walras.toml --until-block 24000100 --json")]
pub(crate) struct DryRun {
    #[command(flatten)]
    live: LiveArgs,
}

#[derive(Debug, Args)]
struct LiveArgs {
    #[command(flatten)]
    chain: ChainArgs,
    /// Also plan behind each pending transaction of backrun.sources
    #[arg(long)]
    backrun: bool,
    /// Stop after this block
    #[arg(long, value_name = "N", value_parser = number::whole)]
    until_block: Option<u64>,
    /// A snapshot to resume from and keep current. The quarantine and any losses are kept beside it
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
    /// Record the run in this SQLite file, for `walras report`
    #[arg(long, value_name = "FILE")]
    db: Option<PathBuf>,
    /// Print each block's record as one line of JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Submit {
    /// To the relays in submit.relays, for the next block only
    Bundle,
    /// To the node's mempool, where it can be front-run
    Public,
}

impl Run {
    pub(super) async fn run(self) -> Result<()> {
        if self.live.backrun && matches!(self.submit, Some(Submit::Public)) {
            return Err(bad_input(
                "--backrun needs --submit bundle: a public transaction can be mined ahead of its \
                 target or far behind it, and would then revert and pay for its gas",
            ));
        }
        let settings = self.live.chain.load()?;
        let prepare = async |node: &Node, options: &mut Options| {
            if let Some(route) = self.submit {
                let submitter =
                    submitter(route, node, &settings, self.live.beside_state("ledger")).await?;
                options.setup.submitter = Some(submitter);
                let BackrunSettings { sources, feed_relays, .. } = &settings.backrun;
                let has_feed = sources.iter().any(|source| source.contains("://"));
                if self.live.backrun && has_feed && feed_relays.is_empty() {
                    tracing::warn!(
                        "backrun.feed_relays is not set, so bundles behind a feed's transactions go \
                         to submit.relays. Only the feed's own relay knows those transactions"
                    );
                }
            }
            Ok(())
        };
        self.live.follow(&settings, prepare).await
    }
}

impl DryRun {
    pub(super) async fn run(self) -> Result<()> {
        let prepare = async |_: &Node, options: &mut Options| {
            options.setup.fork = true;
            Ok(())
        };
        self.live.follow(&self.live.chain.load()?, prepare).await
    }
}

impl LiveArgs {
    fn beside_state(&self, extension: &str) -> Option<PathBuf> {
        self.state.as_ref().map(|state| state.with_added_extension(extension))
    }

    async fn follow(
        &self,
        settings: &Settings,
        prepare: impl AsyncFnOnce(&Node, &mut Options) -> Result<()>,
    ) -> Result<()> {
        let stop = stop_on_signal()?;
        let starting = async {
            let node = Node::connect(settings.node()).await?;
            let (mut setup, mut feed) =
                (Setup::new(settings.strategy.clone()), LiveOptions::default());
            (feed.until_block, feed.state) = (self.until_block, self.state.clone());
            setup.quarantine_file = self.beside_state("quarantine");
            let mut options = Options {
                setup,
                feed,
                db: self.db.clone(),
                json: self.json,
                backrun: self.backrun,
            };
            if let Some(address) = settings.executor.address {
                options.setup.accounts = Accounts::deployed(&node, address).await?;
            }
            prepare(&node, &mut options).await?;
            Session::start(node, settings, options, stop.clone()).await
        };
        let Some(mut session) = stop.run_until_cancelled(starting).await.transpose()? else {
            return Ok(());
        };
        let following = async {
            while session.step().await?.is_some() {}
            Ok(())
        };
        let outcome = following.await;
        session.finish(outcome).await
    }
}

async fn submitter(
    route: Submit,
    node: &Node,
    settings: &Settings,
    ledger: Option<PathBuf>,
) -> Result<Submitter> {
    let (executor, is_forgetful) = (executor_address(settings)?, ledger.is_none());
    let route = match route {
        Submit::Bundle => SubmitRoute::Bundle,
        Submit::Public => SubmitRoute::Public,
    };
    let owner = owner(node.clone(), settings)?;
    let sender = owner.address();
    let submitter = Submitter::new(owner, executor, route, &settings.submit, ledger).await?;

    tracing::info!(%sender, %executor, "transactions will be signed and sent");
    if route == SubmitRoute::Public {
        tracing::warn!("a public transaction can be front-run, and pays for gas when it reverts");
    }
    if settings.strategy.bid_percent == 0.0 {
        tracing::warn!("strategy.bid_percent is 0: a builder has no reason to take a transaction");
    }
    if is_forgetful {
        tracing::warn!("without --state, a restart forgets the losses so far");
    }
    Ok(submitter)
}
