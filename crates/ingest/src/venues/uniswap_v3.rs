//! Uniswap v3 and its forks.

use alloy::primitives::aliases::{I24, U24};
use alloy::primitives::{Address, B256, Log, address};
use alloy::sol;
use alloy::sol_types::SolEvent;
use futures::future::{join, join5};
use serde::{Deserialize, Serialize};
use walras_pools::{MAX_TICK, Tick, UniswapV3, V3Variant};

use super::adapter::{
    Asking, FactoryAdapter, PoolAdapter, PoolIndex, ReadContext, Reading, Swapped,
};
use super::logs::{LogError, decode, topic};
use super::ticks::{Ticks, initialised, words_of};
use super::uniswap_v2::{FEE_TOO_HIGH, swap_of, tokens};
use crate::read::Calls;

// Factories on mainnet, each with its first block.
pub(super) const UNISWAP: (Address, u64) =
    (address!("1f98431c8ad98523631ae4a59f267346ea31f984"), 12_369_621);
pub(super) const PANCAKE: (Address, u64) =
    (address!("0bfbcf9fa4f9c56b0f40a671ad40e0805a091865"), 16_950_686);

sol! {
    event PoolCreated(address indexed token0, address indexed token1, uint24 indexed fee, int24 tickSpacing, address pool);
    event Initialize(uint160 price, int24 tick);
    event Swap(address indexed sender, address indexed recipient, int256 amount0, int256 amount1, uint160 price, uint128 liquidity, int24 tick);
    event Mint(address sender, address indexed owner, int24 indexed lower, int24 indexed upper, uint128 amount, uint256 amount0, uint256 amount1);
    event Burn(address indexed owner, int24 indexed lower, int24 indexed upper, uint128 amount, uint256 amount0, uint256 amount1);

    function getPool(address a, address b, uint24 fee) returns (address);
    function fee() returns (uint32);
    function tickSpacing() returns (int32);
    // The forks differ only in what follows these two.
    function slot0() returns (uint256 price, int32 tick);
    function liquidity() returns (uint128);
    function tickBitmap(int16 word) returns (uint256);
    function ticks(int24 tick) returns (uint128 gross, int128 net);
}

/// Every pool is watched for both forms of `Swap`, so that no setting can make one freeze.
mod pancake {
    alloy::sol! {
        event Swap(address indexed sender, address indexed recipient, int256 amount0, int256 amount1, uint160 price, uint128 liquidity, int24 tick, uint128 fees0, uint128 fees1);
    }
}

pub(super) struct V3Factory<'a> {
    pub(super) factory: Address,
    pub(super) fee_tiers: &'a [u32],
    pub(super) variant: V3Variant,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct V3Kind {
    #[serde(default)]
    pub(super) variant: V3Variant,
}

impl<K: From<V3Kind> + Send> FactoryAdapter<K> for V3Factory<'_> {
    fn name(&self) -> &'static str {
        self.variant.name()
    }

    fn kind(&self) -> K {
        V3Kind { variant: self.variant }.into()
    }

    fn mistake(&self) -> Option<(&'static str, &'static str)> {
        self.fee_tiers.iter().any(|&fee| fee >= 1_000_000).then_some(("fee_tiers", FEE_TOO_HIGH))
    }

    fn created(&self, log: &Log) -> Option<(Address, K, Vec<Address>)> {
        let PoolCreated { pool, token0, token1, .. } = decode(log).ok()?;
        Some((pool, self.kind(), vec![token0, token1]))
    }

    fn has_made<'a>(&'a self, calls: &'a Calls, pool: Address) -> Asking<'a, bool> {
        Box::pin(async move {
            let (tokens, fee) = join(tokens(calls, pool), calls.get(pool, feeCall {})).await;
            Some(calls.get(self.factory, get_pool(tokens?, fee?)).await? == pool)
        })
    }

    fn index(&self) -> PoolIndex {
        PoolIndex { has_pairs: true, ..PoolIndex::default() }
    }

    fn lookup<'a>(
        &'a self,
        calls: &'a Calls,
        tokens: [Address; 2],
        _: Address,
    ) -> Asking<'a, Vec<(Address, K)>> {
        let reads = self.fee_tiers.iter().map(|&fee| get_pool(tokens, fee)).collect();
        Box::pin(async move {
            Some(
                calls
                    .all(self.factory, reads)
                    .await?
                    .into_iter()
                    .map(|pool| (pool, self.kind()))
                    .collect(),
            )
        })
    }
}

impl PoolAdapter for V3Kind {
    type State = UniswapV3;

