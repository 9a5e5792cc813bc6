//! A pool's state, and how events change it.

use std::sync::Arc;

use alloy_primitives::U256;
use serde::{Deserialize, Serialize};
use uniswap_v3_math::tick_math;

use crate::error::{PoolError, require};

/// The lowest tick of any pool.
pub const MIN_TICK: i32 = tick_math::MIN_TICK;
/// The highest tick of any pool.
pub const MAX_TICK: i32 = tick_math::MAX_TICK;

/// A pool of concentrated liquidity.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct UniswapV3 {
    /// The fee on the input, in parts per million.
    pub fee_ppm: u32,
    /// Only multiples of this can be initialised.
    pub tick_spacing: i32,
    /// The square root of the price of token 0 in token 1, times 2^96; 0 until initialised.
    pub sqrt_price_x96: U256,
    /// The current tick. After a swap down to a boundary it is one less than the price implies.
    pub tick: i32,
    /// The liquidity at the current tick.
    pub liquidity: u128,
    /// The initialised ticks, in rising order. Shared, so that a new price copies none of them.
    pub ticks: Arc<[Tick]>,
    /// The lowest and highest tick known, both included. No swap reaches either.
    pub tick_range: Option<[i32; 2]>,
    /// Whose contract it is. No quote depends on that, but a transaction does.
    pub variant: V3Variant,
}

/// The contracts that compute as Uniswap v3 does.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum V3Variant {
    /// Uniswap's own, or an exact copy.
    #[default]
    Uniswap,
    /// PancakeSwap's, with another callback, `Swap` event and storage layout.
    Pancake,
}

impl V3Variant {
    /// The venue's name for people.
    pub fn name(self) -> &'static str {
        match self {
            Self::Uniswap => "Uniswap v3",
            Self::Pancake => "PancakeSwap v3",
        }
    }
}

/// An initialised tick.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tick {
    /// The tick's price is 1.0001 to this power.
    pub index: i32,
    /// The liquidity added when the price crosses it upward.
    pub net: i128,
    /// The liquidity of all positions that end at it; 0 where the source did not say.
    pub gross: u128,
}

/// `√1.0001^tick · 2^96` as the contract rounds it, or `None` outside the range of ticks.
pub fn sqrt_price_at_tick(tick: i32) -> Option<U256> {
    is_tick(tick).then(|| tick_math::get_sqrt_ratio_at_tick(tick).ok()).flatten()
}

/// The highest tick whose price is not above this one, or `None` outside the range of prices.
pub fn tick_at_sqrt_price(sqrt_price_x96: U256) -> Option<i32> {
    tick_math::get_tick_at_sqrt_ratio(sqrt_price_x96).ok()
}

fn is_tick(tick: i32) -> bool {
    (MIN_TICK..=MAX_TICK).contains(&tick)
}

impl UniswapV3 {
    /// A pool all of whose ticks are known. They may come in any order.
    pub fn new(
        fee_ppm: u32,
        tick_spacing: i32,
        sqrt_price_x96: U256,
        tick: i32,
        liquidity: u128,
        mut ticks: Vec<Tick>,
    ) -> Self {
        ticks.sort_unstable_by_key(|tick| tick.index);
        let (ticks, variant) = (ticks.into(), V3Variant::Uniswap);
        Self {
            fee_ppm,
            tick_spacing,
            sqrt_price_x96,
            tick,
            liquidity,
            ticks,
            tick_range: None,
            variant,
        }
    }

    /// Applies a `Swap` event, or an `Initialize` event with no liquidity.
    pub fn apply_swap(
        &mut self,
        sqrt_price_x96: U256,
        tick: i32,
        liquidity: u128,
    ) -> Result<(), PoolError> {
        self.check_price(sqrt_price_x96, tick)?;
        (self.sqrt_price_x96, self.tick, self.liquidity) = (sqrt_price_x96, tick, liquidity);
        Ok(())
    }

    /// Applies a `Mint` event. Ticks outside `tick_range` stay unknown.
    pub fn mint(&mut self, lower: i32, upper: i32, amount: u128) -> Result<(), PoolError> {
        self.change_position(lower, upper, signed(amount)?)
    }

    /// Applies a `Burn` event. A tick goes when its gross liquidity reaches zero.
    pub fn burn(&mut self, lower: i32, upper: i32, amount: u128) -> Result<(), PoolError> {
        self.change_position(lower, upper, -signed(amount)?)
    }

    fn change_position(&mut self, lower: i32, upper: i32, change: i128) -> Result<(), PoolError> {
        if change == 0 {
            return Ok(());
        }
        require!(lower < upper, "ticks", "a position from {lower} to {upper} is reversed");
        let mut ticks = self.ticks.to_vec();
        for (index, net) in [(lower, change), (upper, -change)] {
            self.check_index(index)?;
            if self.knows(index) {
                change_tick(&mut ticks, index, net, change)?;
            }
        }
        if (lower..upper).contains(&self.tick) {
            self.liquidity = self.liquidity.checked_add_signed(change).ok_or_else(|| {
                PoolError::new("liquidity", format!("{} cannot change by {change}", self.liquidity))
            })?;
        }
        self.ticks = ticks.into();
        Ok(())
    }

