//! The part of the market in which a swap may pay its gas.
//!
//! By duality no set of markets earns more than they gain at the optimum's prices. So every set
//! that pays holds a *hot* market, one that gains more than a swap costs, and the search need not
//! look far from those.

use std::borrow::Cow;

use alloy_primitives::map::HashSet;
use smallvec::SmallVec;

use super::moves::Mobius;
use crate::acyclic::may_swap;
use crate::flow::{Flow, Leg};
use crate::goal::Goal;
use crate::graph::Graph;
use crate::optimum::Optimum;
use crate::task::Task;

/// How many markets away from a hot one the region reaches.
const LEVELS: usize = 4;

/// Up to this many markets, every neighbour is taken.
const SMALL: usize = 48;

/// A curve is fitted over at least this fall in the rate.
const PROBE: f64 = 2e-3;

pub(super) struct Region {
    /// Every swap that the region offers.
    pub(super) edges: Vec<Edge>,
    /// The edges of markets with more than two tokens, each with the reserves of its two.
    shared: Vec<(usize, [f64; 2])>,
    /// Its tokens, in order.
    pub(super) tokens: Vec<u32>,
    /// The swaps of the gas-free optimum that lie in it.
    pub(super) traded: Vec<Leg>,
    /// A guess at what gas is worth, over what it costs. It is above 1 where the cap binds.
    pub(super) scarcity: f64,
}

/// One direction of a market that is at rest.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) leg: Leg,
    /// Where the leg's tokens are among the region's.
    pub(super) places: [u32; 2],
    pub(super) curve: Mobius,
    pub(super) gas: u64,
    /// At the optimum's prices.
    pub(super) gain: f64,
}

impl Region {
    /// `routes` are markets that it must hold.
    pub(super) fn new(
        task: Task,
        optimum: &mut Optimum,
        routes: impl Iterator<Item = u32>,
        swap_cost: f64,
        most_swaps: u64,
    ) -> Self {
        let Task { graph, goal, request, .. } = task;
        let mut hot: Vec<_> = optimum.gaining(swap_cost).collect();
        hot.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        // An opportunity is about one hot market and one other.
        let last_affordable = hot.get(most_swaps as usize / 2).filter(|_| !goal.is_acyclic);
        let scarcity = last_affordable.map_or(1.0, |&(_, gain)| (0.5 * gain / swap_cost).max(1.0));
        hot.retain(|&(_, gain)| gain >= scarcity * swap_cost);
        hot.truncate(most_swaps as usize + SMALL);

        let mut seeds: Vec<_> = hot.into_iter().map(|(market, _)| market).chain(routes).collect();
        if !goal.holdings.is_empty() {
            // A basket passes through deep markets that gain next to nothing.
            let least = goal.least_holding(|token| optimum.price(token)).min(swap_cost);
            let trading = optimum.gaining(f64::NEG_INFINITY).map(|(market, _)| market);
            seeds.extend(trading.filter(|&market| optimum.volume(market) > 1e-3 * least));
        }
        let (markets, tokens) = grow(graph, goal, optimum, seeds, scarcity * swap_cost);

        let mut tokens = Vec::from_iter(tokens);
        tokens.sort_unstable();
        let mut region =
            Self { edges: Vec::new(), shared: Vec::new(), tokens, traded: Vec::new(), scarcity };
        for market in markets {
            let Some((pool, protocol, venue)) = graph.venue(market) else { continue };
            let gas = |tokens: [u32; 2]| {
                let effort = venue.least_effort(graph.position(pool, tokens[0]));
                request.gas_model.trade(protocol, effort).saturating_add(task.surcharge(tokens))
            };
            let is_possible = |tokens: [u32; 2]| {
                may_swap(goal, tokens) && (gas(tokens) <= request.gas_cap || !task.counts_gas())
            };
            optimum.for_each_flow(graph, market, |flow| {
                region.traded.extend(is_possible(flow.tokens).then(|| flow.leg()));
            });
            let place =
                |token: &u32| Some((*token, region.tokens.binary_search(token).ok()? as u32));
            let first = region.edges.len();
            let inside: SmallVec<[_; 8]> = graph.tokens(market).iter().filter_map(place).collect();
            for (count, &later) in inside.iter().enumerate() {
                for &earlier in &inside[..count] {
                    let both = edges(graph, optimum, market, [earlier, later], gas);
                    let both = both.into_iter().flatten();
                    region.edges.extend(both.filter(|edge| is_possible(edge.leg.tokens)));
                }
            }
            let (tokens, model) = (graph.tokens(market), graph.model(market).get());
            for index in (first..region.edges.len()).filter(|_| tokens.len() > 2) {
                let reserve = |token| {
                    let asset = tokens.iter().position(|&own| own == token);
                    asset.and_then(|asset| model.spot(asset)).map_or(0.0, |spot| spot.reserve)
                };
                region.shared.push((index, region.edges[index].leg.tokens.map(reserve)));
            }
        }
        region
    }

