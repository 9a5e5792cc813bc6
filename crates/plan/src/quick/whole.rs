//! The best plan for the whole market.

use super::conclusion::{ROUNDING, conclude, improve, terms};
use super::descent::{Descent, Terms};
use super::region::Region;
use super::selection::Selection;
use crate::links::Links;
use crate::memory::Memory;
use crate::optimum::Optimum;
use crate::search::Found;
use crate::task::Task;

/// Up to this many swaps, even the least loss to rounding is looked into.
const FEW_SWAPS: usize = 32;

/// A selection fills its budget if it uses this share of it.
const FILLED: f64 = 0.9;

/// A warm plan is one that started from the last plan. If its distance to the bound has grown by
/// this share of the bound, a cold search runs too, and the better plan is kept.
const SUSPECT: f64 = 5e-4;

/// No more markets than this are seeds.
const MOST_SEEDS: usize = 4096;

/// By duality no set of markets earns more than they gain at the optimum's prices. So every set
/// that pays holds a *hot* market, one that gains more than a swap costs, and those are the seeds.
pub(crate) fn best(task: Task, links: &Links, optimum: &mut Optimum) -> Found {
    let (terms, cost) = (terms(task), task.swap_cost());
    let most_swaps = (terms.budget / task.request.gas_model.least() as f64) as usize;
    let mut hot: Vec<_> = optimum.gaining(cost).collect();
    hot.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    // A guess at what gas is worth, over what it costs. An opportunity is about one hot market and
    // one other.
    let scarcity = hot.get(most_swaps / 2).map_or(1.0, |hot| (0.5 * hot.1 / cost).max(1.0));
    let start = |scarcity: f64| {
        let mut region = Region::new(task.graph, links, task.request, task.goal.root);
        let seeds = hot.iter().take(MOST_SEEDS).take_while(|&&(_, gain)| gain >= scarcity * cost);
        region.seed_markets(seeds.map(|&(market, _)| market));
        Descent::new(region, task.gas_price())
    };

    let (mut descent, last) = (start(scarcity), std::mem::take(&mut optimum.memory));
    if last.suits(task.request) {
        descent.find_starts(scarcity * terms.price);
        descent.recall(&last, terms);
    }
    let mut warm = None;
    if descent.selection.gas > FILLED * last.budget {
        let terms = Terms { budget: last.budget, ..terms };
        descent.exchange(terms);
        let (found, memory) = finish(task, &mut descent, terms, optimum.net_bound);
        // Single moves can miss what several swaps earn only together. The bound shows that.
        if memory.gap <= last.gap + SUSPECT * optimum.net_bound {
            optimum.memory = Memory { gap: memory.gap.min(last.gap), ..memory };
            return found;
        }
        (warm, descent) = (Some((found, memory)), start(scarcity));
    }
    descent.clear();
    improve(task, &mut descent, scarcity * terms.price, optimum.net_bound);
    // The guess is wrong where the optimum counts on trades that no transaction can make.
    if scarcity > 1.0 && descent.selection.gas < FILLED * terms.budget {
        descent = start(1.0);
        improve(task, &mut descent, terms.price, optimum.net_bound);
    }
    let cold = finish(task, &mut descent, terms, optimum.net_bound);
    let (found, memory) = warm.filter(|warm| warm.1.gap < cold.1.gap).unwrap_or(cold);
    optimum.memory = memory;
    found
}

/// The exact plan, and the start for the next search, which is empty unless the gas cap binds.
fn finish(task: Task, descent: &mut Descent, mut terms: Terms, bound: f64) -> (Found, Memory) {
    let Selection { legs, value, .. } = &descent.selection;
    let tolerance = if legs.len() > FEW_SWAPS { ROUNDING * value } else { 0.0 };
    let found = conclude(task, descent, &mut terms, tolerance);
    let memory = if found.is_capped { descent.remember(terms.budget) } else { Memory::default() };
    let gap = bound - task.net(&found.plan);
    (found, Memory { gap, ..memory })
}
