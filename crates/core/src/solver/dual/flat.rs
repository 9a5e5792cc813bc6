//! Constant sum markets in the dual, by the proximal point method.
//!
//! A flat market's best trade jumps from nothing to everything. Charging `ρ/2 (q − q̄)²` for moving
//! its output `q` from a centre `q̄` makes that a ramp. Moving the centre to each answer in turn
//! leads to trades that balance and for which the charge is zero.

use super::tokens::LogPrice;
use crate::market::{ConstantSum, falloff};

/// One direction of a flat market, in values at the starting prices.
pub(super) struct Ramp {
    taken: usize,
    /// The log of the output's value over the input's, at the starting prices.
    tilt: f64,
    capacity: f64,
    output: f64,
    centre: f64,
    /// The margin that moves the output by the whole capacity, as a share of `scale`.
    span: f64,
    scale: f64,
    /// The gain for each unit of output at the current prices.
    margin: f64,
}

impl Ramp {
    pub(super) fn new(market: &ConstantSum, start: &[f64], taken: usize) -> Self {
        let tilt = (market.gamma * start[taken] / start[1 - taken]).ln();
        let capacity = market.reserves[taken] * start[taken];
        Self { taken, tilt, capacity, output: 0.0, centre: 0.0, span: 0.1, scale: 1.0, margin: 0.0 }
    }

    /// Adds its trade to `flows`, and returns the weight of its edge.
    pub(super) fn respond(&mut self, prices: &[LogPrice], width: f64, flows: &mut [f64]) -> f64 {
        let (bought, sold) = (prices[self.taken], prices[1 - self.taken]);
        self.margin = -bought.scale * (-self.tilt - (bought.offset - sold.offset)).exp_m1();
        let stiffness = self.capacity / (self.span * self.scale);
        let wanted = self.centre + stiffness * self.margin;
        self.output = wanted.clamp(0.0, self.capacity);
        flows[self.taken] += self.output;
        flows[1 - self.taken] -= self.output * (-self.tilt).exp();
        let distance = (wanted - self.output).abs() / (stiffness * bought.scale);
        stiffness
            * bought.scale
            * (bought.scale - self.margin)
            * falloff(width * self.span, distance)
    }

    pub(super) fn charge(&self) -> f64 {
        let moved = self.output - self.centre;
        if moved == 0.0 {
            0.0
        } else {
            0.5 * self.span * self.scale * moved * (moved / self.capacity)
        }
    }

    /// How much more the market's true best trade gains.
    pub(super) fn regret(&self) -> f64 {
        (self.margin * (self.capacity - self.output)).max(-self.margin * self.output)
    }

    pub(super) fn recentre(&mut self, prices: &[LogPrice]) {
        self.centre = self.output;
        self.scale = prices[self.taken].scale;
        self.span = (0.2 * self.span).max(1e-7);
    }
}
