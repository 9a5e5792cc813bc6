//! The dual function `g(ν) = Ū(ν) + Σ arbᵢ(ν)` of a presolved problem.
//!
//! A price is `ν = ν⁰eˣ`, and the offset `x` is what is solved for. Amounts are values at the
//! starting prices `ν⁰`. In `x` the gradient is each token's imbalance in value, and the Hessian is
//! nearly a graph Laplacian: a market is an edge whose weight is its depth at the margin.

mod cliques;
mod concentrated;
mod flat;
mod pairs;
mod stable;
mod tokens;
mod utility;

use std::cell::OnceCell;

use self::cliques::{Clique, Evaluated};
use self::concentrated::ConcentratedTerm;
use self::pairs::Pairs;
use self::tokens::{LogPrice, Total};
use self::utility::Utility;
use super::presolve::Presolved;
use crate::market::MarketKind;
use crate::network::{Entry, Network};
use crate::objective::Objective;
use crate::solution::Solution;

/// Offsets stay in a range where no value overflows.
const OFFSETS: [f64; 2] = [-200.0, 100.0];

pub(super) struct Dual<'a> {
    presolved: &'a Presolved,
    /// The network's number for each token that is solved for.
    tokens: Vec<u32>,
    /// The network's number for each market: the pairs, the concentrated ones, then the rest.
    markets: Vec<u32>,
    utility: Utility<'a>,
    pairs: Pairs,
    concentrated: Vec<ConcentratedTerm<'a>>,
    cliques: Vec<Clique<'a>>,
    /// The bounds on each offset.
    pub(super) lower: Vec<f64>,
    pub(super) upper: Vec<f64>,
    /// The bounds on each `eˣ`.
    scale_bounds: Vec<[f64; 2]>,
    /// The tokens at the ends of each edge, in the order of the markets.
    pub(super) edges: Vec<[u32; 2]>,
    /// Whether any market was scaled down.
    pub(super) is_scaled: bool,

    // The rest describes the last evaluation.
    pub(super) prices: Vec<LogPrice>,
    pub(super) totals: Vec<Total>,
    pub(super) weights: Vec<f64>,
    width: f64,
    /// `Ū` plus the value of the trades.
    worth: f64,
    imbalance: f64,
    noise: f64,
    worthless: f64,
    /// What the ramps of flat markets charge, and what they forgo.
    charge: f64,
    regret: f64,
    at_risk: OnceCell<f64>,
}

impl<'a> Dual<'a> {
    /// Markets that hold more than `depth` in value are scaled down to it.
    pub(super) fn new(
        network: &'a Network,
        objective: &'a dyn Objective,
        presolved: &'a Presolved,
        depth: f64,
    ) -> Self {
        let start = &presolved.prices;
        let tokens: Vec<_> =
            (0..start.len() as u32).filter(|&token| start[token as usize] > 0.0).collect();
        let mut numbers = vec![0; start.len()];
        for (number, &token) in tokens.iter().enumerate() {
            numbers[token as usize] = number as u32;
        }

        let count = presolved.markets.len();
        let (mut pairs, mut concentrated, mut cliques) =
            (Pairs::with_capacity(count), Vec::new(), Vec::new());
        let (mut markets, mut edges) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let (mut with_ranges, mut with_cliques) = (Vec::new(), Vec::new());
        let mut is_scaled = false;
        for &market in &presolved.markets {
            let entry = &network.entries[market as usize];
            let both = [entry.tokens[0] as usize, entry.tokens[1] as usize];
            // Lower prices for all of a market's assets make it smaller, and change nothing else.
            let size = if depth.is_finite() { share_within(entry, start, depth) } else { 1.0 };
            is_scaled |= size < 1.0;
            let ends = both.map(|token| numbers[token]);
            let prices = both.map(|token| size * start[token]);
            match &entry.market.0 {
                MarketKind::Pair(pair) => {
                    pairs.push(pair, ends, prices);
                    markets.push(market);
                    edges.push(ends);
                }
                MarketKind::Concentrated(ranges) => {
                    concentrated.push(ConcentratedTerm::new(ranges, ends, prices));
                    with_ranges.push((market, ends));
                }
                _ => {
                    let ends = entry.tokens().map(|token| numbers[token]).collect();
                    let prices = entry.tokens().map(|token| size * start[token]).collect();
                    cliques.push(Clique::new(&entry.market, ends, prices));
                    with_cliques.push(market);
                }
            }
        }
        pairs.finish();
        markets.extend(with_ranges.iter().map(|&(market, _)| market).chain(with_cliques));
        edges.extend(with_ranges.iter().map(|&(_, ends)| ends));
        for clique in &cliques {
            edges.extend(clique.edges().map(|assets| assets.map(|asset| clique.ends[asset])));
        }

        let scale_bounds: Vec<_> = (tokens.iter().map(|&token| token as usize))
            .map(|token| presolved.bounds[token].map(|bound| bound / start[token]))
            .collect();
        let offsets = |side: usize| -> Vec<_> {
            let offset = |bounds: &[f64; 2]| match bounds[side] {
                0.0 | f64::INFINITY => OFFSETS[side],
                bound => bound.ln().clamp(OFFSETS[0], OFFSETS[1]),
            };
            scale_bounds.iter().map(offset).collect()
        };
        Self {
            presolved,
            markets,
            utility: Utility::new(objective, start, &tokens),
            pairs,
            concentrated,
            cliques,
            lower: offsets(0),
            upper: offsets(1),
            scale_bounds,
            prices: vec![LogPrice { offset: 0.0, scale: 1.0 }; tokens.len()],
            totals: vec![Total::default(); tokens.len()],
            weights: vec![0.0; edges.len()],
            edges,
            is_scaled,
            tokens,
            width: 0.0,
            worth: 0.0,
            imbalance: 0.0,
            noise: 0.0,
            worthless: 0.0,
            charge: 0.0,
            regret: 0.0,
            at_risk: OnceCell::new(),
        }
    }

