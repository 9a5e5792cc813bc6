//! Uniswap v3 and its forks.

use std::ops::RangeInclusive;

use alloy::primitives::aliases::{I24, U24};
use alloy::primitives::{Address, Log, U256};
use alloy::sol;
use alloy::sol_types::SolEvent;
use futures::future::{join, join5};
use walras_pools::{MAX_TICK, MIN_TICK, Tick, UniswapV3};

use super::uniswap_v2::tokens;
use super::{LogError, Reading, decode, topic};
use crate::TickWindow;
use crate::read::Calls;
use crate::settings::TokenFilter;

/// [`TickWindow::Auto`] loads a whole bitmap from this spacing up, which is at most 694 words.
const AUTO_WHOLE_SPACING: i32 = 10;
const AUTO_WORDS: u16 = 32;

sol! {
    event PoolCreated(address indexed token0, address indexed token1, uint24 indexed fee, int24 tickSpacing, address pool);
    event Initialize(uint160 price, int24 tick);
    event Swap(address indexed sender, address indexed recipient, int256 amount0, int256 amount1, uint160 price, uint128 liquidity, int24 tick);
    event Mint(address sender, address indexed owner, int24 indexed lower, int24 indexed upper, uint128 amount, uint256 amount0, uint256 amount1);
    event Burn(address indexed owner, int24 indexed lower, int24 indexed upper, uint128 amount, uint256 amount0, uint256 amount1);

    function getPool(address a, address b, uint24 fee) returns (address);
    function fee() returns (uint32);
    function tickSpacing() returns (int32);
    function slot0() returns (uint256 price, int32 tick);
    function liquidity() returns (uint128);
    function tickBitmap(int16 word) returns (uint256);
    function ticks(int24 tick) returns (uint128 gross, int128 net);
}

/// Every pool is watched for both forms of `Swap`, so that no setting can make one freeze.
pub(super) mod pancake {
    alloy::sol! {
        event Swap(address indexed sender, address indexed recipient, int256 amount0, int256 amount1, uint160 price, uint128 liquidity, int24 tick, uint128 fees0, uint128 fees1);
    }
}

/// Which of a pool's ticks to read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ticks {
    /// The pool is only being sized up.
    None,
    /// A window around the price, stretched to cover a range.
    Around(TickWindow, Option<[i32; 2]>),
    /// This `tick_range`.
    Exactly(Option<[i32; 2]>),
}

pub(super) fn apply(state: &mut UniswapV3, log: &Log) -> Result<(), LogError> {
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

pub(super) async fn read(
    calls: &Calls,
    pool: Address,
    wanted: Ticks,
    filter: &TokenFilter,
) -> Option<Reading> {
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
    let ticks = if is_bare { Vec::new() } else { read_ticks(calls, pool, spacing, range).await? };
    let mut state = UniswapV3::new(fee?, spacing, slot.price, slot.tick, liquidity?, ticks);
    state.tick_range = range;
    Some(Reading::new(pool, tokens.into(), state))
}

async fn read_ticks(
    calls: &Calls,
    pool: Address,
    spacing: i32,
    range: Option<[i32; 2]>,
) -> Option<Vec<Tick>> {
    let [low, high] = range.unwrap_or([MIN_TICK, MAX_TICK]);
    let words = words(low, high, spacing);
    let reads = words.clone().map(|word| tickBitmapCall { word: word as i16 }).collect();
    let mut indices = Vec::new();
    for (word, bits) in words.zip(calls.all(pool, reads).await?) {
        let set =
            (0..if bits == U256::ZERO { 0 } else { 256 }).filter(|&bit| bits.bit(bit as usize));
        indices.extend(set.map(|bit| (word * 256 + bit) * spacing));
    }
    indices.retain(|index| (low.max(MIN_TICK)..=high.min(MAX_TICK)).contains(index));
    let reads =
        indices.iter().map(|&index| ticksCall { tick: I24::unchecked_from(index) }).collect();
    let ticks = indices.into_iter().zip(calls.all(pool, reads).await?);
    Some(ticks.map(|(index, tick)| Tick { index, net: tick.net, gross: tick.gross }).collect())
}

impl Ticks {
    /// The `tick_range` that results: whole bitmap words, or `None` for all.
    fn range(self, tick: i32, spacing: i32) -> Option<[i32; 2]> {
        let (radius, cover) = match self {
            Self::None => return Some([MIN_TICK - 1; 2]),
            Self::Exactly(range) => return range,
            Self::Around(TickWindow::Words(radius), cover) => (radius, cover),
            Self::Around(TickWindow::Auto, cover) if spacing < AUTO_WHOLE_SPACING => {
                (AUTO_WORDS, cover)
            }
            Self::Around(..) => return None,
        };
        let [low, high] = cover.unwrap_or([tick; 2]);
        let (here, covered) = (word(tick, spacing), words(low, high, spacing));
        let all = words(MIN_TICK, MAX_TICK, spacing);
        let first = (here - i32::from(radius)).min(*covered.start()).max(*all.start());
        let last = (here + i32::from(radius)).max(*covered.end()).min(*all.end());
        let start = |word: i32| word * 256 * spacing;
        ((first..=last) != all)
            .then(|| [start(first).max(MIN_TICK), (start(last + 1) - 1).min(MAX_TICK)])
    }
}

/// Whether the price has come within an eighth of the window of ticks that are not known.
pub(crate) fn is_near_edge(state: &UniswapV3) -> bool {
    state.tick_range.is_some_and(|[low, high]| {
        let margin = i32::try_from(high.abs_diff(low) / 8).unwrap_or(0);
        (low > MIN_TICK && state.tick.saturating_sub(margin) <= low)
            || (high < MAX_TICK && state.tick.saturating_add(margin) >= high)
    })
}

fn word(tick: i32, spacing: i32) -> i32 {
    tick.clamp(MIN_TICK, MAX_TICK).div_euclid(spacing) >> 8
}

fn words(low: i32, high: i32, spacing: i32) -> RangeInclusive<i32> {
    word(low, spacing)..=word(high, spacing)
}

pub(super) async fn lookup(
    calls: &Calls,
    factory: Address,
    [a, b]: [Address; 2],
    fees: &[u32],
) -> Option<Vec<Address>> {
    let reads =
        fees.iter().map(|&fee| getPoolCall { a, b, fee: U24::saturating_from(fee) }).collect();
    calls.all(factory, reads).await
}

pub(super) async fn is_from(calls: &Calls, factory: Address, pool: Address) -> Option<bool> {
    let (tokens, fee) = join(tokens(calls, pool), calls.get(pool, feeCall {})).await;
    Some(lookup(calls, factory, tokens?, &[fee?]).await? == [pool])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_is_whole_words_and_rounds_negative_ticks_down() {
        let one = |cover| Ticks::Around(TickWindow::Words(1), cover);
        assert_eq!(one(None).range(-1, 10), Some([-5120, 2559]));
        assert_eq!(one(None).range(0, 10), Some([-2560, 5119]));
        assert_eq!(one(Some([0, 9000])).range(0, 10), Some([-2560, 10_239]));
        assert_eq!(one(None).range(MAX_TICK - 1, 1), Some([886_784, MAX_TICK]));
        assert_eq!(one(Some([i32::MIN, i32::MAX])).range(0, 1), None);
        assert_eq!(Ticks::Around(TickWindow::Auto, None).range(0, 10), None);
        assert_eq!(Ticks::Around(TickWindow::Auto, None).range(0, 1), Some([-8192, 8447]));
    }
}
