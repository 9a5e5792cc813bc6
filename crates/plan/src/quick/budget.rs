//! Keeps a selection's gas within a budget.
//!
//! Where the budget binds, gas is worth more than it costs. The search runs at the price at which
//! the selection just fills the budget, and then mends what is over or left.

use super::descent::{Descent, Look, MAX_ROUNDS, Terms};
use super::drops::{drops, limits};
use super::moves::Move;

/// How many prices of gas are tried, and how near to the budget one has to come, as a share of it.
const MAX_PRICES: usize = 6;
const NEAR: f64 = 0.02;

/// The most that one try changes the price by, where the moves in sight do not tell.
const LEAP: f64 = 2.0;

/// A path takes the place of the weakest swaps if it earns this many times as much for its gas.
const EXCHANGE: f64 = 1.05;

/// The *weak* swaps are those that earn least for their gas, up to this share of the budget.
const WEAK: f64 = 0.05;
/// A swap that earns less than this share of what the best weak swap earns is an outlier.
const OUTLIER: f64 = 0.8;

/// Room for a few more swaps can be used again, but to save far more gas than needed is worth
/// nothing.
const REUSABLE_GAS: f64 = 500_000.0;

impl Descent<'_> {
    /// Descends within the budget. `worth` is a guess at what gas is worth.
    pub(super) fn fit(&mut self, terms: Terms, mut worth: f64) {
        for _ in 0..MAX_PRICES {
            self.barred.clear();
            let free = Terms { price: worth, budget: f64::INFINITY };
            for _ in 0..MAX_ROUNDS {
                let has_moved = self.step(free, Look::ALL) || self.step(free, &[Look::LongPaths]);
                if !has_moved
                    || self.selection.gas > 2.0 * terms.budget
                    || self.clock.is_out_of_time()
                {
                    break;
                }
            }
            let room = terms.budget - self.selection.gas;
            if room >= 0.0 && worth == terms.price {
                return;
            } else if room.abs() < NEAR * terms.budget || self.clock.is_out_of_time() {
                break;
            }
            worth = self.clearing_price(room, worth).max(terms.price);
        }
        self.refit(terms);
    }

    /// Mends a selection that once filled the budget: it takes what now earns more for its gas than
    /// the weakest swaps do, and gives those up.
    pub(super) fn exchange(&mut self, terms: Terms) {
        let weak = self.clearing_price(-WEAK * terms.budget, 0.0);
        let weakest = self.moves.first().map_or(0.0, |drop| drop.gain / drop.gas);
        // A block can leave one swap far weaker than all others. Measured against that outlier, far
        // too many paths would seem worth adding.
        let worth = weakest.max(OUTLIER * weak).max(terms.price);
        self.descend(Terms { price: EXCHANGE * worth, budget: f64::INFINITY }, &Look::ALL[1..]);
        self.refit(terms);
        self.is_polished = true;
    }

    /// Mends a selection that is a little over the budget, or under it.
    pub(super) fn refit(&mut self, terms: Terms) {
        self.trim(terms);
        self.barred.clear();
        self.descend(terms, Look::ALL);
    }

    /// Gives up what earns least for its gas until the budget holds.
    pub(super) fn trim(&mut self, terms: Terms) {
        for _ in 0..MAX_ROUNDS {
            let excess = self.selection.gas - terms.budget;
            if excess <= 0.0 {
                return;
            }
            let worth = self.clearing_price(-excess, terms.price);
            let mut moves = std::mem::take(&mut self.moves);
            limits(&self.region, &self.selection, worth, &mut moves);
            let loss = |change: &Move| change.gain / change.gas.max(-excess - REUSABLE_GAS);
            moves.retain(|change| change.gas < 0.0 && self.is_allowed(change));
            moves.sort_unstable_by(|a, b| loss(a).total_cmp(&loss(b)));
            self.batch.clear(&self.region);
            // Estimates go stale as moves are made, so only the cheapest are made at once.
            let mut left = excess;
            for change in &moves {
                self.batch.offer(&self.region, change, -change.gain);
                left += change.gas;
                if left <= 0.0 {
                    break;
                }
            }
            let Some(last) = self.batch.moves.last() else { break };
            // A drop that loses far more than its estimate is not made.
            let price = (1.5 * last.gain / last.gas).max(terms.price);
            self.attempt_batch(Terms { price, budget: f64::INFINITY });
        }
        self.clear();
    }

    /// About the price of gas at which the selection would grow by `room`, or shrink if that is
    /// negative. To grow, `self.moves` must come from `Look::Everywhere`. It leaves them in the
    /// order in which they would be made.
    fn clearing_price(&mut self, room: f64, worth: f64) -> f64 {
        if room < 0.0 {
            self.moves.clear();
            drops(&self.region, &self.selection, f64::INFINITY, &mut self.moves);
        }
        let order = |change: &Move| -room.signum() * change.gain / change.gas;
        self.moves.sort_unstable_by(|a, b| order(a).total_cmp(&order(b)));
        let mut left = room.abs();
        let last = self.moves.iter().find(|change| {
            left -= change.gas.abs();
            left <= 0.0
        });
        last.map_or(worth * LEAP.powf(-room.signum()), |last| last.gain / last.gas)
    }
}
