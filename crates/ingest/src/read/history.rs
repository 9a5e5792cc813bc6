//! How far back a node's memory goes.

use alloy::primitives::{Address, U64};
use alloy::rpc::types::Header;
use serde_json::{Value, json};

use super::reader::Reader;
use crate::rpc::{Failure, FailureKind};

/// How often logs must be missing to count as pruned. One empty answer may be a lagging node's.
const EMPTY_ANSWERS: usize = 3;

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
        let probe = self.through(self.transport.probing());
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

    /// The oldest block from `from` to `to` that is found to have logs. Only such a block can show
    /// whether the node still has them.
    pub(crate) async fn first_with_logs(
        &self,
        from: u64,
        to: u64,
    ) -> Result<Option<Header>, Failure> {
        // On a public chain the first few will do. A private one can be empty for long.
        let doubling = (4..64).map(|power| 1 << power);
        for offsets in [Vec::from_iter(0..3), (3..16).chain(doubling).collect()] {
            let numbers = offsets.into_iter().filter_map(|offset| from.checked_add(offset));
            let headers = self.headers(&Vec::from_iter(numbers.filter(|&at| at <= to))).await?;
            if let Some(header) = headers.into_iter().find(|header| !header.logs_bloom.is_zero()) {
                return Ok(Some(header));
            }
        }
        Ok(None)
    }

    /// Turns to an endpoint that really has the logs from block `from` on, or says that none has.
    /// Some answer for pruned logs with an empty list and no error.
    pub(crate) async fn find_old_logs(&self, from: u64, to: u64) -> Result<(), Failure> {
        let header = match self.first_with_logs(from, to).await {
            Ok(Some(header)) => header,
            // Such a node is honest about its past, as the search itself will find.
            Err(failure) if failure.is_refusal() || failure.is_missing() => return Ok(()),
            other => return other.map(drop),
        };
        let mut found = Ok(());
        for endpoint in self.transport.in_turn() {
            let probe = self.through(self.transport.only(endpoint).probing());
            match probe.check_index(&header).await {
                Ok(()) => {
                    self.transport.turn_to(endpoint);
                    return Ok(());
                }
                Err(failure) => found = found.and(Err(failure)),
            }
        }
        found
    }

    /// Fails as pruned if a search by address, as for a factory's pools, misses this block's logs.
    async fn check_index(&self, header: &Header) -> Result<(), Failure> {
        if header.logs_bloom.is_zero() {
            return Ok(());
        }
        let at = U64::from(header.number);
        let mut filter = json!({ "fromBlock": at, "toBlock": at });
        // Erigon gives the whole block's logs even then, by running it again.
        for _ in 0..2 {
            let mut logs = Vec::new();
            for _ in 0..EMPTY_ANSWERS {
                logs = match self.witnessed(json!([filter]), header.number, Some(header.hash)).await
                {
                    Err(failure) if failure.wants_less() => return Ok(()),
                    logs => logs?,
                };
                if !logs.is_empty() {
                    break;
                }
            }
            let Some(log) = logs.first() else {
                let silent =
                    format!("the node gives no logs for block {}, which has some", header.number);
                return Err(Failure::new(FailureKind::Pruned, silent));
            };
            filter["address"] = json!([log.address()]);
        }
        Ok(())
    }

    async fn has(&self, kept: Kept, number: u64) -> Result<bool, Failure> {
        let probe = async {
            let header = self.header(number).await?;
            match kept {
                Kept::Logs => {
                    self.every_log(&header).await?;
                    self.check_index(&header).await
                }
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
