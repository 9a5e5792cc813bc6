//! The factories' logs over long stretches of history.

use alloy::primitives::{Address, B256, Log, U64};
use alloy::rpc::types::Header;
use serde_json::{Value, json};

use super::blocks::{RpcLog, header_request};
use super::reader::Reader;
use crate::rpc::{Failure, FailureKind};

impl Reader {
    /// The logs of new pools in as many blocks, back from `to`, as one request can cover, and the
    /// first of those blocks. With a hash, block `to` must be that block.
    pub(crate) async fn creations(
        &self,
        factories: &[Address],
        from: u64,
        to: u64,
        hash: Option<B256>,
    ) -> Result<(u64, Vec<Log>), Failure> {
        loop {
            let count = self.factory_log_blocks.get().min((to - from).saturating_add(1));
            let first = to - (count - 1);
            let filter = json!([{
                "fromBlock": U64::from(first),
                "toBlock": U64::from(to),
                "address": factories,
                "topics": [self.topics.creations],
            }]);
            match self.witnessed(filter, to, hash).await {
                Ok(logs) => {
                    self.factory_log_blocks.accepted(count);
                    return Ok((first, logs.into_iter().map(|log| log.inner).collect()));
                }
                Err(failure) if !failure.wants_less() => return Err(failure),
                Err(failure)
                    if self.batch_requests.get() > 1
                        && (count == 1 || failure.is_about_batches()) =>
                {
                    self.batch_requests.refused(2, None);
                }
                Err(failure) if count == 1 => return Err(failure),
                Err(failure) => self.factory_log_blocks.refused(count, failure.hint()),
            }
        }
    }

    /// How many blocks [`Reader::creations`] expects to cover at once.
    pub(crate) fn scan_stride(&self) -> u64 {
        self.factory_log_blocks.get()
    }

    /// A node that lags answers a range with too few logs and no error. So the range's last header
    /// is asked for in the same batch, which the same node answers.
    pub(super) async fn witnessed(
        &self,
        filter: Value,
        to: u64,
        hash: Option<B256>,
    ) -> Result<Vec<RpcLog>, Failure> {
        let check = |header: Header| match hash.is_none_or(|hash| hash == header.hash) {
            true => Ok(()),
            false => Err(Failure::new(FailureKind::NotYet, "the node is on another fork")),
        };
        if self.batch_requests.get() == 1 {
            let (method, params) = header_request(to);
            self.transport.checked(method, params, check).await?;
            return self.transport.request("eth_getLogs", filter).await;
        }
        let requests = vec![header_request(to), ("eth_getLogs", filter)];
        self.transport.batch(requests, |answers| check(answers.get(0)?).and(answers.get(1))).await
    }
}
