//! Uniswap v2 and its forks.

use std::ops::Range;

use alloy::primitives::{Address, Log, U256};
use alloy::sol;
use alloy::sol_types::SolEvent;
use futures::future::join;
use walras_pools::UniswapV2;

use super::{LogError, Reading, decode, topic};
use crate::read::Calls;
use crate::settings::TokenFilter;

sol! {
    event PairCreated(address indexed token0, address indexed token1, address pair, uint256 count);
    event Sync(uint112 reserve0, uint112 reserve1);

    function getPair(address a, address b) returns (address);
    function allPairsLength() returns (uint64);
    function allPairs(uint256 index) returns (address);
    function token0() returns (address);
    function token1() returns (address);
    function getReserves() returns (uint128[2]);
}

pub(super) fn apply(state: &mut UniswapV2, log: &Log) -> Result<(), LogError> {
    if topic(log) == Sync::SIGNATURE_HASH {
        let sync: Sync = decode(log)?;
        state.sync([sync.reserve0.to(), sync.reserve1.to()])?;
    }
    Ok(())
}

pub(super) async fn read(
    calls: &Calls,
    pair: Address,
    fee_ppm: u32,
    filter: &TokenFilter,
) -> Option<Reading> {
    let (tokens, reserves) = join(tokens(calls, pair), calls.get(pair, getReservesCall {})).await;
    let tokens = tokens.filter(|tokens| filter.admits(tokens))?;
    Some(Reading::new(pair, tokens.into(), UniswapV2::new(fee_ppm, reserves?)))
}

/// Uniswap v3 pools name their tokens in the same way.
pub(super) async fn tokens(calls: &Calls, pool: Address) -> Option<[Address; 2]> {
    let (first, second) =
        join(calls.get(pool, token0Call {}), calls.get(pool, token1Call {})).await;
    Some([first?, second?])
}

pub(super) async fn lookup(
    calls: &Calls,
    factory: Address,
    [a, b]: [Address; 2],
) -> Option<Vec<Address>> {
    calls.all(factory, vec![getPairCall { a, b }]).await
}

pub(super) async fn is_from(calls: &Calls, factory: Address, pair: Address) -> Option<bool> {
    Some(lookup(calls, factory, tokens(calls, pair).await?).await? == [pair])
}

/// How many pairs a factory has made.
pub(crate) async fn pair_count(calls: &Calls, factory: Address) -> u64 {
    calls.get(factory, allPairsLengthCall {}).await.unwrap_or(0)
}

/// A factory's pairs, by the order in which it made them.
pub(crate) async fn pairs(
    calls: &Calls,
    factory: Address,
    indices: Range<u64>,
) -> Option<Vec<Address>> {
    let indices = indices.map(|index| allPairsCall { index: U256::from(index) }).collect();
    calls.all(factory, indices).await
}
