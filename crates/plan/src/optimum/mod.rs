//! The gas-free optimum of the whole market, kept from block to block.

mod dead_ends;
mod incremental;
mod waking;
mod watches;

use smallvec::SmallVec;
use walras_core::Solver;

use self::dead_ends::DeadEnds;
use self::watches::Watches;
use crate::depths::{Depths, Markets};
use crate::error::PlanError;
use crate::flow::Flow;
use crate::goal::Goal;
use crate::graph::Graph;
use crate::memory::Memory;
use crate::report::SolverReport;
use crate::subproblem::Subproblem;

/// The most live markets for which [`Optimum::is_small`] holds.
const SMALL: usize = 48;

const NOT_LIVE: u32 = u32::MAX;

pub(crate) type Amounts = SmallVec<[f64; 2]>;

/// A trade with each *live* market, which is one that is not known to lead only to a dead end.
#[derive(Debug)]
pub(crate) struct Optimum {
    pub(crate) report: SolverReport,
    /// No plan nets more under the request in hand. It is infinite until that is known.
    pub(crate) net_bound: f64,
    /// Where the search under gas ended last.
    pub(crate) memory: Memory,
    /// 0 for a token that is in no live market.
    prices: Vec<f64>,
    /// For each market, its place in `live`.
    places: Vec<u32>,
    live: Vec<LiveMarket>,
    /// What each live market's trade gains. Apart from `live`, so that a scan reads little.
    gains: Vec<f64>,
    depths: Depths,
    /// Made when a block first changes the market.
    watches: Option<Watches>,
    /// Found when a mended optimum first gives the prices of all tokens.
    dead_ends: Option<DeadEnds>,
    /// For each token, the sum of the trades and how many of them move it.
    net: Vec<(f64, u32)>,
    /// The value of what the trades leave over or short.
    imbalance: f64,
}

#[derive(Debug)]
struct LiveMarket {
    market: u32,
    /// As they were when the trade was found.
    tokens: SmallVec<[u32; 4]>,
    trade: Amounts,
}

impl Optimum {
    /// Solves the whole market. Also returns the prices of all tokens, live or not.
    pub(crate) fn solve(
        graph: &Graph,
        goal: &Goal,
        solver: &Solver,
        earlier: Option<&Self>,
    ) -> Result<(Self, Vec<f64>), PlanError> {
        let tokens = graph.network.tokens();
        let objective = goal.objective(0..tokens as u32, |_| 0.0)?;
        let warm = earlier.filter(|earlier| earlier.report.status.converged());
        let solution =
            solver.solve_from(&graph.network, &objective, warm.map_or(&[], |warm| &warm.prices))?;
        let trades = solution.kept.iter().map(|&market| (market, solution.trade(market as usize)));
        let optimum = Self::new(graph, goal, solution.summary.into(), &solution.prices, trades);
        Ok((optimum, solution.prices))
    }

    /// The optimum of the live markets other than these. Its bound holds only for those.
    pub(crate) fn without(
        &self,
        graph: &Graph,
        goal: &Goal,
        solver: &Solver,
        gone: &[u32],
    ) -> Result<Self, PlanError> {
        let markets: Vec<_> = self.live_markets().filter(|market| !gone.contains(market)).collect();
        let mut problem = Subproblem::new(goal, markets.len());
        for &market in &markets {
            problem.add(graph.tokens(market), graph.model(market).clone())?;
        }
        // The prices with those markets are what misled, so none is taken as a start.
        let solution = problem.solve(solver, goal, |_| 0.0, |_| 0.0)?;
        let mut prices = vec![0.0; graph.network.tokens()];
        for (&token, &price) in problem.tokens.iter().zip(&solution.prices) {
            prices[token as usize] = price;
        }
        let kept = solution.kept.iter().map(|&kept| kept as usize);
        let trades = kept.map(|kept| (markets[kept], solution.trade(kept)));
        Ok(Self::new(graph, goal, solution.summary.into(), &prices, trades))
    }

    fn new<'a>(
        graph: &Graph,
        goal: &Goal,
        report: SolverReport,
        prices: &[f64],
        trades: impl ExactSizeIterator<Item = (u32, &'a [f64])>,
    ) -> Self {
        let tokens = prices.len();
        let mut optimum = Self {
            report,
            net_bound: f64::INFINITY,
            memory: Memory::default(),
            prices: vec![0.0; tokens],
            places: vec![NOT_LIVE; graph.network.markets()],
            live: Vec::with_capacity(trades.len()),
            gains: Vec::with_capacity(trades.len()),
            depths: Depths::new(goal.root),
            watches: None,
            dead_ends: None,
            net: vec![(0.0, 0); tokens],
            imbalance: 0.0,
        };
        optimum.prices[goal.root as usize] = prices[goal.root as usize];
        for (market, trade) in trades {
            for &token in graph.tokens(market) {
                optimum.prices[token as usize] = prices[token as usize];
            }
            optimum.record(graph, market, trade);
        }
        optimum.imbalance = (0..tokens as u32).map(|token| optimum.imbalance_of(goal, token)).sum();
        optimum
    }

    pub(crate) fn price(&self, token: u32) -> f64 {
        self.prices.get(token as usize).copied().unwrap_or(0.0)
    }

