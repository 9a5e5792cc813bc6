//! Concentrated markets in the dual.

use rayon::prelude::*;

use super::tokens::{LogPrice, Total};
use crate::market::{Concentrated, LastStep, RangesAhead};

/// Below this many markets, waking a second thread costs more than it saves.
const PARALLEL_MARKETS: usize = 4096;

pub(super) struct ConcentratedTerm<'a> {
    ends: [u32; 2],
    /// By the asset taken.
    ahead: [RangesAhead<'a>; 2],
    start: [f64; 2],
    /// By the asset taken: `1/γ` and its log.
    markups: [f64; 2],
    bands: [f64; 2],
    /// By the asset taken: the log of its starting price over the market's own.
    tilts: [f64; 2],
    pub(super) flows: [f64; 2],
    last_step: LastStep,
}

impl<'a> ConcentratedTerm<'a> {
    pub(super) fn new(market: &'a Concentrated, ends: [u32; 2], start: [f64; 2]) -> Self {
        let mut ahead = [market.ahead(0), market.ahead(1)];
        let tilts = if ahead.iter().any(RangesAhead::is_in_gap) {
            ahead = ahead.map(RangesAhead::past_gap);
            [0, 1].map(|taken| ahead[taken].tilt(start[taken] / start[1 - taken]))
        } else {
            let tilt = ahead[0].tilt(start[0] / start[1]);
            [tilt, -tilt]
        };
        Self {
            ends,
            ahead,
            start,
            markups: market.gammas.map(|gamma| 1.0 / gamma),
            bands: market.gammas.map(|gamma| -gamma.ln()),
            tilts,
            flows: [0.0; 2],
            last_step: LastStep::default(),
        }
    }

    /// Finds the best trade, and returns the weight of the market's edge.
    fn respond(&mut self, prices: &[LogPrice], width: f64) -> f64 {
        let prices = self.ends.map(|end| prices[end as usize]);
        let position = prices[0].offset - prices[1].offset;
        let tilts = [self.tilts[0] + position, self.tilts[1] - position];
        let smoothing = self.last_step.smoothing(position, width);
        let fill = |taken: usize| {
            let (sign, unit) = ([1.0, -1.0][taken], self.start[taken] * prices[taken].scale);
            let half = 0.5 * (tilts[taken] - self.bands[taken]);
            // Short of trading, only the rough distance matters.
            let rise = if half > 0.0 {
                half.min(300.0).exp_m1()
            } else {
                (half / (1.0 - 0.5 * half)).max(-0.99)
            };
            let fill = self.ahead[taken].fill(rise, smoothing.scaled(sign * unit));
            (fill, fill.slope * unit)
        };
        let taken = usize::from(tilts[0] <= tilts[1]);
        let (best, mut weight) = fill(taken);
        if best.paid == 0.0 {
            weight = weight.max(fill(1 - taken).1);
        }
        let before = self.flows;
        self.flows[taken] = best.taken * self.start[taken];
        self.flows[1 - taken] = -best.paid * self.markups[taken] * self.start[1 - taken];

        // A step that jumped over liquidity must feel it on the way back, or it may jump for ever.
        let [first, second] =
            [0, 1].map(|asset| (self.flows[asset] - before[asset]).abs() * prices[asset].scale);
        let (moved, step) = (first.min(second), (position - self.last_step.position).abs());
        if step > 1e-12 && moved > 1.5 * smoothing.push.abs() {
            weight = weight.max(moved / step);
        }
        self.last_step = LastStep {
            position,
            width: smoothing.width,
            weight,
            is_smoothed: best.slope >= 2.0 * best.own,
        };
        weight
    }
}

/// Adds every market's best trade to `totals`, and writes the weight of its edge.
pub(super) fn evaluate(
    markets: &mut [ConcentratedTerm],
    prices: &[LogPrice],
    width: f64,
    totals: &mut [Total],
    weights: &mut [f64],
) {
    let run = |(market, weight): (&mut ConcentratedTerm, &mut f64)| {
        *weight = market.respond(prices, width)
    };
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
