//! Headers, and the logs that belong to them.

use std::collections::HashMap;

use alloy::eips::BlockNumHash;
use alloy::primitives::{B256, Bloom, BloomInput, U64};
use alloy::rpc::types::Header;
use serde::Deserialize;
use serde_json::{Value, json};

use super::reader::Reader;
use crate::rpc::{Failure, FailureKind};

/// A block, with every log that could concern a pool, in order.
#[derive(Debug)]
pub(crate) struct BlockLogs {
    pub(crate) header: Header,
    pub(crate) logs: Vec<RpcLog>,
}

pub(crate) type RpcLog = alloy::rpc::types::Log;

#[derive(Deserialize)]
struct Receipt {
    logs: Vec<RpcLog>,
}

impl Reader {
    pub(crate) async fn head(&self) -> Result<Header, Failure> {
        self.transport.request("eth_getBlockByNumber", json!(["latest", false])).await
    }

    pub(crate) async fn header(&self, number: u64) -> Result<Header, Failure> {
        let (method, params) = header_request(number);
        self.transport.checked(method, params, |header| numbered(header, number)).await
    }

    pub(crate) async fn parent(&self, child: &Header) -> Result<Header, Failure> {
        self.header_of(BlockNumHash::new(child.number.wrapping_sub(1), child.parent_hash)).await
    }

    pub(crate) async fn header_of(&self, block: BlockNumHash) -> Result<Header, Failure> {
        let params = json!([block.hash, false]);
        let check = |header: Header| match header.hash == block.hash {
            true => numbered(header, block.number),
            false => Err(Failure::malformed("it is another block than was asked for")),
        };
        self.transport.checked("eth_getBlockByHash", params, check).await
    }

    /// The logs are asked for by hash and by topic, which is one request for any number of pools.
    pub(crate) async fn block(&self, header: Header) -> Result<BlockLogs, Failure> {
        if header.gas_used == 0 && header.logs_bloom.is_zero() {
            return Ok(BlockLogs { header, logs: Vec::new() });
        }
        let filter = json!([{ "blockHash": header.hash, "topics": [self.topics.all] }]);
        let logs =
            match self.transport.checked("eth_getLogs", filter, |logs| own(&header, logs)).await {
                Ok(logs) if is_credible(&header, &logs, self.topics.all) => logs,
                Ok(_) => self.every_log(&header).await?,
                Err(failure) if wants_receipts(&failure) => {
                    self.receipts(&header).await.map_err(|_| failure)?
                }
                Err(failure) => return Err(failure),
            };
        Ok(BlockLogs { header, logs })
    }

    /// Blocks `from` to `to`, or as many from the start as one request for logs can cover. The
    /// caller checks that each is the child of the one before.
    pub(crate) async fn blocks(&self, from: u64, to: u64) -> Result<Vec<BlockLogs>, Failure> {
        let (to, logs) = self.logs_from(from, to).await?;
        let mut by_block: HashMap<Option<B256>, Vec<RpcLog>> = HashMap::new();
        for log in logs {
            by_block.entry(log.block_hash).or_default().push(log);
        }
        let mut blocks = Vec::new();
        for header in self.headers(&Vec::from_iter(from..=to)).await? {
            // A node that lags, or is on another fork, leaves a block out without a word.
            let block = match own(&header, by_block.remove(&Some(header.hash)).unwrap_or_default())
            {
                Ok(logs) if is_credible(&header, &logs, self.topics.all) => {
                    BlockLogs { header, logs }
                }
                _ => self.block(header).await?,
            };
            blocks.push(block);
        }
        Ok(blocks)
    }

    async fn logs_from(&self, from: u64, to: u64) -> Result<(u64, Vec<RpcLog>), Failure> {
        loop {
            let count = self.pool_log_blocks.get().min(to - from + 1);
            let to = from + count - 1;
            let filter = json!([{ "fromBlock": U64::from(from), "toBlock": U64::from(to), "topics": [self.topics.all] }]);
            match self.transport.request("eth_getLogs", filter).await {
                Ok(logs) => {
                    self.pool_log_blocks.accepted(count);
                    return Ok((to, logs));
                }
                Err(failure) if !wants_receipts(&failure) => return Err(failure),
                Err(failure) if count > 1 => self.pool_log_blocks.refused(count, failure.hint()),
                // If the block has logs of ours, they will be missed and asked for by hash.
                Err(_) => return Ok((to, Vec::new())),
            }
        }
    }

    pub(super) async fn headers(&self, numbers: &[u64]) -> Result<Vec<Header>, Failure> {
        let requests: Vec<_> = numbers.iter().copied().map(header_request).collect();
        self.in_batches(&requests, |at, header| numbered(header, numbers[at])).await
    }

    /// With no filter, the logs can be checked against the header's bloom.
    pub(super) async fn every_log(&self, header: &Header) -> Result<Vec<RpcLog>, Failure> {
        let filter = json!([{ "blockHash": header.hash }]);
        match self.transport.checked("eth_getLogs", filter, |logs| complete(header, logs)).await {
            Err(failure) if wants_receipts(&failure) => {
                self.receipts(header).await.map_err(|_| failure)
            }
            answer => answer,
        }
    }