    /// Moves to these offsets, cut to their bounds, and evaluates there.
    pub(super) fn move_to(&mut self, offsets: impl Iterator<Item = f64>, width: f64) {
        let bounds = self.lower.iter().zip(&self.upper);
        for ((price, offset), (&lower, &upper)) in self.prices.iter_mut().zip(offsets).zip(bounds) {
            let offset = offset.max(lower).min(upper);
            if offset != price.offset {
                *price = LogPrice { offset, scale: offset.exp() };
            }
        }
        self.evaluate(width);
    }

    /// Finds every market's best trade. None is smoothed over less than `width`.
    pub(super) fn evaluate(&mut self, width: f64) {
        let (prices, totals) = (&self.prices[..], &mut self.totals[..]);
        totals.fill(Total::default());
        self.at_risk.take();
        let pairs = self.markets.len() - self.concentrated.len() - self.cliques.len();
        let (of_pairs, rest) = self.weights.split_at_mut(pairs);
        let (of_ranges, mut rest) = rest.split_at_mut(self.concentrated.len());
        self.pairs.evaluate(prices, width, totals, of_pairs);
        concentrated::evaluate(&mut self.concentrated, prices, width, totals, of_ranges);
        (self.width, self.noise, self.charge, self.regret) = (width, 0.0, 0.0, 0.0);
        self.worth = 0.0;
        for clique in &mut self.cliques {
            let Evaluated { edges, noise, penalty } = clique.evaluate(prices, width, totals, rest);
            self.worth += penalty;
            rest = &mut rest[edges..];
            self.noise += noise;
            for ramp in clique.ramps() {
                self.charge += ramp.charge();
                self.regret += ramp.regret();
            }
        }
        self.worth +=
            prices.iter().zip(&*totals).map(|(price, total)| price.scale * total.flow).sum::<f64>();
        self.worth += self.utility.evaluate(prices, &self.upper, totals);

        (self.imbalance, self.worthless) = (0.0, 0.0);
        for ((price, total), [lower, upper]) in prices.iter().zip(totals).zip(&self.scale_bounds) {
            // A surplus is still worth the lowest price. A shortfall is bought at the current one,
            // unless the objective sells it at its highest.
            let over = (price.scale - lower) * total.flow;
            let short = -price.scale.min(upper - price.scale) * total.flow;
            self.imbalance += if total.flow > 0.0 { over } else { short }.abs();
            total.flow *= price.scale;
            if price.offset <= OFFSETS[0] {
                self.worthless += total.flow.max(0.0);
            }
            if lower < upper {
                self.noise += 1e-15 * total.curvature * (price.offset.abs() + 1e-3);
            }
        }
    }

    /// The function that is minimised: the dual, with flat markets made into ramps.
    pub(super) fn value(&self) -> f64 {
        self.worth - self.charge
    }

    /// How far the value has moved from `earlier`. Near the optimum the difference drowns in
    /// rounding, and the change that the slopes at both ends imply is returned instead.
    pub(super) fn change_from(&self, earlier: f64, by_slopes: f64) -> f64 {
        let change = self.value() - earlier;
        if change.abs() <= 1e-10 * earlier.abs() { by_slopes } else { change }
    }

    /// The dual itself.
    pub(super) fn bound(&self) -> f64 {
        self.worth + self.regret
    }

    /// The imbalance that rounding alone can cause.
    pub(super) fn noise(&self) -> f64 {
        self.noise + self.worthless()
    }

    /// The value of what is left over of tokens whose price can fall no further. Nothing buys
    /// them, so their true price is zero, which has no logarithm.
    pub(super) fn worthless(&self) -> f64 {
        self.worthless
    }

