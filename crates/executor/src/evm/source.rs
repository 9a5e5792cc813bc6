//! Reads state from the node for code that cannot await.

use alloy::primitives::{B256, Bytes};
use metrics::counter;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use walras_ingest::{Accesses, Node, StateAnswer, StateQuery};

use crate::error::Error;

/// Code for the node to run, so that it can tell what that reads, and the gas to give it.
pub(crate) type Decoy = (Bytes, u64);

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
        decoy: Option<&Decoy>,
    ) -> Result<(StateAnswer, Accesses), Error> {
        let StateQuery { accounts, codes, nonces, slots, block_hashes } = query;
        let values = accounts.len() + codes.len() + nonces.len() + slots.len() + block_hashes.len();
        if values > 0 || decoy.is_some() {
            counter!("walras_state_reads_total").increment(values as u64);
            counter!("walras_state_waits_total").increment(1);
        }
        let accesses = async {
            let (code, gas) = decoy?;
            self.node.accesses(self.block, code, *gas).await
        };
        let both = async { tokio::join!(self.node.read_state(self.block, query), accesses) };
        let answers = self.runtime.block_on(self.cancel.run_until_cancelled(Box::pin(both)));
        let (state, accesses) = answers.ok_or(Error::Cancelled)?;
        Ok((state?, accesses.unwrap_or_default()))
    }
}
