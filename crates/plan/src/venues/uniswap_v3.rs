//! Exact pools as the solver's floating-point markets.

use std::sync::Arc;

use smallvec::SmallVec;
use walras_core::market::{AnyMarket, Concentrated, Product, Range, Weighted};
use walras_pools::{BalancerWeighted, MAX_TICK, MIN_TICK, Pool, PoolState, Tick, UniswapV3};

use crate::Protocol;
use crate::execution::GasModel;

/// `ln √1.0001`.
const LOG_ROOT_TICK: f64 = 4.999_750_016_665_417e-5;

/// The convex market that stands for a pool, over all of its tokens in their order and in raw
/// units. `None` for a pool that is not initialised or whose state is unknown or impossible.
pub fn convex_model(pool: &Pool) -> Option<AnyMarket> {
    match &pool.state {
        PoolState::UniswapV2(pair) => {
            Product::new(pair.reserves.map(|held| held as f64), gamma(pair.fee_ppm))
                .ok()
                .map(Into::into)
        }
        PoolState::UniswapV3(state) => concentrated(state).map(Into::into),
        PoolState::BalancerWeighted(state) => weighted(state, 0..state.balances.len()),
        _ => None,
    }
}

/// The market over some of a weighted pool's tokens, with its other balances left alone.
pub(crate) fn restricted(pool: &Pool, positions: impl Iterator<Item = usize>) -> Option<AnyMarket> {
    if let PoolState::BalancerWeighted(state) = &pool.state {
        weighted(state, positions)
    } else {
        None
    }
}

/// The model of `pool` from that of its `earlier` state, if only the price of a v3 pool has moved.
pub(crate) fn repriced(pool: &Pool, earlier: &Pool, model: &AnyMarket) -> Option<AnyMarket> {
    let (PoolState::UniswapV3(new), PoolState::UniswapV3(old)) = (&pool.state, &earlier.state)
    else {
        return None;
    };
    let same_ticks = Arc::ptr_eq(&new.ticks, &old.ticks) || new.ticks == old.ticks;
    if !(same_ticks
        && (new.tick_range, new.fee_ppm) == (old.tick_range, old.fee_ppm)
        && is_known(new))
    {
        return None;
    }
    // A position that spans all known ticks changes the liquidity and no tick.
    let (low, high) = if old.tick <= new.tick { (old, new) } else { (new, old) };
    let crossed = ticks_between(&new.ticks, low.tick, high.tick);
    let liquidity =
        crossed.iter().fold(low.liquidity, |sum, tick| sum.wrapping_add_signed(tick.net));
    let ranges = (model.get() as &dyn std::any::Any).downcast_ref::<Concentrated>()?;
    ranges
        .at_sqrt_price(sqrt_price(new))
        .ok()
        .filter(|_| liquidity == high.liquidity)
        .map(Into::into)
}

pub(crate) fn protocol(pool: &Pool) -> Protocol {
    match pool.state {
        PoolState::UniswapV3(_) => Protocol::UniswapV3,
        PoolState::BalancerWeighted(_) => Protocol::Balancer,
        _ => Protocol::UniswapV2,
    }
}

/// The gas of paying a pool `paid` of its token at `position`, which leaves it giving `last_rate`
/// for one more unit.
pub(crate) fn swap_gas(
    pool: &Pool,
    position: usize,
    paid: f64,
    last_rate: f64,
    gas: &GasModel,
) -> u64 {
    match &pool.state {
        PoolState::UniswapV3(state) => {
            let fall = (last_rate / gamma(state.fee_ppm)).ln() / (2.0 * LOG_ROOT_TICK);
            let (low, high) = if position == 0 {
                (fall.floor() as i32, state.tick)
            } else {
                (state.tick, (-fall).floor() as i32)
            };
            gas.swap(Protocol::UniswapV3, ticks_between(&state.ticks, low, high).len() as u32)
        }
        PoolState::BalancerWeighted(state) => {
            // Each swap may add at most 30% to the balance.
            let swaps = (paid / state.balances[position] as f64).ln_1p() / 0.3_f64.ln_1p();
            gas.swap(Protocol::Balancer, 0) * swaps.ceil().clamp(1.0, 1000.0) as u64
        }
        _ => gas.swap(Protocol::UniswapV2, 0),
    }
}

/// The initialised ticks above `low`, up to and including `high`.
fn ticks_between(ticks: &[Tick], low: i32, high: i32) -> &[Tick] {
    let above = &ticks[ticks.partition_point(|tick| tick.index <= low)..];
    &above[..above.partition_point(|tick| tick.index <= high)]
}

fn gamma(fee_ppm: u32) -> f64 {
    1.0 - f64::from(fee_ppm) / 1e6
}

fn sqrt_price(state: &UniswapV3) -> f64 {
    f64::from(state.sqrt_price_x96) / (1_u128 << 96) as f64
}

fn is_known(state: &UniswapV3) -> bool {
    state.tick_range.is_none_or(|[low, high]| (low..=high).contains(&state.tick))
}

fn concentrated(state: &UniswapV3) -> Option<Concentrated> {
    let [low, high] =
        state.tick_range.unwrap_or([MIN_TICK, MAX_TICK]).map(|tick| tick.clamp(MIN_TICK, MAX_TICK));
    let known = ticks_between(&state.ticks, low, high - 1);
    let below = ticks_between(known, low, state.tick);
    let mut liquidity =
        below.iter().fold(state.liquidity, |sum, tick| sum.wrapping_sub(tick.net as u128));
    let root = |tick: i32| (f64::from(tick) * LOG_ROOT_TICK).exp();
    let mut start = root(low);
    let range = |(tick, net): (i32, i128)| {
        let range = Range { sqrt_prices: [start, root(tick)], liquidity: liquidity as f64 };
        (start, liquidity) = (range.sqrt_prices[1], liquidity.wrapping_add_signed(net));
        range
    };
    let ends = known.iter().map(|tick| (tick.index, tick.net)).chain([(high, 0)]);
    let ranges: SmallVec<[Range; 16]> = ends.map(range).collect();
    Concentrated::new(&ranges, sqrt_price(state), gamma(state.fee_ppm))
        .ok()
        .filter(|_| is_known(state))
}

fn weighted(state: &BalancerWeighted, positions: impl Iterator<Item = usize>) -> Option<AnyMarket> {
    let (mut balances, mut weights) = (SmallVec::<[f64; 8]>::new(), SmallVec::<[f64; 8]>::new());
    for position in positions {
        balances.push(*state.balances.get(position)? as f64);
        weights.push(*state.weights.get(position)? as f64);
    }
    Weighted::new(&balances, &weights, 1.0 - state.swap_fee as f64 / 1e18).ok().map(Into::into)
}
