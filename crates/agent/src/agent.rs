//! One block, from its changes to its record.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;
use walras_executor::{Accounts, Fork, Head, Simulator};
use walras_ingest::{ChainUpdate, Link, Node, TickWindows};
use walras_plan::Planner;
use walras_pools::Market;

use crate::backrun::Backrunner;
use crate::blocking::off_the_runtime;
use crate::error::Error;
use crate::mined::judge_mined;
use crate::quarantine::{Ban, Quarantine};
use crate::record::{BlockStatus, Record};
use crate::search::{self, Conditions, Limits, Searcher, TokenGas};
use crate::settings::{BackrunSettings, StrategySettings};
use crate::stored::StateFile;
use crate::submit::{Allowance, Submitter};
use crate::untradable::Untradable;

/// Finds each block's transaction, checks it, and does with it what its [`Setup`] says.
#[derive(Debug)]
pub struct Agent {
    /// A copy of the planner's market, which is locked while the planner works.
    market: Market,
    searcher: Arc<Mutex<Searcher>>,
    strategy: StrategySettings,
    fork: Option<Fork>,
    pub(crate) submitter: Option<Submitter>,
    has_met_free_gas: bool,
}

/// What an agent may use. With none of it, it plans and does no more.
#[derive(Debug)]
#[non_exhaustive]
pub struct Setup {
    /// What is worth trading.
    pub strategy: StrategySettings,
    /// The node on whose state every plan is simulated.
    pub node: Option<Node>,
    /// Whether each transaction is also mined on an anvil fork of the node, and measured there.
    pub fork: bool,
    /// Reads pools anew: when a plan nears the end of their ticks, and before one is blamed.
    pub windows: Option<TickWindows>,
    /// The executor and its owner. A submitter brings its own.
    pub accounts: Accounts,
    /// Where the quarantine is kept across restarts.
    pub quarantine_file: Option<PathBuf>,
    /// Sends each transaction that passes simulation.
    pub submitter: Option<Submitter>,
}

impl Setup {
    /// Planning alone.
    pub fn new(strategy: StrategySettings) -> Self {
        let (node, windows, accounts) = (None, None, Accounts::default());
        Self {
            strategy,
            node,
            fork: false,
            windows,
            accounts,
            quarantine_file: None,
            submitter: None,
        }
    }
}

impl Agent {
    /// An agent whose first update will apply to `market`.
    pub async fn new(market: Market, setup: Setup) -> Result<Self, Error> {
        let Setup { strategy, node, fork, windows, accounts, quarantine_file, submitter } = setup;
        if node.is_none() && (fork || submitter.is_some()) {
            return Err(Error::Input("forking and submitting need a node".to_owned()));
        }
        let accounts = submitter.as_ref().map_or(accounts, Submitter::accounts);
        let file = StateFile::new(quarantine_file, market.chain_id());
        let quarantine = Quarantine::open(file, strategy.quarantine_blocks)?;
        let fork = match node.as_ref().filter(|_| fork) {
            Some(node) => Some(Box::pin(Fork::start(node, accounts, strategy.hardfork)).await?),
            None => None,
        };
        let (copy, token) = (market.clone(), market.wrapped_native());
        let searcher = Searcher {
            planner: off_the_runtime(move || Planner::new(copy, token)).await??,
            simulator: node.map(|node| Simulator::new(&node, &accounts, strategy.hardfork)),
            windows,
            quarantine,
            untradable: Untradable::new(accounts.version(), &market),
            token_gas: TokenGas::default(),
            accounts,
            strategy: strategy.clone(),
            runtime: Handle::current(),
        };
        let searcher = Arc::new(Mutex::new(searcher));
        Ok(Self { market, searcher, strategy, fork, submitter, has_met_free_gas: false })
    }

    /// The market after the last update.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// The terms of a back-run on the block that was handled last.
    pub(crate) fn conditions(&self, head: &Head) -> Conditions {
        let mut conditions = lock(&self.searcher).conditions(head);
        if let Some(allowance) = self.submitter.as_ref().and_then(Submitter::allowance) {
            conditions.terms = allowance.terms(conditions.terms);
        }
        conditions
    }

    /// Starts to listen for pending transactions, with the same executor and fork mode as for blocks.
    pub(crate) async fn backrunner(
        &mut self,
        node: &Node,
        settings: &BackrunSettings,
    ) -> Result<Backrunner, Error> {
        if let Some(submitter) = &mut self.submitter {
            submitter.prepare_backruns(settings)?;
        }
        let accounts = lock(&self.searcher).accounts;
        let (market, has_fork) = (self.market.clone(), self.fork.is_some());
        Box::pin(Backrunner::start(node, market, accounts, has_fork, &self.strategy, settings))
            .await
    }

