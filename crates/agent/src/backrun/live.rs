//! The tasks that back-run pending transactions, as the daemon sees them.

use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{Address, B256};
use tokio::runtime::Handle;
use tokio::sync::{Mutex, mpsc};
use tokio::task::{JoinError, JoinSet};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use walras_executor::{Accounts, Fork, Head, SharedState, Simulator};
use walras_ingest::{ChainUpdate, Node, PendingSource};
use walras_plan::Planner;
use walras_pools::Market;

use super::book::{Job, Verdict};
use super::desk::{Desk, Round};
use super::record::Backrun;
use super::worker::{Found, Worker};
use crate::blocking::off_the_runtime;
use crate::error::Error;
use crate::mined::judge_mined;
use crate::monitor::{self, Stage};
use crate::record::BlockStatus;
use crate::search::Conditions;
use crate::settings::{BackrunSettings, StrategySettings};
use crate::submit::{Behind, Submitter};

/// Workers mostly wait for the node. One target takes about this many calls at a time, and more
/// workers than the budget serves would only let poor targets hold up good ones.
const CALLS_PER_WORKER: u32 = 5;
const WORKERS: [u32; 2] = [2, 16];
/// Results that wait for the daemon, and bundles that wait for relays.
const MOST_WAITING: usize = 64;

/// Dropping it stops all of its tasks.
#[derive(Debug)]
pub(crate) struct Backrunner {
    desk: Arc<Desk>,
    results: mpsc::Receiver<Finished>,
    sending: JoinSet<Backrun>,
    tasks: JoinSet<()>,
}

#[derive(Debug)]
pub(crate) struct Finished {
    job: Job,
    found: Option<Found>,
}

/// How far one run of a target has come.
#[derive(Debug)]
pub(crate) enum Progress {
    /// It is for [`Backrunner::send`].
    Finished(Box<Finished>),
    /// Its relays have answered.
    Sent(Box<Backrun>),
}

/// What a run has come to that sends nothing.
#[derive(Debug)]
pub(crate) enum Unsent {
    Found(Box<Backrun>),
    Fruitless(B256),
}

impl Backrunner {
    /// Opens the sources. No target is run before [`Backrunner::resume`].
    pub(crate) async fn start(
        node: &Node,
        market: Market,
        (accounts, has_fork): (Accounts, bool),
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
        for _ in 0..(budget / CALLS_PER_WORKER).clamp(WORKERS[0], WORKERS[1]) {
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

    /// Moves to the next block, which every one must be given to.
    pub(crate) async fn follow(&self, update: &ChainUpdate) -> Result<(), Error> {
        self.desk.book().turn_to_head(update.effects.iter().map(|effect| effect.hash));
        let (desk, change) = (self.desk.clone(), update.market.clone());
        off_the_runtime(move || desk.apply(&change)).await
    }

    /// Runs targets on the block that was last followed.
    pub(crate) fn resume(&self, head: Head, conditions: Conditions) {
        self.desk.resume(Round { head, conditions, over: CancellationToken::new() });
    }

    /// Dropping the future loses nothing.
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

    /// Signs a back-run if there is a submitter. Gives nothing while it is on its way to the relays.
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
        let head = head.filter(|_| self.desk.book().has(&job.target.hash))?;
        let (behind, began) = (Behind { target: &job.target, moved }, std::time::Instant::now());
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
    /// Fails if a source is malformed, or is a mempool that the node does not tell of.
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

/// Runs one target after another, each for `patience` at most.
async fn serve(
    mut worker: Worker,
    patience: Duration,
    fork: Option<Arc<Mutex<Fork>>>,
    results: mpsc::Sender<Finished>,
) {
    let (desk, token) = (worker.desk.clone(), worker.node.wrapped_native());
    loop {
        let (job, round) = desk.next_job().await;
        let cancel = round.over.child_token();
        let work = (job.clone(), round.clone(), cancel.clone());
        let mut working = std::pin::pin!(off_the_runtime(move || {
            let outcome = worker.work(&work.0, &work.1, &work.2);
            (worker, outcome)
        }));
        let ended = match timeout(patience, &mut working).await {
            Ok(ended) => ended,
            Err(_) => {
                cancel.cancel();
                working.await
            }
        };
        let Ok(ended) = ended else { return };
        let mut outcome;
        (worker, outcome) = ended;
        if let (Some(fork), Ok(Ok((backrun, _)))) = (&fork, &mut outcome) {
            let mining = mine(fork, &worker.simulator, &job, &round, token, backrun);
            match Box::pin(mining).await {
                Ok(()) if backrun.record.status == BlockStatus::Profitable => {}
                mined => outcome = mined.map(|()| Err(Verdict::Unpaid)),
            }
        }
        let (verdict, found) = match outcome {
            Ok(Ok(found)) => (Verdict::Pays, Some(found)),
            Ok(Err(verdict)) => (verdict, None),
            Err(_) if round.over.is_cancelled() => (Verdict::Interrupted, None),
            Err(error) => {
                monitor::backrun_failed(job.target.hash, &error);
                (Verdict::NotReady, None)
            }
        };
        desk.book().finish(&job, verdict);
        if verdict != Verdict::Interrupted && results.send(Finished { job, found }).await.is_err() {
            return;
        }
    }
}

/// Measures a back-run on the fork. Once begun that is finished, since it stays true of its block.
async fn mine(
    fork: &Mutex<Fork>,
    simulator: &Simulator,
    job: &Job,
    round: &Round,
    token: Address,
    Backrun { record, .. }: &mut Backrun,
) -> Result<(), Error> {
    let mut fork = round.over.run_until_cancelled(fork.lock()).await.ok_or(Error::Cancelled)?;
    let (Some(transaction), began) = (&record.transaction, std::time::Instant::now()) else {
        return Ok(());
    };
    fork.preload(simulator.known_state());
    let mined = fork.mine_behind(round.head, Some(&job.target.call), transaction, token).await?;
    judge_mined(record, mined, began, round.conditions.min_profit);
    Ok(())
}
