//! The markets that are evaluated one by one. Each is a clique of edges in the Hessian.

use smallvec::SmallVec;

use super::flat::Ramp;
use super::stable::StableTerm;
use super::tokens::{LogPrice, Total};
use crate::market::{AnyMarket, LastStep, Market, MarketKind, PerAsset, Weighted, asset_pairs};

pub(super) struct Clique<'a> {
    pub(super) ends: SmallVec<[u32; 8]>,
    pub(super) flows: PerAsset,
    form: Form<'a>,
    /// For each asset, with its weight as a share of its depth.
    last_steps: SmallVec<[LastStep; 8]>,
}

pub(super) struct Evaluated {
    pub(super) edges: usize,
    /// The rounding to expect in the trade, beyond that of the prices.
    pub(super) noise: f64,
    /// The Lagrangian's term for how far rounding leaves the trade off the invariant. Without it,
    /// the trade's value is off by 1e-16 of a deep market, and no longer a bound.
    pub(super) penalty: f64,
}

enum Form<'a> {
    Weighted { market: &'a Weighted, start: PerAsset, levels: PerAsset },
    Stable(Box<StableTerm<'a>>),
    Flat([Ramp; 2]),
    Other { market: &'a dyn Market, start: PerAsset },
}

impl<'a> Clique<'a> {
    pub(super) fn new(market: &'a AnyMarket, ends: SmallVec<[u32; 8]>, start: PerAsset) -> Self {
        let form = match &market.0 {
            MarketKind::Weighted(market) => {
                Form::Weighted { levels: market.levels(&start), market, start }
            }
            MarketKind::Stable(market) => Form::Stable(StableTerm::new(market, start).into()),
            MarketKind::Flat(market) => {
                Form::Flat([0, 1].map(|taken| Ramp::new(market, &start, taken)))
            }
            _ => Form::Other { market: market.get(), start },
        };
        let last_steps = SmallVec::from_elem(LastStep::default(), ends.len());
        Self { flows: PerAsset::from_elem(0.0, ends.len()), last_steps, ends, form }
    }

    /// Its edges, as pairs of assets.
    pub(super) fn edges(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        asset_pairs(self.ends.len())
    }

    /// Adds the best trade to `totals` and writes the weights of its edges.
    pub(super) fn evaluate(
        &mut self,
        prices: &[LogPrice],
        width: f64,
        totals: &mut [Total],
        weights: &mut [f64],
    ) -> Evaluated {
        let prices = self.prices(prices);
        let weights = &mut weights[..prices.len() * (prices.len() - 1) / 2];
        let (mut noise, mut penalty) = (0.0, 0.0);
        let width = match self.form {
            Form::Weighted { .. } | Form::Stable(_) => width,
            _ => follow(&mut self.last_steps, &prices, &self.flows, width),
        };
        match &mut self.form {
            Form::Weighted { market, start, levels } => {
                let levels: PerAsset = levels
                    .iter()
                    .zip(&prices)
                    .map(|(level, price)| level + (price.offset - prices[0].offset))
                    .collect();
                let pivot = market.pivot(&levels);
                let (mut shares, mut excess) = (PerAsset::new(), 0.0);
                for (asset, &level) in levels.iter().enumerate() {
                    let (position, growth) = (level - pivot, market.growth(asset, pivot, level));
                    self.flows[asset] = start[asset] * market.received(asset, growth);
                    excess += market.weights[asset] * growth;
                    let smoothing = self.last_steps[asset].smoothing(position, width);
                    let beyond = |band: f64| smoothing.weigh(1.0, -position - band);
                    let limit = market.limits[asset];
                    let is_smoothed = growth == 0.0 || growth == limit;
                    let weight = match is_smoothed {
                        true if growth == 0.0 => beyond(0.0).max(beyond(market.band)),
                        true => beyond(market.band + limit),
                        false => 1.0,
                    };
                    self.last_steps[asset] =
                        LastStep { position, width: smoothing.width, weight, is_smoothed };
                    shares.push(market.weights[asset] * weight);
                }
                // Every asset that moves ends at the same value for each unit of its weight.
                let first = prices[0].scale * start[0] * market.reserves[0] / market.weights[0];
                let multiplier = first * pivot.exp();
                penalty = multiplier * excess;
                let depth = multiplier / shares.iter().sum::<f64>();
                for ([a, b], weight) in asset_pairs(prices.len()).zip(&mut *weights) {
                    *weight = depth * shares[a] * shares[b];
                }
            }
            Form::Stable(term) => {
                let edges = asset_pairs(prices.len()).zip(&mut *weights);
                penalty =
                    term.respond(&prices, width, &mut self.last_steps, &mut self.flows, edges);
            }
            Form::Flat(ramps) => {
                self.flows.fill(0.0);
                weights[0] = ramps
                    .iter_mut()
                    .map(|ramp| ramp.respond(&prices, width, &mut self.flows))
                    .sum();
            }
            Form::Other { market, start } => {
                let prices: PerAsset =
                    prices.iter().zip(&*start).map(|(price, start)| price.scale * start).collect();
                market.arbitrage(&prices, &mut self.flows);
                self.flows.iter_mut().zip(&*start).for_each(|(flow, start)| *flow *= start);
                difference(*market, prices, width, weights);
                noise = 1e-14 * weights.iter().sum::<f64>();
            }
        }
        for (&end, flow) in self.ends.iter().zip(&self.flows) {
            totals[end as usize].flow += flow;
        }
        for (edge, weight) in self.edges().zip(&*weights) {
            edge.into_iter()
                .for_each(|asset| totals[self.ends[asset] as usize].curvature += weight);
        }
        Evaluated { edges: weights.len(), noise, penalty }
    }

    pub(super) fn ramps(&self) -> &[Ramp] {
        if let Form::Flat(ramps) = &self.form { ramps } else { &[] }
    }

    pub(super) fn recentre(&mut self, prices: &[LogPrice]) {
        let prices = self.prices(prices);
        if let Form::Flat(ramps) = &mut self.form {
            ramps.iter_mut().for_each(|ramp| ramp.recentre(&prices));
        }
    }

    fn prices(&self, all: &[LogPrice]) -> SmallVec<[LogPrice; 8]> {
        self.ends.iter().map(|&end| all[end as usize]).collect()
    }
}

/// One smoothing width for a market whose assets have no distances of their own.
fn follow(last_steps: &mut [LastStep], prices: &[LogPrice], flows: &[f64], least: f64) -> f64 {
    for ((last_step, price), &flow) in last_steps.iter_mut().zip(prices).zip(flows) {
        let position = price.offset - prices[0].offset;
        last_step.is_smoothed = flow == 0.0;
        *last_step =
            LastStep { position, width: last_step.smoothing(position, least).width, ..*last_step };
    }
    last_steps.iter().map(|last_step| last_step.width).fold(least, f64::max)
}

/// The weights of a market's edges by central differences. The step follows the smoothing width, so
/// a market that is about to trade counts as the closed forms do.
fn difference(market: &dyn Market, mut prices: PerAsset, width: f64, weights: &mut [f64]) {
    let step = width.clamp(1e-7, 0.5);
    let mut trades = [prices.clone(), prices.clone()];
    let mut next = weights.iter_mut();
    for later in 1..prices.len() {
        let price = prices[later];
        for (trade, factor) in trades.iter_mut().zip([1.0 / (1.0 + step), 1.0 + step]) {
            prices[later] = price * factor;
            market.arbitrage(&prices, trade);
        }
        prices[later] = price;
        for (earlier, weight) in (0..later).zip(&mut next) {
            let fall = prices[earlier] * (trades[0][earlier] - trades[1][earlier]);
            *weight = (fall / (2.0 * step.ln_1p())).max(0.0);
        }
    }
}
