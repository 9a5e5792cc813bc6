//! The convex problem over a few of the markets.

use alloy_primitives::map::HashMap;
use walras_core::market::AnyMarket;
use walras_core::{Network, Solution, Solver};

use crate::error::PlanError;
use crate::goal::Goal;
use crate::graph::Tokens;

/// A network with its own numbers for the tokens. Markets are numbered as they are added.
pub(crate) struct Subproblem {
    network: Network,
    /// The graph's number for each token.
    pub(crate) tokens: Vec<u32>,
    numbers: HashMap<u32, u32>,
}

impl Subproblem {
    pub(crate) fn new(goal: &Goal, markets: usize) -> Self {
        let numbers = HashMap::with_capacity_and_hasher(markets + 1, Default::default());
        let mut problem =
            Self { network: Network::default(), tokens: Vec::with_capacity(markets + 1), numbers };
        problem.number(goal.root);
        problem
    }

    pub(crate) fn add(&mut self, tokens: &[u32], market: AnyMarket) -> Result<(), PlanError> {
        let tokens: Tokens = tokens.iter().map(|&token| self.number(token)).collect();
        self.network.add(&tokens, market)?;
        Ok(())
    }

    /// This problem's numbers for a market's tokens.
    pub(crate) fn numbers_of(&self, market: usize) -> &[u32] {
        self.network.market(market).map_or(&[], |(tokens, _)| tokens)
    }

    /// Solves from these prices, with `extra` held of each token beyond the goal's holdings.
    pub(crate) fn solve(
        &self,
        solver: &Solver,
        goal: &Goal,
        price: impl Fn(u32) -> f64,
        extra: impl Fn(u32) -> f64,
    ) -> Result<Solution, PlanError> {
        let objective = goal.objective(self.tokens.iter().copied(), extra)?;
        let prices: Vec<_> = self.tokens.iter().map(|&token| price(token)).collect();
        Ok(solver.solve_from(&self.network, &objective, &prices)?)
    }

    fn number(&mut self, token: u32) -> u32 {
        *self.numbers.entry(token).or_insert_with(|| {
            self.tokens.push(token);
            self.network.add_token()
        })
    }
}
