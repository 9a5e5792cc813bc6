//! How far back a node's memory goes.

use alloy::primitives::Address;
use serde_json::{Value, json};

use super::reader::Reader;
use crate::rpc::Failure;

/// What a node may have pruned.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Kept {
    State,
    Logs,
}

impl Kept {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::State => "state",
            Self::Logs => "logs",
        }
    }
}

impl Reader {
    /// The first block from `from` to `head` of which the node has this, found by bisection.
    pub(crate) async fn earliest(&self, kept: Kept, from: u64, head: u64) -> Result<u64, Failure> {
        let probe = Self::new(self.transport.probing(), self.multicall, self.topics);
        if probe.has(kept, from).await? {
            return Ok(from);
        }
        let (mut missing, mut present) = (from, head);
        while present.saturating_sub(missing) > 1 {
            let middle = missing.midpoint(present);
            *if probe.has(kept, middle).await? { &mut present } else { &mut missing } = middle;
        }
        Ok(present)
    }

    async fn has(&self, kept: Kept, number: u64) -> Result<bool, Failure> {
        let probe = async {
            let header = self.header(number).await?;
            match kept {
                Kept::Logs => self.every_log(&header).await.map(drop),
                Kept::State => {
                    let call = json!({ "to": Address::ZERO, "data": "0x" });
                    let params = json!([call, { "blockHash": header.hash }]);
                    self.transport.request::<Value>("eth_call", params).await.map(drop)
                }
            }
        };
        match probe.await {
            Ok(()) => Ok(true),
            Err(failure) if failure.is_missing() || failure.is_refusal() => Ok(false),
            Err(failure) => Err(failure),
        }
    }
}
