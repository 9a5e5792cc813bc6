//! The best plan for the whole market.
//!
//! By duality no set of markets earns more than they gain at the optimum's prices. So every set
//! that pays holds a *hot* market, one that gains more than a swap costs, and those are the seeds.

use alloy_primitives::map::HashSet;

use super::conclusion::{FEW_SWAPS, ROUNDING, conclude, improve, terms};
use super::descent::{Descent, Terms};
use super::region::Region;
use super::selection::Selection;
use crate::links::Links;
use crate::memory::{Memory, Searched};
use crate::optimum::Optimum;
use crate::task::{Found, Task};

/// A selection fills its budget if it uses this share of it.
const FILLED: f64 = 0.9;

/// A warm plan is one that started from the last plan. If its distance to the bound has grown by
/// this share of the bound, a cold search runs too, and the better plan is kept.
const SUSPECT: f64 = 5e-4;

/// A hot market is *stirred* if it has changed since a search last started from it, or if its gain
/// has risen by this share of a swap's cost.
const STIRRED: f64 = 0.1;

/// No more markets than this are seeds.
const MOST_SEEDS: usize = 4096;

/// A market and its gain.
type Hot = (u32, f64);

pub(crate) fn best(task: Task, links: &Links, optimum: &mut Optimum) -> Found {
    let (cost, bound) = (task.swap_cost(), optimum.net_bound);
    let mut hot: Vec<_> = optimum.gaining(cost).collect();
    // A positive float's bits sort as it does.
    hot.sort_unstable_by_key(|&(market, gain)| (!gain.to_bits(), market));
    hot.truncate(MOST_SEEDS);
    let last = std::mem::take(&mut optimum.memory);
    let searched = last.searched_for(task.request);
    let known = |&(market, gain): &Hot| {
        let searched = searched.filter(|searched| !searched.changed.contains(&market))?;
        searched.gains.get(&market).copied().filter(|known| gain <= known + STIRRED * cost)
    };

    let least = scarcity(task, &hot) * cost;
    let is_calm = hot.iter().take_while(|hot| hot.1 >= least).all(|hot| known(hot).is_some());
    let intact = searched.filter(|searched| is_intact(task, searched));
    // The last plan stands if the bound leaves no more room than it did.
    if let Some(Searched { found, gap, .. }) = intact
        && is_calm
        && bound - task.net(&found.plan) <= gap + STIRRED * cost
    {
        let found = found.clone();
        optimum.memory = last;
        return found;
    }
    // What the last search left alone does not pay now either, unless it has been stirred or the
    // gas cap kept it out.
    let used: HashSet<_> = last.legs.iter().map(|(leg, _)| leg.market).collect();
    let rests =
        |hot: &Hot| (last.budget.is_none() && !used.contains(&hot.0)).then(|| known(hot)).flatten();
    let seeds: Vec<_> = hot.iter().copied().filter(|hot| rests(hot).is_none()).collect();
    let (found, mut memory) = search(task, links, &seeds, &last, intact.map(|it| &it.found), bound);
    memory.searched = (!task.request.solver().is_out_of_time()).then(|| Searched {
        found: found.clone(),
        gap: bound - task.net(&found.plan),
        gains: hot.iter().map(|hot| (hot.0, rests(hot).unwrap_or(hot.1))).collect(),
        changed: HashSet::default(),
        effort: task.request.effort,
        gas_model: task.request.gas_model.clone(),
    });
    optimum.memory = memory;
    found
}

/// Whether the pools of the last plan are as they were.
fn is_intact(task: Task, searched: &Searched) -> bool {
    searched.found.plan.settled.swaps.iter().all(|swap| {
        task.graph.pool_number(&swap.pool).is_some_and(|market| !searched.changed.contains(&market))
    })
}

/// A guess at what gas is worth, over what it costs. An opportunity is about one hot market and one
/// other.
fn scarcity(task: Task, hot: &[Hot]) -> f64 {
    let most_swaps = (terms(task).budget / task.request.gas_model.least() as f64) as usize;
    hot.get(most_swaps / 2).map_or(1.0, |hot| (0.5 * hot.1 / task.swap_cost()).max(1.0))
}

/// Searches from these hot markets, the hottest first. `intact` is the last plan, if it can still
/// be made. No plan nets more than `bound`.
fn search(
    task: Task,
    links: &Links,
    hot: &[Hot],
    last: &Memory,
    intact: Option<&Found>,
    bound: f64,
) -> (Found, Memory) {
    let (terms, cost, scarcity) = (terms(task), task.swap_cost(), scarcity(task, hot));
    let start = |scarcity: f64| {
        let mut region = Region::new(task.graph, links, task.request, task.goal.root);
        let seeds = hot.iter().take_while(|&&(_, gain)| gain >= scarcity * cost);
        region.seed_markets(seeds.map(|&(market, _)| market));
        Descent::new(region, task.gas_price())
    };

    let (mut descent, mut warm) = (start(scarcity), None);
    if let Some(budget) = last.budget_for(task.request) {
        descent.find_starts(scarcity * terms.price);
        descent.recall(last, terms);
        if descent.selection.gas > FILLED * budget {
            let terms = Terms { budget, ..terms };
            descent.exchange(terms);
            let is_no_better = descent.selection.net(terms.price) <= last.net + descent.dust;
            let (found, memory) = match intact.filter(|_| is_no_better) {
                Some(found) => {
                    let (legs, gap) = (last.legs.clone(), bound - task.net(&found.plan));
                    (found.clone(), Memory { legs, gap, searched: None, ..*last })
                }
                None => finish(task, &mut descent, terms, bound),
            };
            // Single moves can miss what several swaps earn only together. The bound shows that.
            if memory.gap <= last.gap + SUSPECT * bound {
                return (found, Memory { gap: memory.gap.min(last.gap), ..memory });
            }
            (warm, descent) = (Some((found, memory)), start(scarcity));
        }
        descent.clear();
    }
    improve(task, &mut descent, scarcity * terms.price, bound);
    // The guess is wrong where the optimum counts on trades that no transaction can make.
    if scarcity > 1.0 && descent.selection.gas < FILLED * terms.budget {
        descent = start(1.0);
        improve(task, &mut descent, terms.price, bound);
    }
    let cold = finish(task, &mut descent, terms, bound);
    warm.filter(|warm| warm.1.gap < cold.1.gap).unwrap_or(cold)
}

/// The exact plan, and the start for the next search.
fn finish(task: Task, descent: &mut Descent, mut terms: Terms, bound: f64) -> (Found, Memory) {
    let Selection { legs, value, .. } = &descent.selection;
    let tolerance = if legs.len() > FEW_SWAPS { ROUNDING * value } else { 0.0 };
    let found = conclude(task, descent, &mut terms, tolerance);
    let memory = descent.remember(terms.price, found.is_capped.then_some(terms.budget));
    let gap = bound - task.net(&found.plan);
    (found, Memory { gap, ..memory })
}
