//! A worker's loop: it takes a target from the queue, runs it off the runtime, and reports back.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::Address;
use tokio::sync::{Mutex, mpsc};
use tokio::time::timeout;
use walras_executor::{Fork, Simulator};

use super::desk::Round;
use super::queue::{Job, Verdict};
use super::record::Backrun;
use super::worker::{Found, Worker};
use crate::blocking::off_the_runtime;
use crate::error::Error;
use crate::mined::judge_mined;
use crate::monitor;
use crate::record::BlockStatus;

/// One run of a target, with the back-run that it found if one pays.
#[derive(Debug)]
pub(crate) struct Finished {
    pub(super) job: Job,
    pub(super) found: Option<Found>,
}

/// Runs one target after another, each for `time_limit` at most.
pub(super) async fn serve(
    mut worker: Worker,
    time_limit: Duration,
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
        let ended = match timeout(time_limit, &mut working).await {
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
        desk.queue().finish(&job, verdict);
        if verdict != Verdict::Interrupted && results.send(Finished { job, found }).await.is_err() {
            return;
        }
    }
}

/// Measures a back-run on the fork. A new head does not cancel a measurement that has begun, since
/// the result stays true of its block.
async fn mine(
    fork: &Mutex<Fork>,
    simulator: &Simulator,
    job: &Job,
    round: &Round,
    token: Address,
    Backrun { record, .. }: &mut Backrun,
) -> Result<(), Error> {
    let mut fork = round.over.run_until_cancelled(fork.lock()).await.ok_or(Error::Cancelled)?;
    let (Some(transaction), began) = (&record.transaction, Instant::now()) else {
        return Ok(());
    };
    fork.preload(simulator.known_state());
    let mined = fork.mine_behind(round.head, Some(&job.target.call), transaction, token).await?;
    judge_mined(record, mined, began, round.conditions.min_profit);
    Ok(())
}
