//! Finds the part of a network that can matter, and a price for each of its tokens to start from.

mod start;

use crate::error::{Error, check, check_amounts};
use crate::network::Network;
use crate::objective::Objective;

pub(super) struct Presolved {
    /// The markets to solve: open, connected to a token of value, and not on the way to a dead end.
    pub(super) markets: Vec<u32>,
    /// Positive for the tokens to solve for, and 0 for the rest.
    pub(super) prices: Vec<f64>,
    pub(super) bounds: Vec<[f64; 2]>,
    /// The markets that lead to a dead end, outermost first.
    dead_ends: Vec<u32>,
}

/// What is known of a token while dead ends are cut.
#[derive(Clone, Copy, Default)]
struct Degree {
    count: u32,
    /// The exclusive or of its markets' numbers, which is the last market's own number.
    mixed: u32,
}

impl Presolved {
    pub(super) fn new(
        network: &Network,
        objective: &dyn Objective,
        warm: &[f64],
    ) -> Result<Self, Error> {
        let bounds: Vec<_> = (0..network.tokens()).map(|token| objective.bounds(token)).collect();
        for &[lower, upper] in &bounds {
            check_amounts("a lower bound on a price", &[lower])?;
            let fits = upper >= lower && upper > 0.0;
            check(fits, "an upper bound on a price", upper, "positive and at least the lower")?;
        }
        let is_linear = objective.is_linear();
        let mut holdings = vec![0.0; network.tokens()];
        if is_linear {
            let lowest: Vec<_> = bounds.iter().map(|&[lower, _]| lower).collect();
            objective.gradient(&lowest, &mut holdings);
        }
        let is_valued = |token: usize| !is_linear || bounds[token][0] > 0.0;
        let is_bystander = |token: usize| {
            !is_valued(token) && holdings[token] == 0.0 && bounds[token][1].is_infinite()
        };

        let is_open = |&market: &u32| network.entries[market as usize].market.is_open();
        let mut markets: Vec<_> = (0..network.markets() as u32).filter(is_open).collect();
        let dead_ends = if (0..network.tokens()).any(is_bystander) {
            cut_dead_ends(network, &mut markets, is_bystander)
        } else {
            Vec::new()
        };

        let warm = |token: usize| warm.get(token).copied().filter(|price| start::is_usable(*price));
        let mut prices = vec![0.0; network.tokens()];
        for token in (0..network.tokens()).filter(|&token| is_valued(token)) {
            let [lower, upper] = bounds[token];
            let guess = warm(token).unwrap_or(if lower > 0.0 { lower } else { 1.0 });
            prices[token] = guess.clamp(lower, upper);
        }
        let may_rise = |token: usize| {
            is_valued(token) && warm(token).is_none() && bounds[token][0] < bounds[token][1]
        };
        if (0..network.tokens()).any(may_rise) {
            start::lift(network, &markets, &mut prices, may_rise);
        }
        if prices.contains(&0.0) {
            start::spread(network, &markets, &mut prices, warm);
            markets.retain(|&market| {
                prices[network.entries[market as usize].tokens[0] as usize] > 0.0
            });
        }
        for (price, [_, upper]) in prices.iter_mut().zip(&bounds) {
            *price = price.min(*upper);
        }
        Ok(Self { markets, prices, bounds, dead_ends })
    }

    /// Prices the tokens that were cut, so that their markets rest.
    pub(super) fn price_dead_ends(&self, network: &Network, prices: &mut [f64]) {
        for &market in self.dead_ends.iter().rev() {
            let entry = &network.entries[market as usize];
            let Some(anchor) = entry.tokens().position(|token| prices[token] > 0.0) else {
                continue;
            };
            let price = prices[entry.tokens[anchor] as usize];
            for (asset, token) in entry.tokens().enumerate().filter(|&(asset, _)| asset != anchor) {
                prices[token] = entry.market.implied_price(anchor, price, asset);
            }
        }
    }
}

/// Removes, again and again, each market all of whose tokens but one are in no other market and of
/// no interest. Returns them in that order.
fn cut_dead_ends(
    network: &Network,
    markets: &mut Vec<u32>,
    is_bystander: impl Fn(usize) -> bool,
) -> Vec<u32> {
    let mut degrees = vec![Degree::default(); network.tokens()];
    for &market in markets.iter() {
        for token in network.entries[market as usize].tokens() {
            degrees[token].count += 1;
            degrees[token].mixed ^= market;
        }
    }
    let is_end =
        |degrees: &[Degree], token: usize| degrees[token].count == 1 && is_bystander(token);
    let mut is_cut = vec![false; network.markets()];
    let mut dead_ends = Vec::new();
    for first in 0..network.tokens() {
        let mut next = Some(first);
        while let Some(token) = next.take().filter(|&token| is_end(&degrees, token)) {
            let market = degrees[token].mixed;
            let entry = &network.entries[market as usize];
            let mut inner = entry.tokens().filter(|&token| !is_end(&degrees, token));
            let anchor = inner.next();
            if inner.next().is_none() && entry.market.spot(0).is_some() {
                for token in entry.tokens() {
                    degrees[token].count -= 1;
                    degrees[token].mixed ^= market;
                }
                is_cut[market as usize] = true;
                dead_ends.push(market);
                next = anchor;
            }
        }
    }
    markets.retain(|&market| !is_cut[market as usize]);
    dead_ends
}