    /// The value of the largest trade that stands out from rounding, or else the bound.
    pub(super) fn largest_trade(&self) -> f64 {
        let mut largest = self.bound().abs();
        self.for_each_trade(|_, ends, flows| {
            for (&end, flow) in ends.iter().zip(flows) {
                let value = flow.abs() * self.prices[end as usize].scale;
                if value > 1e-11 * self.totals[end as usize].curvature {
                    largest = largest.max(value);
                }
            }
        });
        if largest > 0.0 { largest } else { f64::INFINITY }
    }

    /// How far below the bound the trades are, to first order.
    pub(super) fn gap(&self) -> f64 {
        self.imbalance + self.regret
    }

    /// The gap, plus the gain of the trades that would have to go if no shortfall could be bought.
    /// This catches a token whose price is so low that any shortfall of it looks free.
    pub(super) fn full_gap(&self) -> f64 {
        self.gap() + *self.at_risk.get_or_init(|| self.gain_at_risk())
    }

    fn gain_at_risk(&self) -> f64 {
        let mut uses = vec![[0.0; 2]; self.tokens.len()];
        self.for_each_trade(|_, ends, flows| {
            let values =
                ends.iter().zip(flows).map(|(&end, flow)| flow * self.prices[end as usize].scale);
            let gain: f64 = values.clone().sum();
            for (&end, value) in ends.iter().zip(values) {
                let [paid, gained] = &mut uses[end as usize];
                *paid += (-value).max(0.0);
                *gained += if value < 0.0 { gain } else { 0.0 };
            }
        });
        let at_risk = uses.iter().enumerate().map(|(token, [paid, gained])| {
            let Total { flow, curvature } = self.totals[token];
            // Less than this is rounding.
            let short = -flow - 1e-13 * curvature * (1.0 + self.prices[token].offset.abs());
            let is_capped =
                self.prices[token].offset >= self.upper[token] && self.upper[token] < OFFSETS[1];
            if short > 0.0 && !is_capped { (short / paid).min(1.0) * gained.max(0.0) } else { 0.0 }
        });
        at_risk.sum()
    }

    /// Moves the ramps of flat markets on, once they are what keeps the gap open.
    pub(super) fn recentre(&mut self) -> bool {
        let is_due = self.regret > 0.0 && self.imbalance <= self.regret;
        if is_due {
            self.cliques.iter_mut().for_each(|clique| clique.recentre(&self.prices));
            self.evaluate(self.width);
        }
        is_due
    }

    /// The prices by the network's numbers.
    pub(super) fn prices(&self) -> Vec<f64> {
        let mut all = self.presolved.prices.clone();
        for (&token, price) in self.tokens.iter().zip(&self.prices) {
            let [lower, upper] = self.presolved.bounds[token as usize];
            all[token as usize] = (all[token as usize] * price.scale).clamp(lower, upper);
        }
        all
    }

    pub(super) fn write_trades(&self, solution: &mut Solution) {
        let units: Vec<_> =
            self.tokens.iter().map(|&token| 1.0 / self.presolved.prices[token as usize]).collect();
        self.for_each_trade(|market, ends, flows| {
            let amounts = &mut solution.amounts[solution.starts[market as usize] as usize..];
            for ((amount, &end), flow) in amounts.iter_mut().zip(ends).zip(flows) {
                *amount = flow * units[end as usize];
                solution.net[self.tokens[end as usize] as usize] += *amount;
            }
        });
    }

    #[inline]
    fn for_each_trade(&self, mut visit: impl FnMut(u32, &[u32], &[f64])) {
        let (two_sided, of_cliques) =
            self.markets.split_at(self.markets.len() - self.cliques.len());
        let pairs = two_sided.len() - self.concentrated.len();
        for (index, (&market, ends)) in two_sided.iter().zip(&self.edges).enumerate() {
            let flows = if index < pairs {
                self.pairs.flows(index)
            } else {
                self.concentrated[index - pairs].flows
            };
            visit(market, ends, &flows);
        }
        for (&market, clique) in of_cliques.iter().zip(&self.cliques) {
            visit(market, &clique.ends, &clique.flows);
        }
    }
}

/// The share of a market that holds at most `depth` in value of each asset.
fn share_within(entry: &Entry, prices: &[f64], depth: f64) -> f64 {
    let value = |(asset, token): (usize, usize)| {
        entry.market.spot(asset).map_or(0.0, |spot| spot.reserve * prices[token])
    };
    // Trading toward the prices drains the dear side, so the cheap side sets the depth.
    let values = entry.tokens().enumerate().map(value).filter(|&value| value > 0.0);
    let least = values.reduce(f64::min).unwrap_or(0.0);
    (depth / least).clamp(1e-40, 1.0)
}
