//! The swap loop, which stops and rounds wherever the contract's does.

use alloy_primitives::U256;
use uniswap_v3_math::tick_math::{MAX_SQRT_RATIO, MIN_SQRT_RATIO};

use super::state::{MAX_TICK, MIN_TICK, UniswapV3, sqrt_price_at_tick, tick_at_sqrt_price};
use super::step::PriceRange;
use crate::error::SwapError;
use crate::limits::kept_ppm;
use crate::quote::Quote;

/// A swap so far, and the state that it leaves.
#[derive(Clone, Copy)]
struct SwapState {
    quote: Quote,
    price: U256,
    liquidity: u128,
    /// `None` when it follows from the price, which a quote need not work out.
    tick: Option<i32>,
}

impl UniswapV3 {
    pub(super) fn quote_toward(
        &self,
        zero_for_one: bool,
        amount_in: U256,
    ) -> Result<Quote, SwapError> {
        Ok(self.walk(zero_for_one, amount_in, U256::MAX)?.quote)
    }

    pub(super) fn swap_toward(
        &mut self,
        zero_for_one: bool,
        amount_in: U256,
    ) -> Result<Quote, SwapError> {
        let end = self.walk(zero_for_one, amount_in, U256::MAX)?;
        let tick = end.tick.or_else(|| tick_at_sqrt_price(end.price));
        self.tick = tick.ok_or(SwapError::ImpossibleState)?;
        (self.sqrt_price_x96, self.liquidity) = (end.price, end.liquidity);
        Ok(end.quote)
    }

    /// The least input that buys `amount_out`, to 12 digits, if `most` does. It takes one walk over
    /// the ticks, where a search by quotes would take dozens.
    #[doc(hidden)]
    pub fn input_for(&self, zero_for_one: bool, most: U256, amount_out: U256) -> Option<U256> {
        let quote = self.walk(zero_for_one, most, amount_out).ok()?.quote;
        (quote.amount_out >= amount_out).then_some(quote.amount_in)
    }

    /// Swaps `amount_in`, or as little of it as buys `wanted`.
    fn walk(&self, down: bool, amount_in: U256, wanted: U256) -> Result<SwapState, SwapError> {
        if self.sqrt_price_x96.is_zero() || !self.knows(self.tick) {
            return Err(SwapError::NoLiquidity);
        }
        // The contract reads the amount as signed.
        if amount_in.bit(255) {
            return Err(SwapError::TooLarge);
        }
        let kept_ppm = U256::from(kept_ppm(self.fee_ppm)?);
        self.try_walk(down, amount_in, wanted, kept_ppm).ok_or(SwapError::ImpossibleState)
    }

    fn try_walk(
        &self,
        down: bool,
        amount_in: U256,
        wanted: U256,
        kept_ppm: U256,
    ) -> Option<SwapState> {
        let edge = self.tick_range.map(|[low, high]| if down { low } else { high });
        let edge = edge.filter(|edge| (MIN_TICK + 1..MAX_TICK).contains(edge));
        let (below, above) = self.split_ticks(self.tick);
        let mut ahead = if down { below } else { above };
        let mut walk = SwapState {
            quote: Quote::default(),
            price: self.sqrt_price_x96,
            liquidity: self.liquidity,
            tick: Some(self.tick),
        };
        // The walk up to the last step that took input. Given exactly that input the contract stops
        // there too, and does not run on through empty ranges.
        let mut paid = walk;

        while let Some(tick) = walk.tick
            && walk.quote.amount_in < amount_in
            && walk.quote.amount_out < wanted
            && (walk.liquidity > 0 || !ahead.is_empty())
        {
            let boundary = word_boundary(tick, self.tick_spacing, down)?;
            let next = if down { ahead.split_last() } else { ahead.split_first() };
            let next = next.filter(|(next, _)| reaches(boundary, next.index, down));
            let stop = next.map_or(boundary, |(next, _)| next.index);
            let edge = edge.filter(|&edge| reaches(stop, edge, down));

            // Nothing trades in an empty word, so the price need not be known before the next tick.
            if walk.liquidity == 0 && next.is_none() && edge.is_none() && stop.abs() < MAX_TICK {
                walk.tick = Some(stop - i32::from(down));
                walk.quote.words_crossed += 1;
                continue;
            }
            let stop_price = sqrt_price_at_tick(edge.unwrap_or(stop))?;
            let limited = stop_price.clamp(MIN_SQRT_RATIO + U256::ONE, MAX_SQRT_RATIO - U256::ONE);
            let target = if down { limited.min(walk.price) } else { limited.max(walk.price) };
            let range = PriceRange {
                price: walk.price,
                liquidity: U256::from(walk.liquidity),
                down,
                kept_ppm,
            };
            let mut offered = amount_in - walk.quote.amount_in;
            if edge.is_some() {
                // A step that falls short of its target does not depend on what lies beyond it.
                offered = offered.min(range.most_before(target)?);
            }

            let mut step = range.step(target, offered)?;
            let needed = wanted - walk.quote.amount_out;
            if step.amount_out >= needed {
                step = range.step(target, range.input_for(target, &step, needed)?)?;
            }
            walk.quote.amount_in += step.amount_in;
            walk.quote.amount_out += step.amount_out;
            walk.price = step.price;
            let crossed = step.price == target && limited == stop_price && edge.is_none();
            if crossed {
                walk.tick = Some(stop - i32::from(down));
                if let Some((next, rest)) = next {
                    walk.liquidity = next.cross(walk.liquidity, down)?;
                    walk.quote.ticks_crossed += 1;
                    ahead = rest;
                } else {
                    walk.quote.words_crossed += 1;
                }
            } else if step.price != range.price {
                walk.tick = None;
            }
            if !step.amount_in.is_zero() {
                paid = walk;
            }
            if !crossed {
                break;
            }
        }
        Some(paid)
    }
}

/// Whether a price that moves as far as `end` gets to `tick`.
fn reaches(end: i32, tick: i32, down: bool) -> bool {
    if down { end <= tick } else { end >= tick }
}

/// The furthest tick of the 256-tick bitmap word in which the contract looks for its next stop.
fn word_boundary(tick: i32, spacing: i32, down: bool) -> Option<i32> {
    let compressed = i64::from(tick.checked_div_euclid(spacing).filter(|_| spacing > 0)?);
    let last = if down { compressed & !255 } else { (compressed + 1) | 255 };
    i32::try_from((last * i64::from(spacing)).clamp(MIN_TICK.into(), MAX_TICK.into())).ok()
}
