//! The pools that a change reaches, copied into a small graph.
//!
//! It starts from the changed pools and their neighbours, and is solved as it was and as it would
//! be. That shows how far each token's price moves. A pool of depth `D` whose token moves by `δ`
//! can gain about `D·δ²/4`, so the pools for which that comes near a swap's gas join, until none is
//! left.

use std::sync::{Arc, PoisonError};

use alloy_primitives::Address;
use alloy_primitives::map::HashSet;
use walras_pools::Pool;

use crate::depths::{self, Markets, depth};
use crate::error::PlanError;
use crate::goal::Goal;
use crate::graph::Graph;
use crate::planner::Planner;
use crate::request::Request;

/// How many of a new token's deepest pools may join to hold its price: so many that hold the profit
/// token, and as many that do not.
const ANCHORS: usize = 4;
/// A pool that could gain this share of a swap's gas joins: it may have been near to paying before.
const MARGIN: f64 = 1.0 / 16.0;
/// Without gas, the same for this share of the whole gain.
const NEGLIGIBLE: f64 = 1e-9;
/// The most pools of one token, and in all. A transaction has room for far fewer swaps than either.
const MOST_OF_A_TOKEN: usize = 256;
const MOST_POOLS: usize = 4096;
const MOST_ROUNDS: usize = 8;

#[derive(Clone, Copy)]
pub(super) enum Side {
    Before,
    After,
}

pub(super) struct Neighbourhood<'a> {
    planner: &'a Planner,
    asked: &'a Request,
    /// That request, with only the exclusions that concern these pools.
    pub(super) request: Request,
    pub(super) pools: Vec<Address>,
    /// By side, with the same numbers for the tokens. The profit token is first, then the native
    /// one.
    graphs: [Graph; 2],
    prices: [Vec<f64>; 2],
    /// By the planner's numbers.
    has_market: HashSet<u32>,
    has_token: HashSet<u32>,
    /// Tokens whose pools have not been looked at.
    frontier: Vec<u32>,
}

impl<'a> Neighbourhood<'a> {
    pub(super) fn of(
        planner: &'a Planner,
        changed: &[Arc<Pool>],
        request: &'a Request,
    ) -> Result<Self, PlanError> {
        let whole = &planner.graph;
        let mut near = Self {
            planner,
            asked: request,
            request: request.without_exclusions(),
            pools: Vec::new(),
            graphs: Default::default(),
            prices: Default::default(),
            has_market: HashSet::default(),
            has_token: HashSet::from_iter([planner.root]),
            frontier: Vec::new(),
        };
        near.reach(&[planner.root, planner.native].map(|token| whole.address(token)));
        for pool in changed {
            near.reach(&pool.tokens);
            if !near.pools.contains(&pool.address) {
                near.has_market.extend(whole.pool_number(&pool.address));
                near.copy(pool)?;
            }
            near.graphs[Side::After as usize].set(pool)?;
        }
        for token in std::mem::take(&mut near.frontier) {
            near.deepest(token, usize::MAX).into_iter().try_for_each(|market| near.add(market))?;
        }
        for _ in 0..MOST_ROUNDS {
            near.anchor()?;
            let (gain, count) = (near.solve()?, near.pools.len());
            near.moved_markets(gain).into_iter().try_for_each(|market| near.add(market))?;
            if near.pools.len() == count || request.solver().is_out_of_time() {
                break;
            }
        }
        Ok(near)
    }

    /// A graph of these pools alone.
    pub(super) fn part(&self, side: Side, pools: &[Address]) -> Result<Graph, PlanError> {
        let mut graph = Graph::with_capacity(pools.len(), pools.len());
        pools.iter().try_for_each(|pool| graph.copy(&self.graphs[side as usize], pool))?;
        Ok(graph)
    }

    /// What a raw unit is worth in the profit token, after the change.
    pub(super) fn price(&self, token: &Address) -> f64 {
        self.price_on(Side::After, token)
    }

    fn price_on(&self, side: Side, token: &Address) -> f64 {
        let number = self.graphs[side as usize].token_number(token);
        number.and_then(|at| self.prices[side as usize].get(at as usize).copied()).unwrap_or(0.0)
    }

    /// Joins each new token to the profit token, through tokens that have more and more pools.
    fn anchor(&mut self) -> Result<(), PlanError> {
        let whole = &self.planner.graph;
        while let Some(token) = self.frontier.pop() {
            for market in self.deepest(token, ANCHORS) {
                let mut others = whole.tokens(market).iter().filter(|&&other| other != token);
                let is_hub = |other| whole.touching(other).len() > whole.touching(token).len();
                if others.any(|&other| self.has_token.contains(&other) || is_hub(other)) {
                    self.add(market)?;
                }
            }
        }
        Ok(())
    }

