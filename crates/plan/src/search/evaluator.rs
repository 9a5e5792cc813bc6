//! Solves the convex problem on a set of swaps, and remembers the answer.

use std::rc::Rc;

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;
use walras_core::Solver;

use crate::Request;
use crate::execution::GasModel;
use crate::flow::{Flow, Leg, canonical, independent};
use crate::goal::Goal;
use crate::graph::{Graph, Tokens};
use crate::optimum::Optimum;
use crate::subproblem::Subproblem;

/// The work of a solve beyond that of its markets, counted in markets.
const OVERHEAD: u64 = 10;

/// Flows that balance, each with its gas.
pub(super) struct Part {
    pub(super) flows: Vec<(Flow, u64)>,
    pub(super) value: f64,
    pub(super) gas: u64,
}

pub(super) struct Evaluator<'a> {
    graph: &'a Graph,
    pub(super) goal: &'a Goal,
    optimum: &'a Optimum,
    gas: &'a GasModel,
    solver: Solver,
    /// A flow worth less than this is the solver's rounding.
    pub(super) dust: f64,
    /// What selling a token of the basket is worth besides, so that no saving in gas outweighs it.
    duty: f64,
    known: HashMap<Vec<Leg>, Vec<Rc<Part>>>,
    /// Markets solved so far. It stands in for time, which would differ between machines.
    pub(super) work: u64,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(
        graph: &'a Graph,
        goal: &'a Goal,
        optimum: &'a Optimum,
        price: f64,
        swap_cost: f64,
        request: &'a Request,
    ) -> Self {
        let dust = 1e-3 * goal.least_holding(|token| optimum.price(token)).min(swap_cost);
        // These solves are short, and one that is cut off would lose the plan in hand.
        let mut solver = Solver::default();
        (solver.tolerance, solver.absolute_tolerance) = (1e-10, 0.5 * dust);
        solver.max_iterations = Some(200);
        let duty = 100.0 * price * request.gas_cap.min(1 << 24) as f64;
        let gas = &request.gas_model;
        Self { graph, goal, optimum, gas, solver, dust, duty, known: HashMap::default(), work: 0 }
    }

    /// The best trades over these legs, in either direction. A group that cannot be solved trades
    /// nothing. `price` gives those prices to start from that are better than the optimum's.
    pub(super) fn solve(
        &mut self,
        legs: Vec<Leg>,
        price: impl Fn(u32) -> Option<f64>,
    ) -> Vec<Rc<Part>> {
        let mut parts = Vec::new();
        for group in independent(canonical(legs), |leg| *leg, self.goal) {
            if let Some(known) = self.known.get(&group) {
                parts.extend_from_slice(known);
                continue;
            }
            self.work += OVERHEAD + group.len() as u64;
            let flows = self.flows(&group, &price).unwrap_or_default();
            let is_whole = flows.len() == group.len();
            let found = independent(flows, Flow::leg, self.goal).into_iter();
            let found: Vec<_> = found.map(|flows| Rc::new(self.part(flows))).collect();
            for part in found.iter().filter(|_| !is_whole) {
                let legs = part.flows.iter().map(|(flow, _)| flow.leg()).collect();
                self.known.insert(canonical(legs), vec![part.clone()]);
            }
            parts.extend_from_slice(&found);
            self.known.insert(group, found);
        }
        parts
    }

    fn flows(&self, legs: &[Leg], price: impl Fn(u32) -> Option<f64>) -> Option<Vec<Flow>> {
        let mut problem = Subproblem::new(self.goal, legs.len());
        let mut markets = Vec::with_capacity(legs.len());
        for legs in legs.chunk_by(|a, b| a.market == b.market) {
            let market = legs[0].market;
            let is_used = |token: &u32| legs.iter().any(|leg| leg.tokens.contains(token));
            let tokens: Tokens =
                self.graph.tokens(market).iter().copied().filter(is_used).collect();
            problem.add(&tokens, self.graph.model_over(market, &tokens)?).ok()?;
            markets.push((market, tokens));
        }
        let warm = |token| price(token).unwrap_or_else(|| self.optimum.price(token));
        let mut solution = problem.solve(&self.solver, self.goal, warm, |_| 0.0).ok()?;
        if !solution.summary.status.converged() {
            solution = problem.solve(&self.solver, self.goal, |_| 0.0, |_| 0.0).ok()?;
        }
        let mut flows = Vec::with_capacity(legs.len());
        for (index, trade) in solution.trades() {
            let numbers = problem.numbers_of(index).iter();
            let prices: SmallVec<[f64; 8]> =
                numbers.map(|&token| solution.prices[token as usize]).collect();
            let (market, tokens) = &markets[index];
            Flow::split(*market, tokens, trade, &prices, |flow| flows.push(flow));
        }
        flows.retain(|flow| flow.values()[1] > self.dust);
        Some(flows)
    }

    fn part(&self, flows: Vec<Flow>) -> Part {
        let mut value: f64 = flows.iter().map(Flow::gain).sum();
        for (&token, &held) in &self.goal.holdings {
            let selling = flows.iter().find(|flow| flow.tokens[0] == token);
            value += selling.map_or(0.0, |flow| flow.prices[0] * f64::from(held) + self.duty);
        }
        let gas = |flow: &Flow| {
            self.graph.venue(flow.market).map_or(0, |(pool, protocol, venue)| {
                let given = self.graph.position(pool, flow.tokens[0]);
                let effort = venue.effort(given, flow.amounts[0], flow.prices[0] / flow.prices[1]);
                self.gas.swap(protocol, effort.ticks).saturating_mul(effort.swaps)
            })
        };
        let flows: Vec<_> = flows.iter().map(|flow| (*flow, gas(flow))).collect();
        Part { gas: flows.iter().fold(0, |sum, (_, gas)| sum.saturating_add(*gas)), flows, value }
    }
}
