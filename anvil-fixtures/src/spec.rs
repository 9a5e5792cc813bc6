//! Descriptions of pools to make.

use alloy::primitives::{Address, U256};
use walras_pools::{MAX_TICK, MIN_TICK, Pool, PoolState, Token, UniswapV3};

use crate::abi::{Operator::Position, int24};
use crate::protocols::PAIR_FEE_PPM;

/// Balancer scales fees and weights by 1e18.
pub(crate) const PER_PPM: u64 = 1_000_000_000_000;
const PER_PERCENT: u64 = 10_000 * PER_PPM;

/// A pool to make, and the state to give it.
#[derive(Debug, Clone)]
pub struct PoolSpec {
    /// In rising order, as every factory wants them.
    pub(crate) tokens: Vec<Address>,
    pub(crate) shape: Shape,
}

#[derive(Debug, Clone)]
pub(crate) enum Shape {
    Pair { reserves: Vec<U256> },
    Ranges { fee_ppm: u32, spacing: i32, price: U256, positions: Vec<(i32, i32, u128)> },
    Weighted { factory: Weighted, fee: u64, balances: Vec<U256>, weights: Vec<u64> },
    Impossible(String),
}

/// A factory of weighted pools. The package has no version 4, whose swaps are those of version 3.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weighted {
    /// Version 1.
    V1,
    /// The two-token pool, which computes as version 1.
    TwoTokens,
    /// Version 2.
    V2,
    /// Version 3.
    V3,
}

impl Weighted {
    /// Every factory.
    pub const ALL: [Self; 4] = [Self::V1, Self::TwoTokens, Self::V2, Self::V3];

    pub(crate) fn version(self) -> u8 {
        match self {
            Self::V1 | Self::TwoTokens => 1,
            Self::V2 => 2,
            Self::V3 => 3,
        }
    }
}

impl PoolSpec {
    /// A v2 pair with these reserves, in whole tokens.
    pub fn uniswap_v2(mut reserves: [(&Token, f64); 2]) -> Self {
        reserves.sort_by_key(|(token, _)| token.address);
        Self {
            tokens: reserves.map(|(token, _)| token.address).into(),
            shape: Shape::Pair {
                reserves: reserves.map(|(token, whole)| raw(token, whole)).into(),
            },
        }
    }

    /// A v3 pool that trades, near its price, like a pair with these reserves. A quarter of that
    /// liquidity spans all prices, and the rest lies in three ever narrower positions.
    pub fn uniswap_v3(fee_ppm: u32, reserves: [(&Token, f64); 2]) -> Self {
        let mut spec = Self::empty_uniswap_v3(fee_ppm, reserves);
        if let Shape::Ranges { spacing, price, positions, .. } = &mut spec.shape {
            let [x, y] = reserves.map(|(token, whole)| f64::from(raw(token, whole)));
            let quarter = ((x * y).sqrt() / 4.0) as u128;
            let centre = walras_pools::tick_at_sqrt_price(*price).unwrap_or(0).div_euclid(*spacing);
            let widest = MAX_TICK / *spacing;
            for ticks in [2 * MAX_TICK, 3000, 600, 100] {
                let reach = (ticks / *spacing).max(1);
                let ends = [centre - reach, centre + 1 + reach];
                let [lower, upper] = ends.map(|end| end.clamp(-widest, widest) * *spacing);
                positions.push((lower, upper, quarter));
            }
        }
        spec
    }

    /// A v3 pool with no liquidity, priced so that these amounts are worth the same.
    pub fn empty_uniswap_v3(fee_ppm: u32, mut amounts: [(&Token, f64); 2]) -> Self {
        amounts.sort_by_key(|(token, _)| token.address);
        let [x, y] = amounts.map(|(token, whole)| f64::from(raw(token, whole)));
        let price = U256::saturating_from((y / x).sqrt() * 2_f64.powi(96));
        let spacing = if fee_ppm <= 100 { 1 } else { (fee_ppm / 50).cast_signed() };
        Self {
            tokens: amounts.map(|(token, _)| token.address).into(),
            shape: Shape::Ranges { fee_ppm, spacing, price, positions: Vec::new() },
        }
    }

    /// A weighted pool of tokens, each with its balance in whole tokens and its weight in percent.
    pub fn weighted(factory: Weighted, fee_ppm: u32, holdings: &[(&Token, f64, u8)]) -> Self {
        let mut holdings = holdings.to_vec();
        holdings.sort_by_key(|(token, ..)| token.address);
        let weight = |percent| u64::from(percent).saturating_mul(PER_PERCENT);
        Self {
            tokens: holdings.iter().map(|(token, ..)| token.address).collect(),
            shape: Shape::Weighted {
                factory,
                fee: u64::from(fee_ppm).saturating_mul(PER_PPM),
                balances: holdings.iter().map(|&(token, whole, _)| raw(token, whole)).collect(),
                weights: holdings.iter().map(|&(.., percent)| weight(percent)).collect(),
            },
        }
    }

    /// A pool that quotes as this one does.
    pub(crate) fn copy_of(pool: &Pool) -> Self {
        let widened = |amounts: &[u128]| amounts.iter().copied().map(U256::from).collect();
        let shape = match &pool.state {
            _ if !pool.tokens.is_sorted() => {
                Shape::Impossible("its tokens are not in the order of their addresses".into())
            }
            PoolState::UniswapV2(pair) if pair.fee_ppm != PAIR_FEE_PPM => {
                Shape::Impossible(format!(
                    "its fee is {} ppm, and a Uniswap v2 pair charges {PAIR_FEE_PPM}",
                    pair.fee_ppm
                ))
            }
            PoolState::UniswapV2(pair) => Shape::Pair { reserves: widened(&pair.reserves) },
            PoolState::UniswapV3(state) => Shape::Ranges {
                fee_ppm: state.fee_ppm,
                spacing: state.tick_spacing,
                price: state.sqrt_price_x96,
                positions: positions_of(state),
            },
            PoolState::BalancerWeighted(state) => Shape::Weighted {
                factory: match state.pool_version {
                    1 => Weighted::V1,
                    2 => Weighted::V2,
                    _ => Weighted::V3,
                },
                fee: state.swap_fee,
                balances: widened(&state.balances),
                weights: state.weights.clone(),
            },
            _ => Shape::Impossible("no factory makes its kind".into()),
        };
        Self { tokens: pool.tokens.clone(), shape }
    }
}

pub(crate) fn position(&(lower, upper, liquidity): &(i32, i32, u128)) -> Position {
    Position { lower: int24(lower), upper: int24(upper), liquidity }
}

fn raw(token: &Token, whole: f64) -> U256 {
    U256::saturating_from(whole * 10_f64.powi(token.decimals.into()))
}

/// One position between each two neighbouring ticks, found outward from the current liquidity, and
/// none outside the ticks that are known.
fn positions_of(pool: &UniswapV3) -> Vec<(i32, i32, u128)> {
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