    /// Solves both sides, and gives what the optimum gains after the change.
    fn solve(&mut self) -> Result<f64, PlanError> {
        let (solver, mut start, mut gain) = (self.request.main_solver(1.0), Vec::new(), 0.0);
        for (graph, prices) in self.graphs.iter_mut().zip(&mut self.prices) {
            graph.exclude(&self.request.excluded)?;
            let tokens = 0..graph.network.tokens() as u32;
            let objective = Goal::arbitrage(0).objective(tokens, |_| 0.0)?;
            // From the prices before, so that only what the change forces has moved.
            let solution = solver.solve_from(&graph.network, &objective, &start)?;
            (gain, *prices) = (solution.summary.objective, solution.prices);
            start.clone_from(prices);
        }
        Ok(gain)
    }

    /// The markets that could gain enough from the move of one of their tokens.
    fn moved_markets(&self, gain: f64) -> Vec<u32> {
        let (whole, request) = (&self.planner.graph, &self.request);
        let wei = self.price(&whole.address(self.planner.native));
        let swap_cost = wei * request.gas_price as f64 * request.gas_model.least() as f64;
        let least = (MARGIN * swap_cost).max(NEGLIGIBLE * gain);
        let mut tokens = Vec::from_iter(self.has_token.iter().copied());
        tokens.sort_unstable();
        let mut moved = Vec::new();
        for token in tokens.into_iter().filter(|&token| token != self.planner.root) {
            let [before, after] =
                [Side::Before, Side::After].map(|side| self.price_on(side, &whole.address(token)));
            if before.min(after) == 0.0 {
                // It has no way to the root yet, or had none before.
                moved.extend(self.deepest(token, usize::MAX));
                continue;
            }
            let gain_per_unit = (after.sqrt() - before.sqrt()).powi(2);
            let pays = |&market: &u32| gain_per_unit * depth(whole, market, token) > least;
            let mut paying: Vec<_> =
                self.deepest(token, usize::MAX).into_iter().filter(pays).collect();
            // Only a hub's deepest are listed, and more of them may pay.
            if paying.len() >= depths::MOST {
                let all = whole.touching(token).iter().copied();
                paying =
                    all.filter(|&it| pays(&it) && whole.leads_on(it, self.planner.root)).collect();
                paying.sort_by(|&a, &b| depth(whole, b, token).total_cmp(&depth(whole, a, token)));
                paying.truncate(MOST_OF_A_TOKEN);
            }
            moved.extend(paying);
        }
        moved
    }

    fn deepest(&self, token: u32, most: usize) -> Markets {
        let Planner { graph, root, depths, .. } = self.planner;
        let mut depths = depths.lock().unwrap_or_else(PoisonError::into_inner);
        // A changed pool that is new can be the second pool of a token.
        let is_lone = graph.touching(token).len() == 1;
        depths.deepest(graph, token, most, |market| is_lone || graph.leads_on(market, *root))
    }

    fn add(&mut self, market: u32) -> Result<(), PlanError> {
        let pool = self.planner.graph.pool(market).filter(|_| self.pools.len() < MOST_POOLS);
        let Some(pool) = pool.filter(|_| self.has_market.insert(market)) else { return Ok(()) };
        let usable = pool.tokens.iter().filter(|token| !self.asked.excluded.contains(*token));
        if self.asked.excluded.contains(&pool.address) || usable.count() < 2 {
            return Ok(());
        }
        self.reach(&pool.tokens);
        self.copy(pool)
    }

    fn copy(&mut self, pool: &Pool) -> Result<(), PlanError> {
        self.pools.push(pool.address);
        self.note_exclusion(pool.address);
        self.graphs.iter_mut().try_for_each(|graph| graph.copy(&self.planner.graph, &pool.address))
    }

    fn reach(&mut self, tokens: &[Address]) {
        for &address in tokens {
            self.graphs.iter_mut().for_each(|graph| _ = graph.add_token(address));
            let number = self.planner.graph.token_number(&address);
            if !self.note_exclusion(address) {
                self.frontier.extend(number.filter(|&token| self.has_token.insert(token)));
            }
        }
    }

    /// Says whether a pool or token is excluded.
    fn note_exclusion(&mut self, address: Address) -> bool {
        let is_excluded =
            self.asked.excluded.contains(&address) || self.planner.graph.excludes(&address);
        self.request.excluded.extend(is_excluded.then_some(address));
        is_excluded
    }
}