    /// The edges once these flows have been made. A market of many tokens may be among them, and
    /// then offers its other swaps at rates that have moved with its reserves.
    pub(super) fn edges_after(&self, flows: impl Iterator<Item = Flow>) -> Cow<'_, [Edge]> {
        let mut edges = Cow::Borrowed(&self.edges[..]);
        let of_market = |market| {
            let market_of = |&(index, _): &(usize, _)| self.edges[index].leg.market;
            let later =
                &self.shared[self.shared.partition_point(|edge| market_of(edge) < market)..];
            &later[..later.partition_point(|edge| market_of(edge) == market)]
        };
        let mut flows: Vec<_> = flows.filter(|flow| !of_market(flow.market).is_empty()).collect();
        flows.sort_by_key(|flow| flow.market);
        for flows in flows.chunk_by(|a, b| a.market == b.market) {
            let paid = |token| {
                let sides = flows.iter().flat_map(|flow| {
                    flow.tokens.into_iter().zip([flow.amounts[0], -flow.amounts[1]])
                });
                sides
                    .filter(|&(own, _)| own == token)
                    .map(|(_, amount)| amount)
                    .reduce(|a, b| a + b)
            };
            for &(index, reserves) in of_market(flows[0].market) {
                let Edge { leg, curve, .. } = &mut edges.to_mut()[index];
                let paid = leg.tokens.map(paid);
                let [given, taken] =
                    [0, 1].map(|side| 1.0 + paid[side].unwrap_or(0.0) / reserves[side]);
                // The solve already trades freely among the tokens in use.
                let factor = if paid.contains(&None) { taken / given } else { 0.0 };
                *curve = Mobius { rate: curve.rate * factor, slope: curve.slope / given };
            }
        }
        edges
    }
}

/// The markets about the seeds, and their tokens.
fn grow(
    graph: &Graph,
    goal: &Goal,
    optimum: &mut Optimum,
    seeds: Vec<u32>,
    swap_cost: f64,
) -> (Vec<u32>, HashSet<u32>) {
    let mut has_market = HashSet::<u32>::default();
    let mut markets = seeds;
    markets.retain(|&market| has_market.insert(market));
    let mut has_token = HashSet::<u32>::from_iter([goal.root]);
    let mut done = 0;
    for level in 0..=LEVELS {
        let reached = markets[done..].iter().flat_map(|&market| graph.tokens(market));
        let tokens: Vec<_> = reached.copied().filter(|&token| has_token.insert(token)).collect();
        done = markets.len();
        let takes_all = level == 0 || done < SMALL;
        for token in tokens.into_iter().filter(|_| level < LEVELS) {
            for market in optimum.deepest(graph, token, usize::MAX) {
                let closes = || {
                    graph
                        .tokens(market)
                        .iter()
                        .any(|other| *other != token && has_token.contains(other))
                };
                if (takes_all || closes() || optimum.volume(market) > swap_cost)
                    && has_market.insert(market)
                {
                    markets.push(market);
                }
            }
        }
    }
    markets.sort_unstable();
    (markets, has_token)
}

/// Both directions between two of a market's tokens, each as the constant product that starts at
/// the same rate and gains the same at the optimum's prices or a little past its own.
fn edges(
    graph: &Graph,
    optimum: &Optimum,
    market: u32,
    ends: [(u32, u32); 2],
    gas: impl Fn([u32; 2]) -> u64,
) -> [Option<Edge>; 2] {
    let pair = ends.map(|(token, _)| token);
    let model = graph.model_over(market, &pair);
    let Some((model, [bid, ask])) =
        model.as_ref().and_then(|model| Some((model.get(), model.get().spread()?)))
    else {
        return [None; 2];
    };
    [(0, bid), (1, 1.0 / ask)].map(|(given, rate)| {
        let tokens = [pair[given], pair[1 - given]];
        let last_rate =
            (optimum.price(tokens[0]) / optimum.price(tokens[1])).min(rate * (1.0 - PROBE));
        if !last_rate.is_normal() {
            return None;
        }
        let (mut prices, mut trade) = ([1.0; 2], [0.0; 2]);
        prices[given] = last_rate;
        model.arbitrage(&prices, &mut trade);
        let gain = trade[1 - given] + last_rate * trade[given];
        let curve = Mobius { rate, slope: (rate.sqrt() - last_rate.sqrt()).powi(2) / gain };
        let [paid, taken] = tokens.map(|token| optimum.price(token));
        let valued = Mobius::scale(1.0 / paid).then(curve).then(Mobius::scale(taken));
        (gain > 0.0).then_some(Edge {
            leg: Leg { market, tokens },
            places: [ends[given].1, ends[1 - given].1],
            curve,
            gas: gas(tokens),
            gain: valued.gain(),
        })
    })
}