    pub(super) fn knows(&self, tick: i32) -> bool {
        self.tick_range.is_none_or(|[low, high]| (low..=high).contains(&tick))
    }

    /// The initialised ticks at or below `tick`, and those above it.
    pub(super) fn split_ticks(&self, tick: i32) -> (&[Tick], &[Tick]) {
        self.ticks.split_at(self.ticks.partition_point(|known| known.index <= tick))
    }

    /// Checks all but the fee.
    pub(crate) fn check_ticks(&self) -> Result<(), PoolError> {
        let spacing = self.tick_spacing;
        require!((1..=MAX_TICK).contains(&spacing), "tick_spacing", "{spacing} is out of range");
        if let Some([low, high]) = self.tick_range {
            require!(low <= high, "tick_range", "{low} is above {high}");
        }
        for &Tick { index, net, gross } in self.ticks.iter() {
            self.check_index(index)?;
            let possible = gross == 0 || gross >= net.unsigned_abs();
            require!(possible, "ticks", "tick {index} has more net liquidity than gross");
        }
        for pair in self.ticks.windows(2) {
            let index = pair[1].index;
            require!(pair[0].index < index, "ticks", "tick {index} is repeated or out of order");
        }
        if self.sqrt_price_x96.is_zero() {
            require!(self.liquidity == 0, "sqrt_price_x96", "is 0 in a pool that has liquidity");
            return Ok(());
        }
        self.check_price(self.sqrt_price_x96, self.tick)?;
        self.check_liquidity()
    }

    fn check_index(&self, index: i32) -> Result<(), PoolError> {
        let spacing = self.tick_spacing;
        require!(is_tick(index), "ticks", "tick {index} is beyond ±{MAX_TICK}");
        let spaced = index.checked_rem(spacing) == Some(0);
        require!(spaced, "ticks", "tick {index} is not a multiple of the spacing, {spacing}");
        Ok(())
    }

    /// The tick says which liquidity applies, so the price must lie in the same range.
    fn check_price(&self, sqrt_price_x96: U256, tick: i32) -> Result<(), PoolError> {
        require!(is_tick(tick), "tick", "{tick} is beyond ±{MAX_TICK}");
        let implied = tick_at_sqrt_price(sqrt_price_x96).ok_or_else(|| {
            PoolError::new("sqrt_price_x96", format!("{sqrt_price_x96} is out of range"))
        })?;
        let agree = implied.abs_diff(tick) <= 1
            || self.split_ticks(tick).0.len() == self.split_ticks(implied).0.len();
        require!(agree, "tick", "is {tick}, but sqrt_price_x96 lies at tick {implied}");
        Ok(())
    }

    /// Crosses every tick that a swap could, outward from the current one.
    fn check_liquidity(&self) -> Result<(), PoolError> {
        if !self.knows(self.tick) {
            return Ok(());
        }
        let [low, high] = self.tick_range.unwrap_or([i32::MIN, i32::MAX]);
        let cross = |liquidity, tick: &Tick, down| {
            tick.cross(liquidity, down).ok_or_else(|| {
                let fault = if (tick.net > 0) == down { "negative" } else { "pass 128 bits" };
                let cause = format!("crossing tick {} makes the liquidity {fault}", tick.index);
                PoolError::new("ticks", cause)
            })
        };
        let (below, above) = self.split_ticks(self.tick);
        let mut below = below.iter().rev().take_while(|tick| tick.index > low);
        let mut above = above.iter().take_while(|tick| tick.index < high);
        below.try_fold(self.liquidity, |liquidity, tick| cross(liquidity, tick, true))?;
        above.try_fold(self.liquidity, |liquidity, tick| cross(liquidity, tick, false))?;
        Ok(())
    }
}

impl Tick {
    /// The liquidity on the other side.
    pub(super) fn cross(&self, liquidity: u128, down: bool) -> Option<u128> {
        liquidity.checked_add_signed(if down { self.net.checked_neg()? } else { self.net })
    }
}

fn signed(amount: u128) -> Result<i128, PoolError> {
    i128::try_from(amount)
        .map_err(|_| PoolError::new("liquidity", format!("a change of {amount} is too large")))
}

fn change_tick(ticks: &mut Vec<Tick>, index: i32, net: i128, gross: i128) -> Result<(), PoolError> {
    let position = match ticks.binary_search_by_key(&index, |tick| tick.index) {
        Ok(position) => {
            let known = ticks[position].gross > 0;
            require!(known, "ticks", "the gross liquidity of tick {index} is not known");
            position
        }
        Err(position) => {
            ticks.insert(position, Tick { index, net: 0, gross: 0 });
            position
        }
    };
    let tick = &mut ticks[position];
    let changed = tick.net.checked_add(net).zip(tick.gross.checked_add_signed(gross));
    (tick.net, tick.gross) = changed
        .filter(|(net, gross)| net.unsigned_abs() <= *gross)
        .ok_or_else(|| PoolError::new("ticks", format!("tick {index} cannot change by {gross}")))?;
    if tick.gross == 0 {
        ticks.remove(position);
    }
    Ok(())
}
