//! Many contract calls in few requests.

use std::sync::atomic::Ordering::Relaxed;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Bytes, U64, U256};
use alloy::sol;
use alloy::sol_types::SolCall;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};
use tracing::warn;

use super::call::{Answer, ContractCall};
use super::capped;
use super::pieces::REQUESTS_AT_ONCE;
use super::reader::{MOST_MULTICALL_BYTES, Reader};
use crate::rpc::{Failure, Limit};

/// Besu and Chainstack take no request of over 1 MiB or 1 MB.
const MOST_REQUEST_BYTES: u64 = 960_000;
/// How long Multicall3 is taken to stay missing.
const BLOCKS_WITHOUT_MULTICALL: u64 = 1000;

sol! {
    struct Call3 { address target; bool allowFailure; bytes callData; }
    struct CallResult { bool success; bytes returnData; }
    function aggregate3(Call3[] calls) returns (CallResult[]);
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Via {
    Multicall,
    Capped,
}

impl Via {
    /// A call's share of the limit, by its answer or by its request.
    fn size(self, call: &ContractCall) -> u64 {
        let request_bytes = 2 * (5 * 32 + call.data.len().next_multiple_of(32)) as u64;
        let of_request = (request_bytes * MOST_MULTICALL_BYTES).div_ceil(MOST_REQUEST_BYTES);
        capped::size(call).max(if self == Self::Multicall { of_request } else { 0 })
    }
}

/// The state that calls run on, and the time that they see if it is not their block's.
#[derive(Debug, Clone, Copy)]
struct At {
    id: BlockNumHash,
    time: Option<u64>,
}

impl At {
    fn params(self, call: Value) -> Value {
        let block = json!({ "blockHash": self.id.hash });
        match self.time {
            Some(time) => json!([call, block, {}, { "time": U64::from(time) }]),
            None => json!([call, block]),
        }
    }

    fn explain(self, failure: Failure) -> Failure {
        if self.time.is_some() { failure.of_overrides() } else { failure }
    }
}

impl Reader {
    pub(super) async fn call_all(
        &self,
        id: BlockNumHash,
        time: Option<u64>,
        calls: &[ContractCall],
    ) -> Result<Vec<Answer>, Failure> {
        if time.is_some() && self.state.block_time.is_worth_trying() {
            match self.call_at(At { id, time }, calls).await {
                Err(failure) if failure.refuses_overrides() => {
                    if self.state.block_time.refused() {
                        warn!(
                            "pools whose rates move with time will fail in simulation, as the node takes no block overrides: {failure}"
                        );
                    }
                }
                answers => return answers,
            }
        }
        self.call_at(At { id, time: None }, calls).await
    }

    /// Whether a call sees the time that it is told.
    pub(crate) async fn takes_time(&self, id: BlockNumHash, time: u64) -> bool {
        // TIMESTAMP, stored and returned.
        let program = Bytes::from([0x42, 0x60, 0, 0x52, 0x60, 32, 0x60, 0, 0xf3]);
        let at = At { id, time: Some(time) };
        let seen =
            self.transport.request::<U256>("eth_call", at.params(json!({ "data": program }))).await;
        seen.is_ok_and(|seen| seen == U256::from(time))
    }

    async fn call_at(&self, block: At, calls: &[ContractCall]) -> Result<Vec<Answer>, Failure> {
        let mut answers = vec![None; calls.len()];
        if self.has_multicall(block) {
            answers = self.in_chunks(Via::Multicall, block, calls).await?;
        }
        // Multicall3 lets one call burn the gas of those after it, so its failures prove nothing.
        let failed = calls.iter().zip(&answers).filter(|(_, answer)| answer.is_none());
        let failed: Vec<_> = failed.map(|(call, _)| call.clone()).collect();
        let again = self.in_chunks(Via::Capped, block, &failed).await?;
        for (gap, answer) in answers.iter_mut().filter(|answer| answer.is_none()).zip(again) {
            *gap = answer;
        }
        Ok(answers)
    }

    fn has_multicall(&self, block: At) -> bool {
        block.id.number >= self.multicall_from.load(Relaxed)
    }

    fn limit(&self, via: Via) -> &Limit {
        match via {
            Via::Multicall => &self.multicall_bytes,
            Via::Capped => &self.capped_bytes,
        }
    }

    async fn in_chunks(
        &self,
        via: Via,
        block: At,
        mut calls: &[ContractCall],
    ) -> Result<Vec<Answer>, Failure> {
        // Each chunk is cut as late as possible, to the limit as it is known by then.
        let requests = std::iter::from_fn(move || {
            let (limit, mut size) = (self.limit(via).get(), 0);
            let fits = calls.iter().take_while(|call| {
                size += via.size(call);
                size <= limit
            });
            let chunk = calls.split_off(..fits.count().max(1))?;
            Some(self.bisecting(via, block, chunk))
        });
        let answers = stream::iter(requests).buffered(REQUESTS_AT_ONCE);
        answers.map_ok(|(answers, _)| answers).try_concat().boxed().await
    }

    /// The answers, and whether one request was enough.
    fn bisecting<'a>(
        &'a self,
        via: Via,
        block: At,
        calls: &'a [ContractCall],
    ) -> BoxFuture<'a, Result<(Vec<Answer>, bool), Failure>> {
        Box::pin(async move {
            let (limit, size) = (self.limit(via), calls.iter().map(|call| via.size(call)).sum());
            if size <= limit.get() || calls.len() == 1 {
                match self
                    .request(via, block, calls)
                    .await
                    .map_err(|failure| block.explain(failure))
                {
                    Ok(answers) => {
                        limit.accepted(size);
                        return Ok((answers, true));
                    }
                    Err(failure) if !failure.wants_less() => return Err(failure),
                    Err(_) if calls.len() > 1 => {}
                    Err(_) if via == Via::Multicall => return Ok((vec![None], false)),
                    Err(failure) => return Err(failure),
                }
            }
            let (first, second) = calls.split_at(calls.len() / 2);
            let (mut answers, first_fits) = self.bisecting(via, block, first).await?;
            let (more, second_fits) = self.bisecting(via, block, second).await?;
            // Otherwise the cause may be one hostile contract, which says nothing about sizes.
            if first_fits && second_fits {
                limit.refused(size, None);
            }
            answers.extend(more);
            Ok((answers, false))
        })
    }

    async fn request(
        &self,
        via: Via,
        block: At,
        calls: &[ContractCall],
    ) -> Result<Vec<Answer>, Failure> {
        if via == Via::Capped {
            let params = block.params(json!({ "data": capped::program(calls) }));
            return self
                .transport
                .checked("eth_call", params, |out| capped::answers(calls, &out))
                .await;
        }
        if !self.has_multicall(block) {
            return Ok(vec![None; calls.len()]);
        }
        let wrap = |call: &ContractCall| Call3 {
            target: call.to,
            allowFailure: true,
            callData: call.data.clone(),
        };
        let data =
            Bytes::from(aggregate3Call { calls: calls.iter().map(wrap).collect() }.abi_encode());
        let params = block.params(json!({ "to": self.multicall, "data": data }));
        let output: Bytes = self.transport.request("eth_call", params).await?;
        let results = aggregate3Call::abi_decode_returns(&output).unwrap_or_default();
        if results.len() != calls.len() {
            self.multicall_from
                .store(block.id.number.saturating_add(BLOCKS_WITHOUT_MULTICALL), Relaxed);
            return Ok(vec![None; calls.len()]);
        }
        let answers = results
            .into_iter()
            .zip(calls)
            .map(|(result, call)| call.answer(result.success.then_some(result.returnData)?.into()));
        Ok(answers.collect())
    }
}
