//! Planning again without the pools that mislead.
//!
//! The optimum may count on a trade that no transaction can make: a fraction of a unit, or a walk
//! through a drained pool that does not fit under the gas cap. Its prices and flows then lead the
//! search and the rounding away from what can be had.

use super::proposal::{Decision, most_net, solvers_plan, try_obvious};
use crate::error::PlanError;
use crate::explanation::Fallback;
use crate::flow::{Flow, Leg};
use crate::optimum::Optimum;
use crate::task::{Found, Task};

/// Up to this many live markets, each is taken out in turn.
const TINY: usize = 12;

/// Past this many, to solve the market again would undo what mending it saves on each block.
const LARGE: usize = 2000;

/// The most times that pools are taken out, each on top of the last.
const MAX_ROUNDS: usize = 3;

/// The share of the net that a new plan must be able to add.
const WORTHWHILE: f64 = 2e-3;

/// A flow of fewer raw units than this may not exist in integers.
const FEW_UNITS: f64 = 10.0;

pub(super) fn try_without(
    task: Task,
    optimum: &Optimum,
    found: &Found,
    decision: &mut Decision,
) -> Result<(), PlanError> {
    let solver = task.request.main_solver(task.goal.unit());
    let mut latest = None::<(Optimum, Found)>;
    for _ in 0..MAX_ROUNDS {
        let (optimum, found) = latest.as_ref().map_or((optimum, found), |(a, b)| (a, b));
        let mut better = None;
        for gone in suspects(task, optimum, found, decision) {
            let net = task.net(&decision.plan);
            let is_worthwhile =
                |optimum: &Optimum| most_net(task, optimum) > (1.0 + WORTHWHILE) * net + 1.0;
            if !is_worthwhile(optimum) || solver.is_out_of_time() {
                break;
            }
            let mut smaller = optimum.without(task.graph, task.goal, &solver, &gone)?;
            if is_worthwhile(&smaller) {
                let to_beat = (1.0 + WORTHWHILE) * task.net(&found.plan);
                let found = solvers_plan(task, &mut smaller);
                let mut other = Decision { plan: found.plan.clone(), ..Decision::default() };
                if task.net(&found.plan) > to_beat {
                    try_obvious(task, &smaller, &found, true, &mut other);
                }
                decision.offer(task, other.plan, Fallback::FewerPools);
                if task.net(&decision.plan) > (1.0 + WORTHWHILE) * net {
                    better = Some((smaller, found));
                }
            }
        }
        if better.is_none() {
            break;
        }
        latest = better;
    }
    Ok(())
}

/// Sets of markets to take out, the likeliest first.
fn suspects(task: Task, optimum: &Optimum, found: &Found, decision: &Decision) -> Vec<Vec<u32>> {
    let Task { graph, .. } = task;
    let swaps = &decision.plan.settled.swaps;
    let is_used = |market| {
        swaps.iter().filter_map(|swap| Leg::of(graph, swap)).any(|leg| leg.market == market)
    };
    let least = (WORTHWHILE * task.net(&decision.plan)).max(task.swap_cost());
    let live = optimum.live_markets().len();
    if live <= TINY {
        let is_inexact = found.is_capped || found.loss > WORTHWHILE * task.net(&found.plan);
        let is_left_out = |market| optimum.volume(market) > least && !is_used(market);
        let mut markets: Vec<_> =
            optimum.live_markets().filter(|&market| is_inexact || is_left_out(market)).collect();
        markets.sort_by_key(|&market| is_used(market));
        return markets.into_iter().map(|market| vec![market]).collect();
    } else if live > LARGE && optimum.report.mended {
        return Vec::new();
    }
    let is_unreal = |flow: Flow| {
        let is_drained = graph.venue(flow.market).is_some_and(|(pool, _, venue)| {
            task.counts_gas()
                && venue.least_effort(graph.position(pool, flow.tokens[0])).steps() > 0
        });
        is_drained || flow.amounts[0].min(flow.amounts[1]) < FEW_UNITS
    };
    let is_suspect = |&market: &u32| {
        let mut is_suspect = false;
        optimum.for_each_flow(graph, market, |flow| is_suspect |= is_unreal(flow));
        is_suspect && !is_used(market)
    };
    let hot = optimum.gaining(least).map(|(market, _)| market);
    let markets: Vec<_> = hot.filter(is_suspect).collect();
    Vec::from_iter((!markets.is_empty()).then_some(markets))
}
