//! Reads state from the node for code that cannot await.

use alloy::primitives::{B256, Bytes};
use alloy::rpc::types::TransactionRequest;
use alloy::rpc::types::state::StateOverride;
use metrics::counter;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use walras_ingest::{Accesses, Node, Prestate, StateAnswer, StateQuery};

use crate::error::Error;

/// A constructor that imitates our transaction, and its gas. The node runs it and lists what it reads.
pub(crate) type Decoy = (Bytes, u64);

/// A call that the node runs, with these state overrides, to tell us which state the call reads.
#[derive(Debug)]
pub(crate) struct Rehearsal {
    pub(crate) call: TransactionRequest,
    pub(crate) overrides: StateOverride,
}

/// What to have the node run beside a read.
#[derive(Debug, Clone, Copy)]
pub(super) enum Hint<'a> {
    Decoy(&'a Decoy),
    Call(&'a Rehearsal),
}

/// The node, at one block. Its methods block: call them off the async runtime.
#[derive(Debug)]
pub(super) struct Source {
    node: Node,
    runtime: Handle,
    pub(super) block: B256,
    pub(super) cancel: CancellationToken,
}

impl Source {
    /// Must be called on the runtime that will do the reading.
    pub(super) fn new(node: Node) -> Self {
        Self {
            node,
            runtime: Handle::current(),
            block: B256::ZERO,
            cancel: CancellationToken::new(),
        }
    }

    pub(super) fn reads_in_bulk(&self) -> bool {
        self.node.reads_in_bulk()
    }

    /// One round trip, or none if there is nothing to ask.
    pub(super) fn read(
        &self,
        query: &StateQuery,
        hint: Option<Hint>,
    ) -> Result<(StateAnswer, Option<Accesses>), Error> {
        let StateQuery { accounts, codes, nonces, slots, block_hashes } = query;
        let values = accounts.len() + codes.len() + nonces.len() + slots.len() + block_hashes.len();
        if values > 0 || hint.is_some() {
            counter!("walras_state_reads_total").increment(values as u64);
            counter!("walras_state_waits_total").increment(1);
        }
        let accesses = async {
            match hint? {
                Hint::Decoy((code, gas)) => self.node.accesses(self.block, code, *gas).await,
                Hint::Call(it) => self.node.access_list(self.block, &it.call, &it.overrides).await,
            }
        };
        let (state, accesses) =
            self.wait(async { tokio::join!(self.node.read_state(self.block, query), accesses) })?;
        Ok((state?, accesses))
    }

    /// One round trip, or none if the node has no tracer.
    pub(super) fn prestate(&self, rehearsal: &Rehearsal) -> Result<Option<Prestate>, Error> {
        if !self.node.traces() {
            return Ok(None);
        }
        counter!("walras_state_waits_total").increment(1);
        self.wait(self.node.prestate(self.block, &rehearsal.call, &rehearsal.overrides))
    }

    fn wait<T>(&self, work: impl Future<Output = T>) -> Result<T, Error> {
        let answer = self.runtime.block_on(self.cancel.run_until_cancelled(Box::pin(work)));
        answer.ok_or(Error::Cancelled)
    }
}
