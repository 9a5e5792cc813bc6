//! The continuous relaxation of a set of swaps: their best sizes if amounts were real numbers.

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;
use walras_core::Solver;

use crate::acyclic::break_cycles;
use crate::flow::{Flow, Leg, canonical, price_among};
use crate::goal::Goal;
use crate::graph::{Graph, Tokens};
use crate::subproblem::Subproblem;
use crate::wallet::{Wallet, float};

/// A debt is overstated by this factor, so that rounding down still repays it.
const OVERPAID: f64 = 1.0 + 1e-9;

/// A flow of no value is kept if it supplies this share of what others spend.
const SUPPLY: f64 = 1e-6;

pub(crate) struct Relaxation<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) goal: &'a Goal,
    solver: Solver,
    /// A flow worth less than this is the solver's rounding.
    pub(crate) dust: f64,
}

/// The most that a market may be paid of a token.
pub(crate) type Cap = (u32, u32, f64);

impl<'a> Relaxation<'a> {
    pub(crate) fn new(graph: &'a Graph, goal: &'a Goal, dust: f64) -> Self {
        // These solves are short, and one that is cut off would lose the plan in hand.
        let mut solver = Solver::default();
        (solver.tolerance, solver.absolute_tolerance) = (1e-10, 0.5 * dust);
        solver.max_iterations = Some(200);
        Self { graph, goal, solver, dust }
    }

    /// The best flows over canonical legs, in either direction, after the wallet's swaps. `price`
    /// gives the prices to start from. `None` if they cannot repay the wallet's debts.
    pub(crate) fn solve(
        &self,
        legs: &[Leg],
        caps: &[Cap],
        wallet: &Wallet,
        price: impl Fn(u32) -> f64,
    ) -> Option<Vec<Flow>> {
        let mut flows = self.solve_once(legs, caps, wallet, &price)?;
        while self.goal.is_acyclic && break_cycles(self.goal, &mut flows) {
            let legs = canonical(flows.iter().map(Flow::leg).collect());
            flows = self.solve_once(&legs, caps, wallet, &price)?;
        }
        Some(flows)
    }

    /// What the wallet is worth once these flows have been added to it.
    pub(crate) fn value(&self, flows: &[Flow], wallet: &Wallet) -> f64 {
        let price = |token| price_among(flows, token).unwrap_or_else(|| self.goal.value(token));
        let untouched =
            self.goal.holdings.keys().filter(|token| !wallet.changes.contains_key(token));
        let held = wallet.changes.keys().chain(untouched);
        let held: f64 = held.map(|&token| price(token) * float(wallet.balance(token))).sum();
        held + flows.iter().map(Flow::gain).sum::<f64>()
    }

    fn solve_once(
        &self,
        legs: &[Leg],
        caps: &[Cap],
        wallet: &Wallet,
        price: impl Fn(u32) -> f64,
    ) -> Option<Vec<Flow>> {
        let mut problem = Subproblem::new(self.goal, legs.len());
        let mut markets = Vec::with_capacity(legs.len());
        for legs in legs.chunk_by(|a, b| a.market == b.market) {
            let market = legs[0].market;
            let is_used = |token: &u32| legs.iter().any(|leg| leg.tokens.contains(token));
            let tokens: Tokens =
                self.graph.tokens(market).iter().copied().filter(is_used).collect();
            let mut model = wallet.model(market, &tokens)?;
            for &(_, token, most) in caps.iter().filter(|cap| cap.0 == market) {
                let asset = tokens.iter().position(|&own| own == token);
                model = asset.and_then(|asset| model.limited(asset, most)).unwrap_or(model);
            }
            problem.add(&tokens, model).ok()?;
            markets.push((market, tokens));
        }
        let extra = |token| {
            let change = wallet.changes.get(&token).map_or(0.0, |&change| float(change));
            if wallet.balance(token).is_negative() { change * OVERPAID } else { change }
        };
        let mut solution = problem.solve(&self.solver, self.goal, price, extra).ok()?;
        let mut debts = wallet.debts().filter(|&(token, _)| !self.goal.is_ground(token)).peekable();
        if !solution.summary.status.converged() && debts.peek().is_none() {
            solution = problem.solve(&self.solver, self.goal, |_| 0.0, extra).ok()?;
        }

        let mut flows = Vec::with_capacity(legs.len());
        for (index, trade) in solution.trades() {
            let numbers = problem.numbers_of(index).iter();
            let prices: SmallVec<[f64; 8]> =
                numbers.map(|&token| solution.prices[token as usize]).collect();
            let (market, tokens) = &markets[index];
            Flow::split(self.graph, *market, tokens, trade, &prices, |mut flow| {
                let cap = caps.iter().find(|cap| (cap.0, cap.1) == (*market, flow.tokens[0]));
                flow.limit = cap.map_or(flow.limit, |cap| cap.2);
                flows.push(flow);
            });
        }
        let is_repaid = |(token, _)| flows.iter().any(|flow| flow.tokens[1] == token);
        debts.all(is_repaid).then(|| self.without_dust(flows, wallet))
    }

    /// A token in excess has no price, and yet the flows that bring it feed others that gain.
    fn without_dust(&self, flows: Vec<Flow>, wallet: &Wallet) -> Vec<Flow> {
        let is_dust = |flow: &Flow| flow.values()[1] <= self.dust;
        if !flows.iter().any(is_dust) {
            return flows;
        }
        let (mut dust, mut kept): (Vec<_>, Vec<_>) = flows.into_iter().partition(is_dust);
        let mut spent: HashMap<u32, f64> =
            wallet.debts().map(|(token, owed)| (token, owed.into())).collect();
        let mut done = 0;
        loop {
            for flow in &kept[done..] {
                *spent.entry(flow.tokens[0]).or_default() += flow.amounts[0];
            }
            done = kept.len();
            let supplies = |flow: &mut Flow| {
                let spent =
                    spent.get(&flow.tokens[1]).filter(|_| self.goal.value(flow.tokens[1]) == 0.0);
                spent.is_some_and(|spent| {
                    flow.amounts[1] > SUPPLY * spent && flow.prices[1] * spent <= self.dust
                })
            };
            kept.extend(dust.extract_if(.., supplies));
            if kept.len() == done {
                return kept;
            }
        }
    }
}
