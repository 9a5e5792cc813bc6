//! The tasks that back-run pending transactions, as the daemon sees them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::B256;
use tokio::runtime::Handle;
use tokio::sync::{Mutex, mpsc};
use tokio::task::{JoinError, JoinSet};
use tokio_util::sync::CancellationToken;
use walras_executor::{Accounts, Fork, Head, SharedState, Simulator};
use walras_ingest::{ChainUpdate, Node, PendingSource};
use walras_plan::Planner;
use walras_pools::Market;

use super::desk::{Desk, Round};
use super::record::Backrun;
use super::serve::{Finished, serve};
use super::worker::Worker;
use crate::blocking::off_the_runtime;
use crate::error::Error;
use crate::monitor::{self, Stage};
use crate::search::Conditions;
use crate::settings::{BackrunSettings, StrategySettings};
use crate::submit::{Behind, Submitter};

/// Workers mostly wait for the node. One target takes about this many calls at a time, and more
/// workers than the budget serves would only let poor targets hold up good ones.
const CALLS_PER_WORKER: u32 = 5;
const LEAST_WORKERS: u32 = 2;
const MOST_WORKERS: u32 = 16;
/// The most results that may wait for the daemon, and the most bundles that may wait for relays.
const MOST_WAITING: usize = 64;

/// The sources and the workers. Dropping it stops all of their tasks.
#[derive(Debug)]
pub(crate) struct Backrunner {
    desk: Arc<Desk>,
    results: mpsc::Receiver<Finished>,
    sending: JoinSet<Backrun>,
    tasks: JoinSet<()>,
}

/// How far one run of a target has come.
#[derive(Debug)]
pub(crate) enum Progress {
    /// A worker is done with the target. The result goes to [`Backrunner::send`].
    Finished(Box<Finished>),
    /// The relays have answered the back-run's bundle.
    Sent(Box<Backrun>),
}

/// The result of a run for which no bundle was sent.
#[derive(Debug)]
pub(crate) enum Unsent {
    /// A trade pays, but there is no submitter, or the submitter held it back.
    Found(Box<Backrun>),
    /// Nothing pays behind the target with this hash.
    Fruitless(B256),
}

impl Backrunner {
    /// Opens the sources. No target is run before [`Backrunner::resume`].
    pub(crate) async fn start(
        node: &Node,
        market: Market,
        accounts: Accounts,
        has_fork: bool,
        strategy: &StrategySettings,
        settings: &BackrunSettings,
    ) -> Result<Self, Error> {
        let (node, budget) = node.with_budget(settings.calls_per_second.get());
        let token = market.wrapped_native();
        let planner = off_the_runtime(move || Planner::new(market, token)).await??;
        let desk = Arc::new(Desk::new(planner, accounts.owner()));
        let fork = match has_fork {
            true => Some(Box::pin(Fork::start(&node, accounts, strategy.hardfork)).await?),
            false => None,
        };
        let (fork, shared) = (fork.map(Mutex::new).map(Arc::new), SharedState::default());
        let (mut tasks, (sender, results)) = (JoinSet::new(), mpsc::channel(MOST_WAITING));
        for (index, source) in settings.sources.iter().enumerate() {
            let (source, desk) =
                (PendingSource::new(&node, index, source)?.open().await?, desk.clone());
            tasks.spawn(source.run(move |announcement| desk.hear(announcement)));
        }
        let deadline = Duration::from_millis(strategy.deadline_ms);
        for _ in 0..(budget / CALLS_PER_WORKER).clamp(LEAST_WORKERS, MOST_WORKERS) {
            let worker = Worker {
                desk: desk.clone(),
                node: node.clone(),
                simulator: Simulator::new(&node, &accounts, strategy.hardfork).sharing(&shared),
                runtime: Handle::current(),
                time_to_plan: deadline / 8,
            };
            tasks.spawn(serve(worker, deadline.saturating_mul(4), fork.clone(), sender.clone()));
        }
        Ok(Self { desk, results, sending: JoinSet::new(), tasks })
    }

    /// Drops all work on the last head.
    pub(crate) fn pause(&self) {
        self.desk.pause();
    }

    /// Moves to the next block. Every block must be given, in order, also one that was not solved.
    pub(crate) async fn follow(&self, update: &ChainUpdate) -> Result<(), Error> {
        self.desk.queue().turn_to_head(update.effects.iter().map(|effect| effect.hash));
        let (desk, change) = (self.desk.clone(), update.market.clone());
        off_the_runtime(move || desk.apply(&change)).await
    }

    /// Runs targets on the block that was last followed.
    pub(crate) fn resume(&self, head: Head, conditions: Conditions) {
        self.desk.resume(Round { head, conditions, over: CancellationToken::new() });
    }

    /// Waits for a worker or for the relays. Dropping the future loses nothing.
    pub(crate) async fn next(&mut self) -> Progress {
        let has_room = self.sending.len() < MOST_WAITING;
        let ended =
            async { Some(self.tasks.join_next().await?.map_err(JoinError::try_into_panic)) };
        tokio::select! {
            Some(Err(Ok(panic))) = ended => std::panic::resume_unwind(panic),
            Some(Ok(backrun)) = self.sending.join_next() => Progress::Sent(Box::new(backrun)),
            Some(finished) = self.results.recv(), if has_room => Progress::Finished(finished.into()),
            else => std::future::pending().await,
        }
    }

    /// A back-run whose relays had not all answered when the run ended.
    pub(crate) async fn next_sent(&mut self) -> Option<Backrun> {
        self.sending.join_next().await?.ok()
    }

    /// Signs and sends a back-run if there is a submitter. Gives `None` if the bundle is on its way to
    /// the relays, or if its head or its target has gone meanwhile.
    pub(crate) async fn send(
        &mut self,
        Finished { job, found }: Finished,
        submitter: Option<&mut Submitter>,
    ) -> Option<Unsent> {
        let Some((mut backrun, moved)) = found else {
            return Some(Unsent::Fruitless(job.target.hash));
        };
        let Some(submitter) = submitter else {
            monitor::backrun_took("total", job.since.elapsed());
            return Some(Unsent::Found(Box::new(backrun)));
        };
        let head = self.desk.head().filter(|head| head.hash == backrun.record.hash);
        let head = head.filter(|_| self.desk.queue().has(&job.target.hash))?;
        let (behind, began) = (Behind { target: &job.target, moved }, Instant::now());
        let posting = submitter.offer(&head, &backrun.record, behind).await;
        let posting = posting.inspect_err(|error| tracing::warn!("not sent: {error}"));
        let Ok(Some(posting)) = posting else { return Some(Unsent::Found(Box::new(backrun))) };
        monitor::target_reached(Stage::Sent);
        monitor::backrun_took("sign", began.elapsed());
        monitor::backrun_took("total", job.since.elapsed());
        self.sending.spawn(async move {
            backrun.record.submission = Some(posting.await);
            backrun
        });
        None
    }
}

impl BackrunSettings {
    /// Fails if a source is malformed, or is the mempool of a node that gives no pending transactions.
    pub async fn check(&self, node: &Node) -> Result<(), Error> {
        for (index, source) in self.sources.iter().enumerate() {
            let source = PendingSource::new(node, index, source)?;
            if source.is_mempool() {
                source.open().await?;
            }
        }
        Ok(())
    }
}

impl Drop for Backrunner {
    fn drop(&mut self) {
        self.desk.pause();
    }
}
