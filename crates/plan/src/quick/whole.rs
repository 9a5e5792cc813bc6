//! The best plan for the whole market.

use super::conclusion::{ROUNDING, conclude, improve, terms};
use super::descent::Descent;

use super::region::Region;
use crate::links::Links;
use crate::optimum::Optimum;
use crate::search::Found;
use crate::task::Task;

/// Up to this many swaps, even the least loss to rounding is looked into.
const FEW_SWAPS: usize = 32;

/// The last plan is a start only if its swaps that still pay use this share of the gas that they did.
const STILL_FULL: f64 = 0.9;

/// By duality no set of markets earns more than they gain at the optimum's prices. So every set that
/// pays holds a *hot* market, one that gains more than a swap costs, and those are the seeds.
pub(crate) fn best(task: Task, links: &Links, optimum: &mut Optimum) -> Found {
    let Task { graph, goal, request, .. } = task;
    let (terms, cost) = (terms(task), task.swap_cost());
    let most_swaps = (terms.budget / request.gas_model.least() as f64) as usize;
    let mut hot: Vec<_> = optimum.gaining(cost).collect();
    hot.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    // An opportunity is about one hot market and one other.
    let scarcity = hot.get(most_swaps / 2).map_or(1.0, |hot| (0.5 * hot.1 / cost).max(1.0));
    hot.retain(|&(_, gain)| gain >= scarcity * cost);

    let mut region = Region::new(graph, links, request, goal.root);
    region.seed_markets(hot.iter().take(2 * most_swaps).map(|&(market, _)| market));
    let mut descent = Descent::new(region, terms.price);
    let mut terms = terms;
    let last = std::mem::take(&mut optimum.memory);
    if last.suits(request) {
        descent.find_starts(scarcity * terms.price);
        descent.recall(&last, terms);
    }
    if descent.selection.gas > STILL_FULL * last.budget {
        terms.budget = last.budget;
        descent.exchange(terms);
    } else {
        descent.clear();
        improve(task, &mut descent, scarcity * terms.price, optimum.net_bound);
    }
    let tolerance = if descent.selection.legs.len() > FEW_SWAPS {
        ROUNDING * descent.selection.value
    } else {
        0.0
    };
    let found = conclude(task, &mut descent, &mut terms, tolerance);
    if found.is_capped {
        optimum.memory = descent.remember(terms.budget);
    }
    Found { is_capped: found.is_capped || scarcity > 1.0, ..found }
}
