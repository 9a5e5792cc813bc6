//! Concentrated markets in the dual.

use rayon::prelude::*;

use super::{Price, Total};
use crate::market::{Concentrated, Ladder, Trace};

/// Below this many markets, waking a second thread costs more than it saves.
const PARALLEL_MARKETS: usize = 4096;

pub(super) struct Ladders<'a> {
    ends: [u32; 2],
    /// By the asset taken.
    ladders: [Ladder<'a>; 2],
    start: [f64; 2],
    markup: f64,
    band: f64,
    /// `ln(ν₀/ν₁)` at the starting prices, less the log of the market's own price.
    tilt: f64,
    pub(super) flows: [f64; 2],
    trace: Trace,
}

impl<'a> Ladders<'a> {
    pub(super) fn new(market: &'a Concentrated, ends: [u32; 2], start: [f64; 2]) -> Self {
        Self {
            ends,
            ladders: [market.ladder(0), market.ladder(1)],
            start,
            markup: 1.0 / market.gamma,
            band: -market.gamma.ln(),
            tilt: market.mispricing(start).clamp(1e-300, 1e300).ln(),
            flows: [0.0; 2],
            trace: Trace::default(),
        }
    }

    /// Finds the best trade, and returns the weight of the market's edge.
    fn respond(&mut self, prices: &[Price], softness: f64) -> f64 {
        let prices = self.ends.map(|end| prices[end as usize]);
        let position = prices[0].offset - prices[1].offset;
        let (tilt, haze) = (self.tilt + position, self.trace.haze(position, softness));
        let climb = |taken: usize| {
            let (sign, unit) = ([1.0, -1.0][taken], self.start[taken] * prices[taken].scale);
            let half = 0.5 * (sign * tilt - self.band);
            // Short of trading, only the rough distance matters.
            let rise = if half > 0.0 {
                half.min(300.0).exp_m1()
            } else {
                (half / (1.0 - 0.5 * half)).max(-0.99)
            };
            let climb = self.ladders[taken].climb(rise, haze.scaled(sign * unit));
            (climb, climb.slope * unit)
        };
        let taken = usize::from(tilt <= 0.0);
        let (best, mut weight) = climb(taken);
        if best.paid == 0.0 {
            weight = weight.max(climb(1 - taken).1);
        }
        let before = self.flows;
        self.flows[taken] = best.taken * self.start[taken];
        self.flows[1 - taken] = -best.paid * self.markup * self.start[1 - taken];

        // A step that jumped over liquidity must feel it on the way back, or it may jump for ever.
        let [first, second] =
            [0, 1].map(|asset| (self.flows[asset] - before[asset]).abs() * prices[asset].scale);
        let (moved, step) = (first.min(second), (position - self.trace.position).abs());
        if step > 1e-12 && moved > 1.5 * haze.push.abs() {
            weight = weight.max(moved / step);
        }
        self.trace = Trace {
            position,
            softness: haze.softness,
            weight,
            is_hazy: best.slope >= 2.0 * best.own,
        };
        weight
    }
}

/// Adds every market's best trade to `totals`, and writes the weight of its edge.
pub(super) fn evaluate(
    markets: &mut [Ladders],
    prices: &[Price],
    softness: f64,
    totals: &mut [Total],
    weights: &mut [f64],
) {
    let run =
        |(market, weight): (&mut Ladders, &mut f64)| *weight = market.respond(prices, softness);
    if markets.len() >= PARALLEL_MARKETS {
        markets.par_iter_mut().zip(&mut *weights).with_min_len(PARALLEL_MARKETS / 8).for_each(run);
    } else {
        markets.iter_mut().zip(&mut *weights).for_each(run);
    }
    for (market, weight) in markets.iter().zip(weights) {
        for (end, flow) in market.ends.into_iter().zip(market.flows) {
            totals[end as usize].flow += flow;
            totals[end as usize].curvature += *weight;
        }
    }
}
