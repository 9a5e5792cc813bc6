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
        let (barrier, (before, rest)) = (trade.barrier, market.at_rest());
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

        let multiplier = prices[0].scale * self.start[0] / market.price(0) * trade.pivot.exp();
        let stiffness = market.stiffness(&trade, &shares);
        edges.for_each(|(assets, weight)| *weight = multiplier * stiffness(assets));
        let penalty = multiplier * trade.excess;
        self.last = trade;
        penalty
    }
}