    /// Takes over a ban that an earlier run recorded.
    pub(crate) fn ban(&mut self, ban: Ban) {
        lock(&self.searcher).quarantine.adopt(ban);
    }

    /// Handles one block to the end. Planning is bounded by work and not by the clock, so the
    /// record is the same on any machine. Pools that were read anew are added to `update`.
    pub async fn handle(&mut self, update: &mut ChainUpdate) -> Result<Record, Error> {
        let (record, result) = self.work(update, Limits::default()).await;
        result.map(|()| record)
    }

    /// Handles one block against the clock, until `cancel`, a child of `stop`, fires. The next block
    /// may go better, so a failure is only recorded.
    pub(crate) async fn handle_live(
        &mut self,
        update: &mut ChainUpdate,
        cancel: CancellationToken,
        stop: CancellationToken,
    ) -> Record {
        let time_to_plan = Some(Duration::from_millis(self.strategy.deadline_ms));
        let limits = Limits { time_to_plan, stop, cancel, ..Limits::default() };
        let (mut record, result) = self.work(update, limits).await;
        match result {
            Ok(()) => {}
            Err(Error::Cancelled) => record.forgo(BlockStatus::Superseded),
            Err(error) => record.fail(error.to_string()),
        }
        record
    }

    async fn work(
        &mut self,
        update: &mut ChainUpdate,
        limits: Limits,
    ) -> (Record, Result<(), Error>) {
        let (head, mut record) = (Head::from(&update.header), Record::new(update));
        let is_reorg = !matches!(update.link, Link::Commit);
        if update.header.base_fee_per_gas.is_none()
            && !std::mem::replace(&mut self.has_met_free_gas, true)
        {
            tracing::warn!(
                block = head.number,
                "blocks before London have no base fee: their gas counts as free"
            );
        }

        let (mut settled, (allow, allowance)) = (Vec::new(), oneshot::channel());
        let following = async {
            // Moved in here, since dropping the sender tells the search that nothing may be sent.
            let allow = allow;
            if let Some(submitter) = &mut self.submitter {
                submitter.follow(&head, is_reorg, &limits.cancel, &mut settled).await;
                if let Some(allowance) = submitter.allowance() {
                    _ = allow.send(allowance);
                }
            }
        };
        let searching = search(&self.searcher, update, limits.clone(), allowance, &mut record);
        let (mut result, ()) = tokio::join!(searching, following);
        record.settled = settled;
        self.market.apply(&update.market);

        if result.is_ok() && record.status == BlockStatus::Profitable {
            result = Box::pin(self.act(&head, &limits, &mut record)).await;
        }
        (record, result)
    }

    async fn act(
        &mut self,
        head: &Head,
        limits: &Limits,
        record: &mut Record,
    ) -> Result<(), Error> {
        // A measurement on the fork stays true of its block, so a new head does not cancel it.
        // Otherwise a fork that is slower than the chain would never report anything.
        if let (Some(fork), Some(transaction)) = (&mut self.fork, &record.transaction) {
            let started = Instant::now();
            if let Some(simulator) = &lock(&self.searcher).simulator {
                fork.preload(simulator.known_state());
            }
            let mining = fork.mine(*head, transaction, self.market.wrapped_native());
            let mined = limits.stop.run_until_cancelled(mining).await.ok_or(Error::Cancelled)??;
            judge_mined(record, mined, started, self.strategy.min_profit);
        }
        if let Some(submitter) = &mut self.submitter {
            record.submission = submitter.send(head, record, &limits.cancel).await?;
        }
        Ok(())
    }
}

fn lock(searcher: &Mutex<Searcher>) -> MutexGuard<'_, Searcher> {
    searcher.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs the search on a blocking thread. Dropping the future stops it.
async fn search(
    searcher: &Arc<Mutex<Searcher>>,
    update: &mut ChainUpdate,
    mut limits: Limits,
    allowance: oneshot::Receiver<Allowance>,
    record: &mut Record,
) -> Result<(), Error> {
    limits.cancel = limits.cancel.child_token();
    let _on_drop = limits.cancel.clone().drop_guard();
    let (cancel, cancelled) = (limits.cancel.clone(), Arc::clone(&limits.cancelled));
    tokio::spawn(async move {
        cancel.cancelled().await;
        cancelled.store(true, Ordering::Relaxed);
    });

    let (searcher, mut work) = (Arc::clone(searcher), (update.clone(), record.clone()));
    let result;
    ((*update, *record), result) = off_the_runtime(move || {
        let mut searcher = lock(&searcher);
        let result = search::search(&mut searcher, &mut work.0, &limits, allowance, &mut work.1);
        (work, result)
    })
    .await?;
    result
}
