//! One direction of one pool, in floating point.

use std::borrow::Cow;

use walras_plan::{Protocol, Request};
use walras_pools::Pool;

use crate::venues::{HopModel, hop_model};

/// No gap that the benchmarks open moves the square root of a price by more than this factor.
const REACH: f64 = 1.06;

/// `rate · x / (1 + slope · x)` for an input `x`: a constant product, or a chain of them.
#[derive(Debug, Clone, Copy)]
pub(super) struct Mobius {
    pub(super) rate: f64,
    slope: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Hop<'a> {
    pub(super) pool: usize,
    pub(super) sides: [usize; 2],
    pub(super) gas: u64,
    tick_gas: u64,
    model: HopModel,
    /// The roots of the price of the output at the ticks, rising, each with the liquidity that it adds.
    ticks: Cow<'a, [(f64, f64)]>,
    /// The first of those that lies ahead.
    next: usize,
    /// The least price impact at any size, as the slope of a constant product.
    flattest: f64,
}

impl Mobius {
    pub(super) const SAME: Self = Self { rate: 1.0, slope: 0.0 };
    const NOTHING: Self = Self { rate: 0.0, slope: 0.0 };

    pub(super) fn then(self, next: Self) -> Self {
        Self { rate: self.rate * next.rate, slope: self.slope + self.rate * next.slope }
    }

    /// Negative if the rate is under 1.
    pub(super) fn best_input(self) -> f64 {
        (self.rate.sqrt() - 1.0) / self.slope
    }

    pub(super) fn best_gain(self) -> f64 {
        (self.rate.sqrt() - 1.0).powi(2) / self.slope
    }
}

impl Hop<'_> {
    pub(super) fn none() -> Self {
        let (model, ticks) = (HopModel::Product { rate: 1.0, slope: 0.0 }, Cow::default());
        Self {
            pool: usize::MAX,
            sides: [0; 2],
            gas: 0,
            tick_gas: 0,
            model,
            ticks,
            next: 0,
            flattest: 0.0,
        }
    }

    pub(super) fn new(number: usize, pool: &Pool, sides: [usize; 2], request: &Request) -> Self {
        let gas = |ticks| Protocol::of(pool).map_or(0, |it| request.gas_model.swap(it, ticks));
        let sign = if sides[0] == 0 { -1.0 } else { 1.0 };
        let ticks = pool.state.concentrated().into_iter().flat_map(|state| state.ticks.iter());
        let mut ticks: Vec<_> = ticks
            .map(|tick| {
                (1.0001_f64.powf(0.5 * sign * f64::from(tick.index)), sign * tick.net as f64)
            })
            .collect();
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (gas, tick_gas, model) = (gas(0), gas(1) - gas(0), hop_model(pool, sides));
        let next = first_ahead(&ticks, model);
        let flattest = flattest(&ticks[next..], model);
        Self { pool: number, sides, gas, tick_gas, model, ticks: ticks.into(), next, flattest }
    }

    /// The same hop in a new state of its pool.
    pub(super) fn moved(&self, pool: &Pool) -> Hop<'_> {
        let model = hop_model(pool, self.sides);
        let next = first_ahead(&self.ticks, model);
        let flattest = flattest(&self.ticks[next..], model);
        Hop { model, ticks: Cow::Borrowed(&self.ticks), next, flattest, ..*self }
    }

    /// A constant product that gives no less than the hop, once that has been paid so much.
    pub(super) fn bound(&self, paid: f64) -> Mobius {
        Mobius { rate: self.at(paid).1.rate, slope: self.flattest / (1.0 + self.flattest * paid) }
    }

    pub(super) fn is_product(&self) -> bool {
        matches!(self.model, HopModel::Product { .. })
    }

    /// The output for an input, the curve on from there, and the gas of the ticks crossed.
    #[inline]
    pub(super) fn at(&self, paid: f64) -> (f64, Mobius, u64) {
        match self.model {
            HopModel::Product { rate, slope } => {
                let left = 1.0 / (1.0 + slope * paid);
                (rate * paid * left, Mobius { rate: rate * left * left, slope: slope * left }, 0)
            }
            HopModel::Weighted { reserves: [given, taken], exponent, gamma, .. } if paid == 0.0 => {
                let slope = gamma / given;
                (
                    0.0,
                    Mobius {
                        rate: exponent * taken * slope,
                        slope: 0.5 * (1.0 + exponent) * slope,
                    },
                    0,
                )
            }
            HopModel::Weighted { reserves: [given, taken], exponent, gamma, most } => {
                let growth = gamma * paid.min(most) / given;
                let gone = 1.0 - (1.0 + growth).powf(-exponent);
                let slope = gamma / (given * (1.0 + growth));
                let rate = if paid > most { 0.0 } else { exponent * taken * (1.0 - gone) * slope };
                (taken * gone, Mobius { rate, slope: 0.5 * (1.0 + exponent) * slope }, 0)
            }
            HopModel::Ranges { mut root, mut liquidity, gamma } => {
                let (mut left, mut taken, mut gas) = (gamma * paid, 0.0, 0);
                for &(end, added) in &self.ticks[self.next..] {
                    let room = liquidity * (end - root);
                    if liquidity >= 1.0 && left <= room {
                        let to = root + left / liquidity;
                        let curve =
                            Mobius { rate: gamma / (to * to), slope: gamma / (liquidity * to) };
                        return (taken + left / (root * to), curve, gas);
                    }
                    (left, taken, gas) =
                        (left - room, taken + room / (root * end), gas + self.tick_gas);
                    (root, liquidity) = (end, (liquidity + added).max(0.0));
                }
                (taken, Mobius::NOTHING, gas)
            }
        }
    }
}

fn first_ahead(ticks: &[(f64, f64)], model: HopModel) -> usize {
    let HopModel::Ranges { root, .. } = model else { return 0 };
    ticks.partition_point(|&(end, _)| end <= root)
}

/// Liquidity counts as far as the root of the price can rise by [`REACH`].
fn flattest(ahead: &[(f64, f64)], model: HopModel) -> f64 {
    match model {
        HopModel::Product { slope, .. } => slope,
        HopModel::Weighted { reserves, exponent, gamma, .. } => {
            gamma * exponent.min(1.0) / reserves[0]
        }
        HopModel::Ranges { root, mut liquidity, gamma } => {
            let mut most = liquidity;
            for (_, added) in ahead.iter().take_while(|(end, _)| *end < REACH * root) {
                liquidity += added;
                most = most.max(liquidity);
            }
            gamma / (most.max(1.0) * root)
        }
    }
}
