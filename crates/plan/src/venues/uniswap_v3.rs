//! Uniswap v3 pools and their forks.

use std::any::Any;
use std::sync::Arc;

use smallvec::SmallVec;
use walras_core::market::{AnyMarket, Concentrated, Range};
use walras_pools::{MAX_TICK, MIN_TICK, PoolState, Tick, UniswapV3};

use super::model::{Effort, Model, gamma};
use super::tariff::{Call, Funding, Tariff, UNWRITTEN_SLOT, Usage};

/// `ln √1.0001`.
const LOG_ROOT_TICK: f64 = 4.999_750_016_665_417e-5;

impl Model for UniswapV3 {
    fn convex(&self) -> Option<AnyMarket> {
        concentrated(self).map(Into::into)
    }

    /// The table of ranges is shared if only the price has moved.
    fn repriced(&self, earlier: &PoolState, market: &AnyMarket) -> Option<AnyMarket> {
        let PoolState::UniswapV3(old) = earlier else { return None };
        let same_ticks = Arc::ptr_eq(&self.ticks, &old.ticks) || self.ticks == old.ticks;
        let same_terms = (self.tick_range, self.fee_ppm) == (old.tick_range, old.fee_ppm);
        if !(same_ticks && same_terms && is_known(self)) {
            return None;
        }
        // A position that spans all known ticks changes the liquidity and no tick.
        let (low, high) = if old.tick <= self.tick { (old, self) } else { (self, old) };
        let crossed = ticks_between(&self.ticks, low.tick, high.tick);
        let liquidity =
            crossed.iter().fold(low.liquidity, |sum, tick| sum.wrapping_add_signed(tick.net));
        let ranges = (market.get() as &dyn Any).downcast_ref::<Concentrated>()?;
        let moved = ranges.at_sqrt_price(sqrt_price(self)).ok();
        moved.filter(|_| liquidity == high.liquidity).map(Into::into)
    }

    fn effort(&self, position: usize, _: f64, last_rate: f64) -> Effort {
        let fall = (last_rate / gamma(self.fee_ppm)).ln() / (2.0 * LOG_ROOT_TICK);
        let (low, high) = if position == 0 {
            (fall.floor() as i32, self.tick)
        } else {
            (self.tick, (-fall).floor() as i32)
        };
        Effort { swaps: 1, ticks: ticks_between(&self.ticks, low, high).len() as u32 }
    }

    fn can_run_dry(&self) -> bool {
        true
    }
}

pub(super) struct TickTariff;

impl Tariff for TickTariff {
    fn funding(&self) -> Funding {
        Funding::Callback { prepaid: false }
    }

    fn prices(&self) -> &'static [(&'static str, u64)] {
        &[("v3 swap", 54_726), ("initialised tick", 28_873), ("end of a bitmap word", 8_340)]
    }

    fn typical(&self, prices: &[u64], payment: u64) -> [u64; 2] {
        [prices[0] + payment, prices[1]]
    }

    fn swap(&self, call: Call) -> Usage {
        let ticks = f64::from(call.ticks_crossed);
        Usage {
            work: [1.0, ticks, call.words_crossed.into(), 0.0, 0.0],
            refund: 0.0,
            // A pool and each of its ticks count fees. Ticks that were never crossed are common.
            margin: 2.0 * UNWRITTEN_SLOT * ticks,
            if_unused: UNWRITTEN_SLOT,
        }
    }
}

/// The initialised ticks above `low`, up to and including `high`.
fn ticks_between(ticks: &[Tick], low: i32, high: i32) -> &[Tick] {
    let above = &ticks[ticks.partition_point(|tick| tick.index <= low)..];
    &above[..above.partition_point(|tick| tick.index <= high)]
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
