//! Uniswap v2 and its forks.

use alloy::primitives::{Address, B256, I256, Log, U256, address};
use alloy::sol;
use alloy::sol_types::SolEvent;
use futures::future::join;
use serde::{Deserialize, Serialize};
use walras_pools::UniswapV2;

use super::adapter::{
    Asking, FactoryAdapter, PoolAdapter, PoolIndex, ReadContext, Reading, Swapped,
};
use super::logs::{LogError, decode, topic};
use super::ticks::Ticks;
use crate::read::Calls;

// Factories on mainnet, each with its fee and its first block.
pub(super) const UNISWAP: (Address, u32, u64) =
    (address!("5c69bee701ef814a2b6a3edd4b1652cb9cc5aa6f"), 3000, 10_000_835);
pub(super) const SUSHISWAP: (Address, u32, u64) =
    (address!("c0aee478e3658e2610c5f7a4a2e1777ce9e4f2ac"), 3000, 10_794_229);
pub(super) const PANCAKE: (Address, u32, u64) =
    (address!("1097053fd2ea711dad45caccc45eff7548fcb362"), 2500, 15_614_590);

pub(super) const FEE_TOO_HIGH: &str = "a fee must be below 1000000, which is 100%";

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

pub(super) struct V2Factory {
    pub(super) factory: Address,
    pub(super) fee_ppm: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct V2Kind {
    pub(super) fee_ppm: u32,
}

impl<K: From<V2Kind> + Send> FactoryAdapter<K> for V2Factory {
    fn name(&self) -> &'static str {
        "Uniswap v2"
    }

    fn kind(&self) -> K {
        V2Kind { fee_ppm: self.fee_ppm }.into()
    }

    fn mistake(&self) -> Option<(&'static str, &'static str)> {
        (self.fee_ppm >= 1_000_000).then_some(("fee_ppm", FEE_TOO_HIGH))
    }

    fn created(&self, log: &Log) -> Option<(Address, K, Vec<Address>)> {
        let PairCreated { pair, token0, token1, .. } = decode(log).ok()?;
        Some((pair, self.kind(), vec![token0, token1]))
    }

    fn has_made<'a>(&'a self, calls: &'a Calls, pair: Address) -> Asking<'a, bool> {
        Box::pin(async move {
            let [a, b] = tokens(calls, pair).await?;
            Some(calls.get(self.factory, getPairCall { a, b }).await? == pair)
        })
    }

    fn index(&self) -> PoolIndex {
        PoolIndex { has_pairs: true, has_list: true, ..PoolIndex::default() }
    }

    fn lookup<'a>(
        &'a self,
        calls: &'a Calls,
        [a, b]: [Address; 2],
        _: Address,
    ) -> Asking<'a, Vec<(Address, K)>> {
        Box::pin(async move {
            Some(vec![(calls.get(self.factory, getPairCall { a, b }).await?, self.kind())])
        })
    }

    fn list<'a>(
        &'a self,
        calls: &'a Calls,
        from: u64,
        most: u64,
    ) -> Asking<'a, (u64, Vec<Address>)> {
        Box::pin(async move {
            let count = calls.get(self.factory, allPairsLengthCall {}).await.unwrap_or(0);
            let indices = from..count.min(from.saturating_add(most));
            let reads = indices.map(|index| allPairsCall { index: U256::from(index) }).collect();
            Some((count, calls.all(self.factory, reads).await?))
        })
    }
}

impl PoolAdapter for V2Kind {
    type State = UniswapV2;

    const CREATION_TOPICS: &'static [B256] = &[PairCreated::SIGNATURE_HASH];
    const CHANGE_TOPICS: &'static [B256] = &[Sync::SIGNATURE_HASH];

    fn of(state: &UniswapV2, _: &[Address]) -> Option<Self> {
        Some(Self { fee_ppm: state.fee_ppm })
    }

    async fn read(self, context: ReadContext<'_>, pair: Address, _: Ticks) -> Option<Reading> {
        let ReadContext { calls, filter, .. } = context;
        let (tokens, reserves) =
            join(tokens(calls, pair), calls.get(pair, getReservesCall {})).await;
        let tokens = tokens.filter(|tokens| filter.admits(tokens))?;
        Some(Reading::new(pair, tokens.into(), UniswapV2::new(self.fee_ppm, reserves?)))
    }

    fn apply(state: &mut UniswapV2, log: &Log) -> Result<(), LogError> {
        if topic(log) == Sync::SIGNATURE_HASH {
            let sync: Sync = decode(log)?;
            state.sync([sync.reserve0.to(), sync.reserve1.to()])?;
        }
        Ok(())
    }

    fn swapped(state: &UniswapV2, tokens: &[Address], log: &Log) -> Option<Swapped> {
        let Sync { reserve0, reserve1 } = decode(log).ok()?;
        let signed = |amount: u128| I256::from_raw(U256::from(amount));
        let [first, second] = state.reserves.map(signed);
        swap_of(tokens, [signed(reserve0.to()) - first, signed(reserve1.to()) - second])
    }

    fn depths(state: &UniswapV2) -> Vec<(f64, f64)> {
        state.reserves.map(|reserve| (reserve as f64, 1.0)).into()
    }
}

pub(super) fn usual_fee() -> u32 {
    3000
}

/// Uniswap v3 pools name their tokens in the same way.
pub(super) async fn tokens(calls: &Calls, pool: Address) -> Option<[Address; 2]> {
    let (first, second) =
        join(calls.get(pool, token0Call {}), calls.get(pool, token1Call {})).await;
    Some([first?, second?])
}

/// The swap that changed a pool's two balances by so much, if one rose and the other fell.
pub(super) fn swap_of(tokens: &[Address], changes: [I256; 2]) -> Option<Swapped> {
    let paid = changes.iter().position(I256::is_positive)?;
    let sides = changes[1 - paid].is_negative().then_some([paid, 1 - paid])?;
    Some((sides.map(|side| tokens[side]), sides.map(|side| changes[side].unsigned_abs())))
}