    async fn receipts(&self, header: &Header) -> Result<Vec<RpcLog>, Failure> {
        let check = |receipts: Vec<Receipt>| {
            complete(header, receipts.into_iter().flat_map(|receipt| receipt.logs).collect())
        };
        self.transport.checked("eth_getBlockReceipts", json!([header.hash]), check).await
    }
}

pub(super) fn header_request(number: u64) -> (&'static str, Value) {
    ("eth_getBlockByNumber", json!([U64::from(number), false]))
}

/// Whether the logs might still be had block by block, from receipts.
fn wants_receipts(failure: &Failure) -> bool {
    failure.wants_less() || failure.fault == FailureKind::Unsupported
}

fn numbered(header: Header, number: u64) -> Result<Header, Failure> {
    let wrong = || Failure::malformed(format_args!("it is not block {number}"));
    (header.number == number).then_some(header).ok_or_else(wrong)
}

/// An empty answer is believed only if the header rules out every topic of ours.
fn is_credible(header: &Header, logs: &[RpcLog], topics: &[B256]) -> bool {
    let may_hold = |topic: &B256| header.logs_bloom.contains_input(BloomInput::Raw(&topic[..]));
    !logs.is_empty() || !topics.iter().any(may_hold)
}

/// The logs in their order and each once, if all are of this block.
fn own(header: &Header, mut logs: Vec<RpcLog>) -> Result<Vec<RpcLog>, Failure> {
    if logs.iter().any(|log| log.block_hash != Some(header.hash) || log.log_index.is_none()) {
        return Err(Failure::new(FailureKind::NotYet, "the logs are of another block"));
    }
    logs.sort_by_key(|log| (log.transaction_index, log.log_index));
    logs.dedup();
    Ok(logs)
}

fn complete(header: &Header, logs: Vec<RpcLog>) -> Result<Vec<RpcLog>, Failure> {
    let logs = own(header, logs)?;
    let bloom: Bloom = logs.iter().map(|log| &log.inner).collect();
    let too_few = || Failure::new(FailureKind::NotYet, "the node gave too few logs for the block");
    bloom.contains(&header.logs_bloom).then_some(logs).ok_or_else(too_few)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::path::PathBuf;

    use alloy::primitives::{Address, U256, address, keccak256};
    use serde_json::from_value;
    use walras_pools::{Market, MarketUpdate, Pool, PoolState, UniswapV2, UniswapV3};

    use super::*;
    use crate::tracker::Tracker;

    #[test]
    #[ignore = "needs WALRAS_DATA"]
    fn real_data_a_mainnet_blocks_receipts_decode() {
        let folder = PathBuf::from(std::env::var_os("WALRAS_DATA").expect("WALRAS_DATA"));
        let file = std::fs::read(folder.join("receipts-18000000.json")).unwrap();
        let answer = &serde_json::from_slice::<Value>(&file).unwrap()[0]["response"]["result"];
        let hash = from_value(answer[0]["blockHash"].clone()).unwrap();
        let mut header: Header = Header { hash, ..Header::default() };
        for receipt in answer.as_array().unwrap() {
            header.logs_bloom |= from_value::<Bloom>(receipt["logsBloom"].clone()).unwrap();
        }
        let receipts: Vec<Receipt> = from_value(answer.clone()).unwrap();
        let logs: Vec<_> = receipts.into_iter().flat_map(|receipt| receipt.logs).collect();
        assert!(complete(&header, logs[..200].to_vec()).is_err());
        let logs = complete(&header, logs.into_iter().rev().collect()).unwrap();
        assert_eq!(logs.len(), 291);
        let logs: Vec<_> = logs.into_iter().map(|log| log.inner).collect();

        // What each pool's last log says, read word by word.
        let sync = keccak256("Sync(uint112,uint112)");
        let swap = keccak256("Swap(address,address,int256,int256,uint160,uint128,int24)");
        let (mut before, mut expected) = (Vec::new(), BTreeMap::new());
        for log in &logs {
            let word = |at: usize| U256::from_be_slice(&log.data.data[32 * at..][..32]);
            let [start, end]: [PoolState; 2] = if log.topics().first() == Some(&sync) {
                [[1, 1], [word(0).to(), word(1).to()]].map(|now| UniswapV2::new(3000, now).into())
            } else if log.topics().first() == Some(&swap) {
                [(U256::ZERO, 0, 0), (word(2), word(4).wrapping_to::<u32>() as i32, word(3).to())]
                    .map(|(price, tick, held)| UniswapV3::new(500, 10, price, tick, held, vec![]))
                    .map(PoolState::from)
            } else {
                continue;
            };
            let tokens = vec![Address::with_last_byte(1), Address::with_last_byte(2)];
            before.push(Pool::new(log.address, tokens, start).unwrap().into());
            expected.insert(log.address, end);
        }
        let mut market = Market::new(1, None, Address::ZERO);
        market.apply(&MarketUpdate { pools: before, ..MarketUpdate::default() });
        let update = Tracker::new(&market, &[]).apply(&header, &logs);
        let found = update.pools.iter().map(|pool| (pool.address, pool.state.clone()));
        assert_eq!(found.collect::<BTreeMap<_, _>>(), expected);
        let dai_weth = UniswapV2::new(3000, [0x05f0404948c4f2e3db9b15, 0xec0f3ab6ebc9886d7a]);
        assert_eq!(
            expected[&address!("a478c2975ab1ea89e8196811f51a7b7ade33eb11")],
            dai_weth.into()
        );
    }
}