    const CREATION_TOPICS: &'static [B256] = &[PoolCreated::SIGNATURE_HASH];
    const CHANGE_TOPICS: &'static [B256] = &[
        Initialize::SIGNATURE_HASH,
        Swap::SIGNATURE_HASH,
        pancake::Swap::SIGNATURE_HASH,
        Mint::SIGNATURE_HASH,
        Burn::SIGNATURE_HASH,
    ];

    fn of(state: &UniswapV3, _: &[Address]) -> Option<Self> {
        Some(Self { variant: state.variant })
    }

    async fn read(self, context: ReadContext<'_>, pool: Address, wanted: Ticks) -> Option<Reading> {
        let ReadContext { calls, filter, .. } = context;
        let (tokens, fee, spacing, slot, liquidity) = join5(
            tokens(calls, pool),
            calls.get(pool, feeCall {}),
            calls.get(pool, tickSpacingCall {}),
            calls.get(pool, slot0Call {}),
            calls.get(pool, liquidityCall {}),
        )
        .await;
        let tokens = tokens.filter(|tokens| filter.admits(tokens))?;
        let (slot, spacing) = (slot?, spacing.filter(|spacing| (1..=MAX_TICK).contains(spacing))?);
        let range = wanted.range(slot.tick, spacing);
        // No position can be opened before the pool has a price.
        let is_bare = slot.price.is_zero() || wanted == Ticks::None;
        let ticks =
            if is_bare { Vec::new() } else { read_ticks(calls, pool, spacing, range).await? };
        let mut state = UniswapV3::new(fee?, spacing, slot.price, slot.tick, liquidity?, ticks);
        (state.tick_range, state.variant) = (range, self.variant);
        Some(Reading::new(pool, tokens.into(), state))
    }

    fn apply(state: &mut UniswapV3, log: &Log) -> Result<(), LogError> {
        Ok(match topic(log) {
            Swap::SIGNATURE_HASH => {
                let Swap { price, tick, liquidity, .. } = decode(log)?;
                state.apply_swap(price.to(), tick.as_i32(), liquidity)
            }
            pancake::Swap::SIGNATURE_HASH => {
                let swap: pancake::Swap = decode(log)?;
                state.apply_swap(swap.price.to(), swap.tick.as_i32(), swap.liquidity)
            }
            Initialize::SIGNATURE_HASH => {
                let Initialize { price, tick } = decode(log)?;
                state.apply_swap(price.to(), tick.as_i32(), 0)
            }
            Mint::SIGNATURE_HASH => {
                let Mint { lower, upper, amount, .. } = decode(log)?;
                state.mint(lower.as_i32(), upper.as_i32(), amount)
            }
            Burn::SIGNATURE_HASH => {
                let Burn { lower, upper, amount, .. } = decode(log)?;
                state.burn(lower.as_i32(), upper.as_i32(), amount)
            }
            _ => Ok(()),
        }?)
    }

    fn swapped(_: &UniswapV3, tokens: &[Address], log: &Log) -> Option<Swapped> {
        let changes = decode::<Swap>(log).map(|swap| [swap.amount0, swap.amount1]);
        let of_pancake = |_| decode::<pancake::Swap>(log).map(|swap| [swap.amount0, swap.amount1]);
        swap_of(tokens, changes.or_else(of_pancake).ok()?)
    }

    fn depths(state: &UniswapV3) -> Vec<(f64, f64)> {
        if state.liquidity == 0 {
            return Vec::new();
        }
        let root = f64::from(state.sqrt_price_x96) / 2_f64.powi(96);
        vec![(state.liquidity as f64 / root, 1.0), (state.liquidity as f64 * root, 1.0)]
    }
}

pub(super) fn usual_fees() -> Vec<u32> {
    vec![100, 500, 2500, 3000, 10_000]
}

pub(super) fn pancake_fees() -> Vec<u32> {
    vec![100, 500, 2500, 10_000]
}

fn get_pool([a, b]: [Address; 2], fee: u32) -> getPoolCall {
    getPoolCall { a, b, fee: U24::saturating_from(fee) }
}

async fn read_ticks(
    calls: &Calls,
    pool: Address,
    spacing: i32,
    range: Option<[i32; 2]>,
) -> Option<Vec<Tick>> {
    let words = words_of(range, spacing);
    let reads = words.map(|word| tickBitmapCall { word: word as i16 }).collect();
    let indices = initialised(range, spacing, calls.all(pool, reads).await?);
    let reads =
        indices.iter().map(|&index| ticksCall { tick: I24::unchecked_from(index) }).collect();
    let ticks = indices.into_iter().zip(calls.all(pool, reads).await?);
    Some(ticks.map(|(index, tick)| Tick { index, net: tick.net, gross: tick.gross }).collect())
}
