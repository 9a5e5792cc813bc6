//! Lets code that reads one contract, step by step, share its requests with a thousand others.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

use alloy::eips::BlockNumHash;
use alloy::primitives::Address;
use alloy::sol_types::{SolCall, SolType};
use futures::channel::oneshot;

use super::call::{Answer, ContractCall};
use super::reader::Reader;
use crate::rpc::Failure;

/// Room for the longest answer of no fixed size: the tokens and balances of a weighted pool.
const DYNAMIC_ANSWER_BYTES: usize = 21 * 32;

/// Calls that wait for [`Reader::answer`] to send them.
#[derive(Debug, Default)]
pub(crate) struct Calls {
    groups: Mutex<Vec<Group>>,
    time: Option<u64>,
}

type Group = (Vec<ContractCall>, oneshot::Sender<Vec<Answer>>);

impl Calls {
    /// Calls that see this time in the place of their block's, if the node allows that.
    pub(crate) fn at(time: Option<u64>) -> Self {
        Self { groups: Mutex::default(), time }
    }

    /// What a contract returns, or `None` if it has no code, reverts or returns something else.
    /// Whatever it returns beyond the declared values is ignored.
    pub(crate) async fn get<C: SolCall>(&self, to: Address, call: C) -> Option<C::Return> {
        self.all(to, vec![call]).await?.pop()
    }

    /// What a contract returns to each call, or `None` if one fails.
    pub(crate) async fn all<C: SolCall>(
        &self,
        to: Address,
        calls: Vec<C>,
    ) -> Option<Vec<C::Return>> {
        if calls.is_empty() {
            return Some(Vec::new());
        }
        let wanted = <C::ReturnTuple<'_> as SolType>::ENCODED_SIZE.unwrap_or(DYNAMIC_ANSWER_BYTES);
        let calls = calls.into_iter().map(|call| ContractCall {
            to,
            data: call.abi_encode().into(),
            wanted,
        });
        let (sender, answers) = oneshot::channel();
        self.queue().push((calls.collect(), sender));
        let answers = answers.await.ok()?;
        // Without validation, a number that is too large for its type would lose its high bits.
        answers.into_iter().map(|answer| C::abi_decode_returns_validate(&answer?).ok()).collect()
    }

    fn queue(&self) -> MutexGuard<'_, Vec<Group>> {
        self.groups.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
impl Calls {
    /// Runs `work` as [`Reader::answer`] does, with a function in the place of the node.
    pub(crate) fn answered_by<T>(
        &self,
        mut output: impl FnMut(Address, &[u8]) -> Option<Vec<u8>>,
        work: impl Future<Output = T>,
    ) -> T {
        let mut work = pin!(work);
        loop {
            if let Poll::Ready(done) = work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                return done;
            }
            for (group, sender) in std::mem::take(&mut *self.queue()) {
                let answers = group.iter().map(|call| call.answer(output(call.to, &call.data)?));
                _ = sender.send(answers.collect());
            }
        }
    }
}

impl Reader {
    /// Runs `work`, which waits for nothing but `calls`. Whenever all of it waits, the calls so far
    /// are made together, on the state of one block.
    pub(crate) async fn answer<T>(
        &self,
        block: BlockNumHash,
        calls: &Calls,
        work: impl Future<Output = T>,
    ) -> Result<T, Failure> {
        let mut work = pin!(work);
        let woken = Arc::new(Woken::default());
        let waker = Waker::from(woken.clone());
        loop {
            if let Poll::Ready(done) = work.as_mut().poll(&mut Context::from_waker(&waker)) {
                return Ok(done);
            }
            if woken.0.swap(false, Relaxed) {
                continue;
            }
            let mut all = Vec::new();
            let mut senders = Vec::new();
            for (group, sender) in std::mem::take(&mut *calls.queue()) {
                senders.push((group.len(), sender));
                all.extend(group);
            }
            let mut answers = self.call_all(block, calls.time, &all).await?.into_iter();
            for (count, sender) in senders {
                _ = sender.send(answers.by_ref().take(count).collect());
            }
        }
    }
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}
