//! Why a plan is far below the solver's objective.

use walras_core::Status;

use crate::explanation::Shortfall;
use crate::optimum::Optimum;
use crate::task::{Candidate, Found, Task};

/// A plan that keeps less than this share of what the solver found says why.
const MOST: f64 = 0.99;

/// Why a plan keeps much less than the solver found, or sells nothing of an order.
pub(super) fn shortfall(
    task: Task,
    optimum: &Optimum,
    found: &Found,
    plan: &Candidate,
    is_searched: bool,
) -> Option<Shortfall> {
    let (goal, gross) = (task.goal, plan.settled.worth(task.goal));
    let report = optimum.report.judged(goal.unit(), gross);
    let sells_nothing = !goal.holdings.is_empty() && plan.settled.sells_nothing(goal);
    let is_solved = report.status.converged() && report.status != Status::Imprecise;
    let reached = if is_solved { report.objective } else { report.upper_bound };
    if gross + goal.unit() >= MOST * reached && !sells_nothing {
        return None;
    }
    let repeats = plan.settled.swaps.windows(2).any(|pair| pair[0].pool == pair[1].pool);
    let is_coarse =
        plan.settled.swaps.iter().any(|swap| swap.amount_in.min(swap.amount_out) < 1000);
    let chosen = reached - found.value;
    Some(if !report.status.converged() {
        Shortfall::NotConverged
    } else if !is_searched {
        Shortfall::Gas
    } else if report.upper_bound < 1e-3 * goal.unit()
        && optimum.flows(task.graph).iter().all(|flow| flow.tokens[1] != goal.root)
    {
        Shortfall::NoLiquidity
    } else if !is_solved {
        Shortfall::NotConverged
    } else if found.value - gross > chosen && found.loss > 0.5 * (found.value - gross) {
        if repeats && !is_coarse { Shortfall::SwapLimit } else { Shortfall::Rounding }
    } else if found.is_capped {
        Shortfall::GasCap
    } else if goal.is_acyclic && (gross > 0.0 || !task.counts_gas()) {
        Shortfall::NoArbitrage
    } else if task.counts_gas() {
        Shortfall::Gas
    } else {
        Shortfall::Rounding
    })
}
