//! Transactions that are known only by their hash.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use alloy::primitives::B256;
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use serde_json::json;
use serde_json::value::RawValue;
use tokio::sync::Notify;
use tokio::time::sleep;

use super::transaction::Announcement;
use crate::error::IngestError;
use crate::node::Node;
use crate::rpc::{Failure, Transport};

const MOST_WAITING: usize = 256;
const MOST_AT_ONCE: usize = 32;
/// How often a budget that is half spent is looked at again.
const BUDGET_PAUSE: Duration = Duration::from_millis(20);

/// Hashes that wait to be looked up, oldest first.
#[derive(Debug, Default)]
pub(super) struct Lookups {
    waiting: Mutex<VecDeque<B256>>,
    added: Notify,
}

impl Lookups {
    /// Queues a hash. If the queue was full, gives the loss of its oldest hash.
    pub(super) fn add(&self, hash: B256) -> Option<Announcement> {
        let mut waiting = self.waiting();
        waiting.push_back(hash);
        self.added.notify_one();
        let is_full = waiting.len() > MOST_WAITING;
        waiting.pop_front_if(|_| is_full).map(|_| Announcement::Lost("budget", 1))
    }

    /// Looks up the newest hash first. Lookups use at most half of the budget of calls, which leaves
    /// the rest for running the transactions.
    pub(super) async fn serve(&self, node: &Node, tell: impl Fn(Announcement)) {
        let (transport, mut asking) = (node.transport().once(), FuturesUnordered::new());
        loop {
            let room = transport.idle_calls().min(MOST_AT_ONCE - asking.len());
            let newest = std::iter::from_fn(|| self.waiting().pop_back()).take(room);
            asking.extend(newest.map(|hash| look_up(&transport, hash)));
            let is_held_up = !self.waiting().is_empty();
            tokio::select! {
                biased;
                Some(answer) = asking.next() => tell(match answer {
                    Ok(Some(json)) => Announcement::read(json.get(), true, node.chain_id()),
                    Ok(None) => Announcement::Lost("gone", 1),
                    Err(_) => Announcement::Lost("error", 1),
                }),
                () = self.added.notified() => {}
                () = sleep(BUDGET_PAUSE), if is_held_up => {}
            }
        }
    }

    fn waiting(&self) -> MutexGuard<'_, VecDeque<B256>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Node {
    /// Why a transaction no longer waits in the node's mempool, if it does not.
    #[doc(hidden)]
    pub async fn left_mempool(&self, hash: B256) -> Result<Option<&'static str>, IngestError> {
        let Some(json) = look_up(self.transport(), hash).await? else { return Ok(Some("gone")) };
        Ok(match Announcement::read(json.get(), false, self.chain_id()) {
            Announcement::Pending(_) => None,
            Announcement::Lost(cause, _) => Some(cause),
        })
    }
}

async fn look_up(transport: &Transport, hash: B256) -> Result<Option<Box<RawValue>>, Failure> {
    // Here a null is an answer, and no reason to ask again.
    let request = vec![("eth_getTransactionByHash", json!([hash]))];
    transport.batch(request, |answers| Ok(answers.get(0).ok())).await
}
