//! What the venues of concentrated liquidity share.

use alloy::primitives::U256;
use walras_pools::{MAX_TICK, MIN_TICK, Tick, Token, UniswapV3};

use crate::spec::raw;

alloy::sol! {
    struct TickLiquidity { int32 index; uint128 gross; int128 net; }
    struct RangePool {
        uint32 fee;
        int32 spacing;
        uint256 price;
        int32 tick;
        uint128 liquidity;
        TickLiquidity[] ticks;
    }
}

/// The lower tick, the upper tick and the liquidity.
pub(super) type Position = (i32, i32, u128);

/// The fee, the spacing, the price and the positions.
pub(super) type Terms = (u32, i32, U256, Vec<Position>);

/// How many ticks each position of a new pool spans on either side of the price.
pub(super) const WIDTHS: [i32; 4] = [2 * MAX_TICK, 3000, 600, 100];

/// A pool that is as deep near its price as a pair with these reserves, in the pool's order.
pub(super) fn terms(fee_ppm: u32, reserves: [(&Token, f64); 2], widths: &[i32]) -> Terms {
    let [x, y] = reserves.map(|(token, whole)| f64::from(raw(token, whole)));
    let price = U256::saturating_from((y / x).sqrt() * 2_f64.powi(96));
    let spacing = if fee_ppm <= 100 { 1 } else { (fee_ppm / 50).cast_signed() };
    let centre = walras_pools::tick_at_sqrt_price(price).unwrap_or(0).div_euclid(spacing);
    let widest = MAX_TICK / spacing;
    let positions = widths.iter().map(|ticks| {
        let radius = (ticks / spacing).max(1);
        let ends = [centre - radius, centre + 1 + radius];
        let [lower, upper] = ends.map(|end| end.clamp(-widest, widest) * spacing);
        (lower, upper, ((x * y).sqrt() / widths.len() as f64) as u128)
    });
    (fee_ppm, spacing, price, positions.collect())
}

/// A pool that quotes as this one does.
pub(super) fn terms_of(pool: &UniswapV3) -> Terms {
    (pool.fee_ppm, pool.tick_spacing, pool.sqrt_price_x96, positions_of(pool))
}

impl RangePool {
    pub(super) fn state(&self) -> UniswapV3 {
        let live = self.ticks.iter().filter(|tick| tick.gross > 0);
        let mut ticks: Vec<_> =
            live.map(|tick| Tick { index: tick.index, net: tick.net, gross: tick.gross }).collect();
        ticks.sort_by_key(|tick| tick.index);
        ticks.dedup();
        UniswapV3::new(self.fee, self.spacing, self.price, self.tick, self.liquidity, ticks)
    }

    pub(super) fn depths(&self) -> [f64; 2] {
        let root = f64::from(self.price) / 2_f64.powi(96);
        [self.liquidity as f64 / root, self.liquidity as f64 * root]
    }
}

/// One position between each two neighbouring ticks, found outward from the current liquidity, and
/// none outside the ticks that are known.
fn positions_of(pool: &UniswapV3) -> Vec<Position> {
    let spacing = pool.tick_spacing.max(1);
    let [low, high] = pool.tick_range.unwrap_or([MIN_TICK, MAX_TICK]);
    let widest = MAX_TICK / spacing;
    let outward = [low.div_euclid(spacing), -high.saturating_neg().div_euclid(spacing)];
    let [low, high] = outward.map(|end| end.clamp(-widest, widest) * spacing);
    let inner: Vec<_> =
        pool.ticks.iter().filter(|tick| low < tick.index && tick.index < high).collect();

    let current = inner.partition_point(|tick| tick.index <= pool.tick);
    let mut levels = vec![pool.liquidity; inner.len() + 1];
    for index in (0..current).rev() {
        levels[index] = levels[index + 1].saturating_sub_signed(inner[index].net);
    }
    for index in current..inner.len() {
        levels[index + 1] = levels[index].saturating_add_signed(inner[index].net);
    }
    let ends: Vec<_> =
        [low].into_iter().chain(inner.iter().map(|tick| tick.index)).chain([high]).collect();
    let spans = ends.windows(2).zip(levels).map(|(ends, level)| (ends[0], ends[1], level));
    spans.filter(|&(lower, upper, level)| lower < upper && level > 0).collect()
}