    /// The prices of all tokens, live or not.
    pub(crate) fn all_prices(&mut self, graph: &Graph) -> Vec<f64> {
        let mut prices = self.prices.clone();
        prices.resize(graph.network.tokens(), 0.0);
        let known = self.dead_ends.take();
        let dead_ends =
            known.unwrap_or_else(|| DeadEnds::find(graph, &prices, |it| self.is_live(it)));
        self.dead_ends.insert(dead_ends).price(&mut prices);
        prices
    }

    /// The markets that may lie on the way from one token of interest to another.
    pub(crate) fn live_markets(&self) -> impl ExactSizeIterator<Item = u32> {
        self.live.iter().map(|live| live.market)
    }

    /// Whether the markets are so few that every cycle and every spare pool can be tried.
    pub(crate) fn is_small(&self) -> bool {
        self.live.len() <= SMALL
    }

    pub(crate) fn is_live(&self, market: u32) -> bool {
        self.live(market).is_some()
    }

    /// Every swap of the optimum.
    pub(crate) fn flows(&self, graph: &Graph) -> Vec<Flow> {
        let mut flows = Vec::new();
        for live in self.live.iter().filter(|live| live.trade.iter().any(|&amount| amount != 0.0)) {
            self.for_each_flow(graph, live.market, |flow| flows.push(flow));
        }
        flows
    }

    pub(crate) fn for_each_flow(&self, graph: &Graph, market: u32, emit: impl FnMut(Flow)) {
        if let Some(live) = self.live(market) {
            Flow::split(
                graph,
                market,
                &live.tokens,
                &live.trade,
                &self.prices_of(&live.tokens),
                emit,
            );
        }
    }

    /// The value that a market pays out.
    pub(crate) fn volume(&self, market: u32) -> f64 {
        let amounts =
            self.live(market).into_iter().flat_map(|live| live.tokens.iter().zip(&live.trade));
        amounts.map(|(&token, amount)| self.price(token) * amount.max(0.0)).sum()
    }

    /// The markets that gain more than `least`, with their gains.
    pub(crate) fn gaining(&self, least: f64) -> impl Iterator<Item = (u32, f64)> {
        let places = self.gains.iter().enumerate().filter(move |&(_, &gain)| gain > least);
        places.map(|(place, &gain)| (self.live[place].market, gain))
    }

    /// What each live market's stored trade gains at the current prices. Its best trade at those
    /// prices gains at least as much.
    pub(crate) fn current_gains(&self) -> impl Iterator<Item = (u32, f64)> {
        let places = self.gains.iter().enumerate().filter(|&(_, &gain)| gain != 0.0);
        places.map(|(place, _)| (self.live[place].market, self.value_of(&self.live[place])))
    }

    /// As [`Depths::deepest`], among the markets that are live in this optimum.
    pub(crate) fn deepest(&mut self, graph: &Graph, token: u32, most: usize) -> Markets {
        let places = &self.places;
        self.depths.deepest(graph, token, most, |market| {
            places.get(market as usize).is_some_and(|&place| place != NOT_LIVE)
        })
    }

    fn live(&self, market: u32) -> Option<&LiveMarket> {
        self.live.get(*self.places.get(market as usize)? as usize)
    }

    fn value_of(&self, live: &LiveMarket) -> f64 {
        live.tokens.iter().zip(&live.trade).map(|(&token, amount)| self.price(token) * amount).sum()
    }

    fn prices_of(&self, tokens: &[u32]) -> SmallVec<[f64; 8]> {
        tokens.iter().map(|&token| self.price(token)).collect()
    }

    fn imbalance_of(&self, goal: &Goal, token: u32) -> f64 {
        if token == goal.root { 0.0 } else { self.price(token) * self.net[token as usize].0.abs() }
    }

    /// Makes a market live with this trade. Its earlier trade must have been withdrawn.
    fn record(&mut self, graph: &Graph, market: u32, trade: &[f64]) {
        let live = LiveMarket { market, tokens: graph.tokens(market).into(), trade: trade.into() };
        let mut gain = 0.0;
        for (&token, &amount) in live.tokens.iter().zip(trade).filter(|&(_, &amount)| amount != 0.0)
        {
            let (sum, count) = &mut self.net[token as usize];
            (*sum, *count) = (*sum + amount, *count + 1);
            gain += self.prices[token as usize] * amount;
        }
        let place = &mut self.places[market as usize];
        if *place == NOT_LIVE {
            *place = self.live.len() as u32;
            self.dead_ends = None;
            self.live.push(live);
            self.gains.push(gain);
        } else {
            (self.live[*place as usize], self.gains[*place as usize]) = (live, gain);
        }
    }

    /// Takes a market's trade out of the sums.
    fn withdraw(&mut self, market: u32) {
        let Some(live) = self.live.get_mut(self.places[market as usize] as usize) else { return };
        for (&token, amount) in
            live.tokens.iter().zip(&mut live.trade).filter(|(_, amount)| **amount != 0.0)
        {
            let (sum, count) = &mut self.net[token as usize];
            *count -= 1;
            // Rounding must not leave a debt in a token that nothing trades.
            *sum = if *count == 0 { 0.0 } else { *sum - *amount };
            *amount = 0.0;
        }
    }
}
