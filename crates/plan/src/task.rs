//! One request on one market, and how plans for it are compared.

use alloy_primitives::{I256, U256};

use crate::acyclic::Digraph;
use crate::flow::{Flow, Leg};
use crate::goal::Goal;
use crate::graph::Graph;
use crate::links::Links;
use crate::quoter::{Quoter, Sale};
use crate::request::Request;
use crate::swap::Swap;
use crate::venues::{Effort, Protocol};
use crate::wallet::{Settled, float};

#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) graph: &'a Graph,
    pub(crate) goal: &'a Goal,
    pub(crate) request: &'a Request,
    /// A wei in the goal's value.
    pub(crate) wei: f64,
    /// Given if gas counts.
    pub(crate) links: Option<&'a Links>,
}

/// A plan with its gas.
#[derive(Debug, Clone, Default)]
pub(crate) struct Candidate {
    pub(crate) settled: Settled,
    pub(crate) gas: u64,
}

/// The best plan that a search found.
#[derive(Debug, Clone, Default)]
pub(crate) struct Found {
    pub(crate) plan: Candidate,
    /// What its swaps would gain if amounts were real numbers.
    pub(crate) value: f64,
    /// How much of that was lost to whole amounts.
    pub(crate) loss: f64,
    /// What the holdings are worth at its marginal prices.
    pub(crate) holdings_value: f64,
    pub(crate) is_capped: bool,
}

impl Task<'_> {
    pub(crate) fn counts_gas(&self) -> bool {
        self.request.gas_price > 0
    }

    /// A unit of gas in the goal's value.
    pub(crate) fn gas_price(&self) -> f64 {
        if self.counts_gas() { self.wei * self.request.gas_price as f64 } else { 0.0 }
    }

    /// What the cheapest swap costs.
    pub(crate) fn swap_cost(&self) -> f64 {
        self.gas_price() * self.request.gas_model.least() as f64
    }

    /// What these swaps typically add to the cost of a plan.
    pub(crate) fn cost(&self, swaps: &[Swap]) -> f64 {
        if self.counts_gas() {
            self.gas_price() * self.request.gas_model.added(swaps) as f64
        } else {
            0.0
        }
    }

    /// What a flow takes of its pool, unless it is at a limit.
    pub(crate) fn effort(&self, flow: &Flow) -> Effort {
        self.graph.venue(flow.market).map_or_else(Effort::default, |(pool, _, venue)| {
            let given = self.graph.position(pool, flow.tokens[0]);
            venue.effort(given, flow.amounts[0], flow.last_rate())
        })
    }

    /// What a swap between these tokens costs beyond one between plain tokens.
    pub(crate) fn surcharge(&self, tokens: [u32; 2]) -> u64 {
        self.request.gas_model.surcharge(tokens.map(|token| self.graph.address(token)))
    }

    /// The gas that a sale typically adds to a plan, or none if gas is free.
    pub(crate) fn sale_gas(&self, quoter: &Quoter, sale: &Sale) -> u64 {
        let (model, Quoter { pool, positions }) = (&self.request.gas_model, *quoter);
        let Some(protocol) = Protocol::of(pool).filter(|_| self.counts_gas()) else { return 0 };
        let surcharge = model.surcharge(positions.map(|position| pool.tokens[position]));
        model.trade(protocol, sale.effort()).saturating_add(surcharge)
    }

    /// The gas limit that these swaps need, as a share of the cap.
    pub(crate) fn load(&self, swaps: &[Swap]) -> f64 {
        if !self.counts_gas() || swaps.is_empty() {
            return 0.0;
        }
        let limit = self.request.gas_model.limit(swaps, self.graph.address(self.goal.root));
        limit as f64 / self.request.gas_cap as f64
    }

    /// Whether the swaps have a shape that the goal allows. Those of a route with no arbitrage form
    /// no cycle, and all lead to the token bought.
    pub(crate) fn allows(&self, swaps: &[Swap]) -> bool {
        let legs = || swaps.iter().filter_map(|swap| Leg::of(self.graph, swap));
        let mut arcs = Digraph::default();
        !self.goal.is_acyclic
            || (legs().all(|leg| arcs.insert(leg.tokens))
                && legs().all(|leg| arcs.leads(leg.tokens[1], self.goal.root)))
    }

    /// A plan that is known to fit under the gas cap.
    pub(crate) fn metered(&self, settled: Settled) -> Candidate {
        let gas =
            self.request.gas_model.estimate(&settled.swaps, self.graph.address(self.goal.root));
        Candidate { settled, gas }
    }

    /// `None` for a plan that breaks the request's terms.
    pub(crate) fn admitted(&self, settled: Settled) -> Option<Candidate> {
        (self.allows(&settled.swaps) && self.load(&settled.swaps) <= 1.0)
            .then(|| self.metered(settled))
    }

    pub(crate) fn net(&self, plan: &Candidate) -> f64 {
        match self.goal.values {
            None => float(self.exact_net(plan)),
            Some(_) => plan.settled.worth(self.goal) - self.gas_price() * plan.gas as f64,
        }
    }

    /// Puts `other` in the place of `best` if it nets more, to the raw unit, and says so.
    pub(crate) fn keep_better(&self, best: &mut Candidate, other: Candidate) -> bool {
        let is_better = match self.goal.values {
            None => self.exact_net(&other) > self.exact_net(best),
            Some(_) => self.net(&other) > self.net(best),
        };
        if is_better {
            *best = other;
        }
        is_better
    }

    fn exact_net(&self, plan: &Candidate) -> I256 {
        let cost = gas_cost(plan.gas, self.request.gas_price, self.wei);
        I256::from_raw(plan.settled.gain(self.goal.root)) - I256::from_raw(cost)
    }
}

/// What gas costs in a token of which a wei buys `rate`, rounded up.
pub(crate) fn gas_cost(gas: u64, gas_price: u128, rate: f64) -> U256 {
    let wei = U256::from(gas) * U256::from(gas_price);
    if rate == 1.0 || wei.is_zero() {
        return wei;
    }
    U256::saturating_from((f64::from(wei) * rate).min(1e70).ceil())
}
