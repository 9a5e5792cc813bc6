//! The plans that one optimum leads to: the solver's own, and the obvious ones.

use crate::acyclic;
use crate::explanation::{Fallback, Shortfall};
use crate::flow::Leg;
use crate::links::Links;
use crate::obvious::{self, Scope};
use crate::optimum::Optimum;
use crate::quick;
use crate::search;
use crate::settle::{Rounded, settle};
use crate::task::{Candidate, Found, Task};

/// A plan within this share of the bound leaves nothing to look for.
pub(super) const PROVEN: f64 = 1e-9;

/// A last resort is named once it adds this share. Less is within the solver's tolerance.
const NAMED: f64 = 1e-6;

/// The best plan so far.
#[derive(Clone, Default)]
pub(crate) struct Decision {
    pub(crate) plan: Candidate,
    pub(crate) fallback: Option<Fallback>,
    pub(crate) shortfall: Option<Shortfall>,
}

impl Decision {
    /// Takes a last resort's plan if it nets more.
    pub(super) fn offer(&mut self, task: Task, other: Candidate, source: Fallback) {
        let before = task.net(&self.plan);
        if task.keep_better(&mut self.plan, other) && before < (1.0 - NAMED) * task.net(&self.plan)
        {
            self.fallback = Some(source);
        }
    }
}

/// The links if the quick search is to be used, and otherwise `None`. A small market can afford the
/// general search and all last resorts.
pub(super) fn quick_links<'a>(task: Task<'a>, optimum: &Optimum) -> Option<&'a Links> {
    task.links.filter(|_| task.goal.is_plain() && !optimum.is_small())
}

pub(super) fn solvers_plan(task: Task, optimum: &mut Optimum) -> Found {
    if optimum.net_bound == 0.0 {
        return Found::default();
    } else if let Some(links) = quick_links(task, optimum) {
        return quick::best(task, links, optimum);
    } else if task.counts_gas() {
        return search::best(task, optimum);
    }
    let mut flows = optimum.flows(task.graph);
    if task.goal.is_acyclic && acyclic::break_cycles(task.goal, &mut flows) {
        return search::best(task, optimum);
    }
    let markets = optimum.live_markets().take_while(|_| optimum.is_small());
    let spare: Vec<_> = markets.flat_map(|market| Leg::all(task.graph, market)).collect();
    let Rounded { settled, loss, .. } = settle(task, flows, &spare);
    let plan = task.admitted(settled).unwrap_or_default();
    Found { plan, value: optimum.report.objective, loss, ..Found::default() }
}

/// Adds paths and cycles to the solver's plan, and also builds a plan of them from nothing.
pub(super) fn try_obvious(
    task: Task,
    optimum: &Optimum,
    found: &Found,
    may_cycle: bool,
    decision: &mut Decision,
) {
    let is_small = optimum.is_small();
    let gross = found.plan.settled.worth(task.goal);
    let has_room = most_net(task, optimum) * (1.0 - PROVEN) - task.net(&found.plan) > 0.5;
    let has_failed = !optimum.report.status.converged() || gross < 0.5 * found.value;
    let has_cycles = may_cycle && !task.goal.is_acyclic && has_room && (is_small || has_failed);
    if task.goal.holdings.is_empty() && !has_cycles {
        return;
    }
    let scope = Scope { hops: if is_small { 3 } else { 2 }, has_cycles };
    let mut offer = |mut plan, source| {
        obvious::extend(task, optimum, scope, &mut plan);
        decision.offer(task, plan, source);
    };
    if !found.plan.settled.swaps.is_empty() {
        offer(found.plan.clone(), Fallback::Added);
    }
    offer(Candidate::default(), Fallback::Obvious);
}

/// No plan with swaps nets more. An order takes one swap at least, and arbitrage two.
pub(super) fn most_net(task: Task, optimum: &Optimum) -> f64 {
    let swaps = if task.goal.holdings.is_empty() { 2.0 } else { 1.0 };
    let transaction = task.gas_price() * task.request.gas_model.transaction() as f64;
    (optimum.report.upper_bound - transaction - swaps * task.swap_cost()).min(optimum.net_bound)
}
