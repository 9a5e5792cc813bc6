//! What the sources, the workers and the daemon share.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};

use alloy::primitives::Address;
use tokio::sync::{Notify, Semaphore};
use tokio_util::sync::CancellationToken;
use walras_executor::Head;
use walras_ingest::Announcement;
use walras_plan::Planner;
use walras_pools::MarketUpdate;

use super::queue::{Job, Queue};
use crate::monitor::{self, Stage};
use crate::search::Conditions;

#[derive(Debug)]
pub(super) struct Desk {
    queue: Mutex<Queue>,
    /// `None` while a block is being handled, so that the block has the cores and the node to itself.
    round: Mutex<Option<Arc<Round>>>,
    work_waits: Notify,
    /// A second planner beside the agent's, which is busy with the block.
    planner: RwLock<Planner>,
    /// A permit for each plan that may be made at once. A core is left for following the chain.
    pub(super) cores: Semaphore,
    /// The key's own transactions are no targets.
    owner: Address,
}

/// One head, and the terms of every back-run on it.
#[derive(Debug)]
pub(super) struct Round {
    pub(super) head: Head,
    pub(super) conditions: Conditions,
    /// Fires when there is a newer head.
    pub(super) over: CancellationToken,
}

impl Desk {
    pub(super) fn new(planner: Planner, owner: Address) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, |cores| cores.get() - 1);
        Self {
            queue: Mutex::default(),
            round: Mutex::default(),
            work_waits: Notify::new(),
            planner: RwLock::new(planner),
            cores: Semaphore::new(cores.max(1)),
            owner,
        }
    }

    pub(super) fn hear(&self, announcement: Announcement) {
        match announcement {
            Announcement::Lost(cause, count) => {
                monitor::targets_seen(count);
                monitor::targets_dropped(cause, count);
            }
            Announcement::Pending(target) if target.sender == self.owner => {}
            Announcement::Pending(target) => {
                monitor::target_reached(Stage::Seen);
                if self.queue().add(*target) {
                    self.work_waits.notify_one();
                }
            }
        }
    }

    pub(super) async fn next_job(&self) -> (Job, Arc<Round>) {
        loop {
            let mut woken = std::pin::pin!(self.work_waits.notified());
            woken.as_mut().enable();
            // The lock on the round is held, so that no job of a new head gets the old round.
            let next = self.round().as_ref().and_then(|round| {
                Some((self.queue().take(round.head.next_base_fee)?, Arc::clone(round)))
            });
            match next {
                Some(next) => return next,
                None => woken.await,
            }
        }
    }

    /// The head on which targets are run, unless a block is being handled.
    pub(super) fn head(&self) -> Option<Head> {
        self.round().as_ref().map(|round| round.head)
    }

    /// Ends the round, and all work in it.
    pub(super) fn pause(&self) {
        if let Some(round) = self.round().take() {
            round.over.cancel();
            round.conditions.request.cancel.iter().for_each(|flag| flag.store(true, Relaxed));
        }
    }

    /// Updates the planner. This blocks until the plans of the last round have stopped.
    pub(super) fn apply(&self, update: &MarketUpdate) {
        self.planner.write().unwrap_or_else(PoisonError::into_inner).apply(update);
    }

    pub(super) fn resume(&self, round: Round) {
        *self.round() = Some(Arc::new(round));
        self.work_waits.notify_waiters();
    }

    pub(super) fn planner(&self) -> RwLockReadGuard<'_, Planner> {
        self.planner.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn round(&self) -> MutexGuard<'_, Option<Arc<Round>>> {
        self.round.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
