//! Uniswap v3 pools and their forks.

use std::any::Any;
use std::sync::Arc;

use alloy_primitives::U256;
use walras_core::market::{AnyMarket, Concentrated, Range};
use walras_pools::{MAX_TICK, MIN_TICK, PoolState, Tick, UniswapV3, V3Variant};

use super::model::{Breakpoint, Effort, Model, SHORT_OF, gamma};
use super::tariff::{Call, Design, Funding, Tariff, Typical, UNWRITTEN_SLOT, Usage, work};

/// `ln √1.0001`.
const LOG_ROOT_TICK: f64 = 4.999_750_016_665_417e-5;

impl Model for UniswapV3 {
    fn convex(&self) -> Option<AnyMarket> {
        concentrated(self).map(Into::into)
    }

    fn spot_prices(&self) -> Option<Vec<f64>> {
        Some(vec![(f64::from(self.sqrt_price_x96) / 2_f64.powi(96)).powi(2), 1.0])
    }

    fn repriced(&self, earlier: &PoolState, market: &AnyMarket) -> Option<AnyMarket> {
        let PoolState::UniswapV3(old) = earlier else { return None };
        at_new_price(self, old, market)
    }

    fn effort(&self, position: usize, _: f64, last_rate: f64) -> Effort {
        let fall = (last_rate / gamma(self.fee_ppm)).ln() / (2.0 * LOG_ROOT_TICK);
        let [low, high] = known_ticks(self);
        let is_down = position == 0;
        let end = match is_down {
            true => (fall.floor() as i32).max(low).min(self.tick),
            false => ((-fall).floor() as i32).min(high).max(self.tick),
        };
        let crossed = ticks_between(&self.ticks, end.min(self.tick), end.max(self.tick));
        let left = crossed.iter().fold(self.liquidity, |sum, tick| cross(sum, tick, is_down));
        // A swap that has emptied a range stops there, wherever the prices would take it.
        let last = if is_down { crossed.first() } else { crossed.last() };
        let end = if left == 0 { last.map_or(self.tick, |tick| tick.index) } else { end };
        Effort { repeats: 0, ticks: crossed.len() as u32, words: words_to(self, end) }
    }

    /// A drained pool's price can lie thousands of bitmap words from its liquidity.
    fn least_effort(&self, position: usize) -> Effort {
        let next = || ticks_ahead(self, position == 0).next();
        let Some(tick) = (self.liquidity == 0).then(next).flatten() else {
            return Effort::default();
        };
        Effort { repeats: 0, ticks: 1, words: words_to(self, tick.index) }
    }

    fn breakpoints(&self, [given, _]: [usize; 2], steps: u32) -> Vec<Breakpoint> {
        let is_down = given == 0;
        // Counting downward ticks as negative makes both directions rise.
        let sign = if is_down { -1 } else { 1 };
        let edge = sign * known_ticks(self)[given];
        let word = 256 * self.tick_spacing.clamp(1, 1 << 20);
        let mut ahead = ticks_ahead(self, is_down).peekable();
        let (mut tick, mut from) = (sign * self.tick, sqrt_price(self).powi(sign));
        let (mut liquidity, mut amounts) = (self.liquidity, [0.0; 2]);
        let (mut effort, mut points) = (Effort::default(), Vec::new());
        while effort.steps() <= steps && tick < edge {
            let word_end = if liquidity > 0 { (tick.div_euclid(word) + 1) * word } else { edge };
            let next = ahead.next_if(|next| sign * next.index <= word_end.min(edge));
            tick = next.map_or(word_end.min(edge), |next| sign * next.index);
            let to = root(tick).max(from);
            if liquidity > 0 && to > from {
                let paid = liquidity as f64 * (to - from);
                amounts = [amounts[0] + paid, amounts[1] + paid / (from * to)];
                let paid = amounts[0] / gamma(self.fee_ppm) * SHORT_OF;
                points.push(Breakpoint { amounts: [paid, amounts[1]], effort });
            }
            from = to;
            liquidity = next.map_or(liquidity, |next| cross(liquidity, next, is_down));
            effort.ticks += u32::from(next.is_some());
            effort.words = words_to(self, sign * tick - i32::from(is_down));
        }
        points
    }

    fn least_input(&self, [given, _]: [usize; 2], most: U256, wanted: U256) -> Option<U256> {
        self.input_for(given == 0, most, wanted)
    }

    fn design(&self) -> Design {
        Design { generation: u8::from(self.variant == V3Variant::Pancake), ..Design::default() }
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
        &[
            ("v3 swap", 54_726),
            ("initialised tick", 28_873),
            ("end of a bitmap word", 8_340),
            ("what PancakeSwap adds", 10_648),
        ]
    }

