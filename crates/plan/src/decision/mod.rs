//! Which plan to return: the solver's, unless a last resort nets more.

mod attribution;
mod fewer_pools;
mod proposal;
mod shortfall;

use alloy_primitives::U256;
use walras_core::Method;

pub(crate) use self::attribution::arbitrage_within;
pub(crate) use self::proposal::Decision;
use self::proposal::{PROVEN, quick_links, solvers_plan, try_obvious};
use self::shortfall::shortfall;
use crate::error::PlanError;
use crate::explanation::Fallback;
use crate::goal::Goal;
use crate::obvious::{self, Scope};
use crate::optimum::Optimum;
use crate::task::{Found, Task};

/// An order that adds less than this share to a plan is minor.
const MINOR: f64 = 2e-3;

/// Decides on the plan for a task, and for smaller orders as far as they might net more.
pub(crate) struct Decider<'a> {
    /// Each token's price with no order; empty unless there is an order and gas.
    prices: &'a [f64],
    /// The optimum that those prices came from, until the plan with no order uses it.
    resting: Option<Optimum>,
    /// The plan with no order, once it has been needed.
    without_order: Option<Decision>,
}

impl<'a> Decider<'a> {
    pub(crate) fn new(prices: &'a [f64], resting: Option<Optimum>) -> Self {
        Self { prices, resting, without_order: None }
    }

    pub(crate) fn decide(
        &mut self,
        task: Task,
        optimum: &mut Optimum,
    ) -> Result<Decision, PlanError> {
        let is_searched = self.is_worth_a_swap(task);
        let (found, fallback) = if is_searched {
            (solvers_plan(task, optimum), None)
        } else {
            let Decision { plan, fallback, .. } = self.without_order(task)?;
            (Found { plan, ..Found::default() }, fallback)
        };
        let mut decision = Decision { plan: found.plan.clone(), fallback, shortfall: None };
        if may_fall_back(task, optimum) {
            // A minor order skips the slow last resorts: the plan with no order has had them.
            let is_minor = !is_searched || self.is_minor(task, optimum, &found)?;
            try_obvious(task, optimum, &found, !is_minor, &mut decision);
            // The quick search takes only its seeds from the optimum, which cannot mislead it.
            if !is_minor && quick_links(task, optimum).is_none() {
                fewer_pools::try_without(task, optimum, &found, &mut decision)?;
            }
            if !task.goal.holdings.is_empty() {
                self.try_smaller_order(task, optimum, &found, &mut decision)?;
            }
        }
        decision.shortfall = shortfall(task, optimum, &found, &decision.plan, is_searched);
        Ok(decision)
    }

    /// An order that is worth less than the gas of one swap is not searched for.
    fn is_worth_a_swap(&self, task: Task) -> bool {
        let value = |(&token, &held): (&u32, &U256)| {
            Some(self.prices.get(token as usize)? * f64::from(held))
        };
        let total: Option<f64> = task.goal.holdings.iter().map(value).sum();
        task.goal.holdings.is_empty() || total.is_none_or(|total| total >= task.swap_cost())
    }

    /// Whether an order adds next to nothing to the arbitrage in a small market.
    fn is_minor(&self, task: Task, optimum: &Optimum, found: &Found) -> Result<bool, PlanError> {
        if task.goal.holdings.is_empty() || task.goal.is_acyclic || !optimum.is_small() {
            return Ok(false);
        }
        let (goal, solver) = (Goal::arbitrage(task.goal.root), task.request.main_solver(1.0));
        let alone = optimum.without(task.graph, &goal, &solver, &[])?.report;
        Ok(optimum.report.upper_bound - alone.objective < MINOR * task.net(&found.plan))
    }

    fn without_order(&mut self, task: Task) -> Result<Decision, PlanError> {
        if task.goal.is_acyclic {
            return Ok(Decision::default());
        } else if self.without_order.is_none() {
            let goal = Goal::arbitrage(task.goal.root);
            let task = Task { goal: &goal, ..task };
            let mut optimum = self.resting.take().map_or_else(|| solve(task), Ok)?;
            self.without_order = Some(self.decide(task, &mut optimum)?);
        }
        Ok(self.without_order.clone().unwrap_or_default())
    }

    /// Part of an order may be left unsold, so a plan for a tenth of it is also valid for all of
    /// it.
    fn try_smaller_order(
        &mut self,
        task: Task,
        optimum: &Optimum,
        found: &Found,
        decision: &mut Decision,
    ) -> Result<(), PlanError> {
        let (goal, net) = (task.goal.tenth(), task.net(&decision.plan));
        let smaller = Task { goal: &goal, ..task };
        let forgone = |(&token, &held): (&u32, &U256)| {
            optimum.price(token) * f64::from(held - goal.holding(token))
        };
        let bound =
            optimum.report.upper_bound - task.goal.holdings.iter().map(forgone).sum::<f64>();
        let is_beaten = |bound: f64| bound * (1.0 + PROVEN) <= net;
        // That bound counts arbitrage. Without it, a route's own marginal prices must show that
        // the tenth buys far less than the search can be off by.
        let margin = if optimum.is_small() { 0.5 } else { 0.02 } * found.value;
        let is_far_above = found.holdings_value > margin && is_beaten(found.value - 0.2 * margin);
        if is_beaten(bound) || (goal.is_acyclic && is_far_above) {
            return Ok(());
        }
        let mut other = if goal.holdings.is_empty() {
            self.without_order(task)?.plan
        } else {
            let mut optimum = solve(smaller)?;
            if is_beaten(optimum.report.upper_bound) {
                return Ok(());
            }
            self.decide(smaller, &mut optimum)?.plan
        };
        if task.net(&other) >= net {
            obvious::extend(task, optimum, Scope { hops: 2, has_cycles: false }, &mut other);
        }
        decision.offer(task, other, Fallback::SmallerOrder);
        Ok(())
    }
}

fn solve(task: Task) -> Result<Optimum, PlanError> {
    Ok(Optimum::solve(task.graph, task.goal, &task.request.main_solver(task.goal.unit()), None)?.0)
}

/// Last resorts need time and a single profit token. They also must not hide a failure of L-BFGS-B,
/// which is run only for comparison.
fn may_fall_back(task: Task, optimum: &Optimum) -> bool {
    let is_fair = task.request.method == Method::Newton || optimum.report.status.converged();
    is_fair && task.goal.values.is_none() && !task.request.solver().is_out_of_time()
}
