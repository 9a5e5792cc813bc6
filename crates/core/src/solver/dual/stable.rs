//! Stable pools in the dual.

use super::tokens::LogPrice;
use crate::market::{LastStep, PerAsset, StableSwap, StableTrade};

pub(super) struct StableTerm<'a> {
    market: &'a StableSwap,
    start: PerAsset,
    levels: PerAsset,
    last: StableTrade,
}

impl<'a> StableTerm<'a> {
    pub(super) fn new(market: &'a StableSwap, start: PerAsset) -> Self {
        Self { levels: market.levels(&start), market, start, last: StableTrade::default() }
    }

    /// Writes the best trade and the weights of its edges. Gives the Lagrangian's term for how far
    /// rounding leaves the trade off the invariant.
    pub(super) fn respond<'w>(
        &mut self,
        prices: &[LogPrice],
        width: f64,
        last_steps: &mut [LastStep],
        flows: &mut [f64],
        edges: impl Iterator<Item = ([usize; 2], &'w mut f64)>,
    ) -> f64 {
        let market = self.market;
        let moved = prices.iter().map(|price| price.offset - prices[0].offset);
        let levels: PerAsset =
            self.levels.iter().zip(moved).map(|(level, by)| level + by).collect();
        let trade = market.best_trade(&levels, Some(&self.last));
        let ((scaled, barrier), (before, rest)) = (market.after(&trade), market.at_rest());
        let [paid_band, taken_band] = market.bands();

        // Each asset's share of its depth: all of it if it moves, and otherwise by how near it is.
        let mut shares = PerAsset::new();
        for (asset, last_step) in last_steps.iter_mut().enumerate() {
            flows[asset] = self.start[asset] * market.received(&trade, asset);
            let is_smoothed = trade.changes[asset] == 0.0;
            let position =
                levels[asset] - trade.pivot - ((barrier - rest) / (before[asset] + rest)).ln_1p();
            let smoothing = last_step.smoothing(position, width);
            let near = |band: f64| smoothing.weigh(1.0, band - position);
            let weight = if is_smoothed { near(taken_band).max(near(-paid_band)) } else { 1.0 };
            *last_step = LastStep { position, width: smoothing.width, weight, is_smoothed };
            shares.push(weight);
        }

        // The inverse of the trading function's Hessian is a diagonal less one outer product. Holding
        // the invariant takes off another.
        let multiplier = prices[0].scale * self.start[0] / market.price(0) * trade.pivot.exp();
        let count = 1.0 + shares.iter().sum::<f64>();
        let sizes: PerAsset = scaled.iter().map(|x| x + barrier).collect();
        let counted: PerAsset =
            sizes.iter().zip(&shares).map(|(size, share)| size * share).collect();
        let mean = counted.iter().sum::<f64>() / count;
        let rows: PerAsset =
            counted.iter().zip(&sizes).map(|(own, size)| own * (size - mean)).collect();
        let total = rows.iter().sum::<f64>().max(1e-300);
        for ([a, b], weight) in edges {
            *weight = multiplier / barrier
                * (counted[a] * counted[b] / count + rows[a] * (rows[b] / total));
        }
        let penalty = multiplier * trade.excess;
        self.last = trade;
        penalty
    }
}