    fn typical(&self, prices: &[u64], payment: u64) -> Typical {
        Typical { swap: prices[0] + payment, repeat: 0, tick: prices[1], word: prices[2] }
    }

    fn swap(&self, call: Call) -> Usage {
        let ticks = f64::from(call.ticks_crossed);
        Usage {
            work: work(0, [1.0, ticks, call.words_crossed.into(), call.design.generation.into()]),
            refund: 0.0,
            // A pool and each of its ticks count fees. Ticks that were never crossed are common.
            margin: 2.0 * UNWRITTEN_SLOT * ticks,
            if_unused: UNWRITTEN_SLOT,
        }
    }
}

/// The market of an `old` state at the `new` one's price, if only that has moved. It shares the
/// table of ranges.
pub(super) fn at_new_price(
    new: &UniswapV3,
    old: &UniswapV3,
    market: &AnyMarket,
) -> Option<AnyMarket> {
    let same_ticks = Arc::ptr_eq(&new.ticks, &old.ticks) || new.ticks == old.ticks;
    let same_terms = (new.tick_range, new.fee_ppm) == (old.tick_range, old.fee_ppm);
    if !(same_ticks && same_terms && is_known(new)) {
        return None;
    }
    // A position that spans all known ticks changes the liquidity and no tick.
    let (low, high) = if old.tick <= new.tick { (old, new) } else { (new, old) };
    let crossed = ticks_between(&new.ticks, low.tick, high.tick);
    let liquidity =
        crossed.iter().fold(low.liquidity, |sum, tick| sum.wrapping_add_signed(tick.net));
    let ranges = (market.get() as &dyn Any).downcast_ref::<Concentrated>()?;
    let moved = ranges.at_sqrt_price(sqrt_price(new)).ok();
    moved.filter(|_| liquidity == high.liquidity).map(Into::into)
}

/// The initialised ticks above `low`, up to and including `high`.
fn ticks_between(ticks: &[Tick], low: i32, high: i32) -> &[Tick] {
    let above = &ticks[ticks.partition_point(|tick| tick.index <= low)..];
    &above[..above.partition_point(|tick| tick.index <= high)]
}

/// The initialised ticks in the order in which a swap meets them.
fn ticks_ahead(state: &UniswapV3, is_down: bool) -> impl Iterator<Item = &Tick> {
    let split = state.ticks.partition_point(|tick| tick.index <= state.tick);
    let (below, above) = state.ticks.split_at(split);
    let (below, above) = if is_down { (below, &[][..]) } else { (&[][..], above) };
    below.iter().rev().chain(above)
}

/// The liquidity beyond a tick.
fn cross(liquidity: u128, tick: &Tick, is_down: bool) -> u128 {
    liquidity.wrapping_add_signed(if is_down { tick.net.wrapping_neg() } else { tick.net })
}

/// How many words of the tick bitmap end between the price and a tick.
fn words_to(state: &UniswapV3, end: i32) -> u32 {
    let word = |tick: i32| tick.div_euclid(state.tick_spacing.max(1)) >> 8;
    word(state.tick).abs_diff(word(end))
}

fn known_ticks(state: &UniswapV3) -> [i32; 2] {
    state.tick_range.unwrap_or([MIN_TICK, MAX_TICK]).map(|tick| tick.clamp(MIN_TICK, MAX_TICK))
}

fn root(tick: i32) -> f64 {
    (f64::from(tick) * LOG_ROOT_TICK).exp()
}

fn sqrt_price(state: &UniswapV3) -> f64 {
    f64::from(state.sqrt_price_x96) / (1_u128 << 96) as f64
}

fn is_known(state: &UniswapV3) -> bool {
    state.tick_range.is_none_or(|[low, high]| (low..=high).contains(&state.tick))
}

pub(super) fn concentrated(state: &UniswapV3) -> Option<Concentrated> {
    let [low, high] = known_ticks(state);
    let known = ticks_between(&state.ticks, low, high - 1);
    let below = ticks_between(known, low, state.tick);
    let mut liquidity =
        below.iter().fold(state.liquidity, |sum, tick| sum.wrapping_sub(tick.net as u128));
    let mut start = root(low);
    let range = |(tick, net): (i32, i128)| {
        let range = Range { sqrt_prices: [start, root(tick)], liquidity: liquidity as f64 };
        (start, liquidity) = (range.sqrt_prices[1], liquidity.wrapping_add_signed(net));
        range
    };
    let ends = known.iter().map(|tick| (tick.index, tick.net)).chain([(high, 0)]);
    let ranges: Vec<_> = ends.map(range).collect();
    Concentrated::new(&ranges, sqrt_price(state), gamma(state.fee_ppm))
        .ok()
        .filter(|_| is_known(state))
}
