//! Chooses the swaps that net most under the gas cap.
//!
//! Gas is a fixed cost for each swap, so this is no convex problem. A local search drops and adds
//! swaps, and solves the convex problem on each set that it tries. It starts once from no swaps, as
//! a cycle bot would, and once from the gas-free optimum.

mod augmenting_paths;
mod descent;
mod drops;
mod evaluator;
mod moves;
mod region;
mod remote_cycles;
mod resistance;
mod selection;
mod sensitivity;

use self::descent::LocalSearch;
use self::evaluator::Evaluator;
use self::region::Region;
use self::selection::{Selection, Terms};
use crate::flow::Leg;
use crate::goal::Goal;
use crate::graph::Graph;
use crate::optimum::Optimum;
use crate::settle::{Settled, settle};
use crate::{Protocol, Request, Swap};

/// The best plan found when a unit of gas costs `price` in the goal's value.
pub(crate) fn best(
    graph: &Graph,
    goal: &Goal,
    optimum: &mut Optimum,
    price: f64,
    request: &Request,
) -> Settled {
    let model = &request.gas_model;
    let least_gas = Protocol::ALL.map(|protocol| model.swap(protocol, 0)).into_iter().min();
    let least_gas = least_gas.unwrap_or_default().max(1000);
    let mut terms = Terms { price, budget: request.gas_cap.saturating_sub(model.transaction()) };
    let swap_cost = price * least_gas as f64;
    let region = Region::new(graph, goal, optimum, model, swap_cost, terms.budget / least_gas);
    let evaluator = Evaluator::new(graph, goal, optimum, price, swap_cost, request);
    let mut search = LocalSearch::new(evaluator, &region, price, request.solver());
    let mut selection = explore(&mut search, &region, terms, direct_legs(graph, goal));

    let profit_token = graph.address(goal.root);
    let cost = |swaps: &[Swap]| {
        let gas = swaps.iter().map(|swap| model.swap(swap.protocol, swap.ticks_crossed) as f64);
        price * gas.sum::<f64>()
    };
    let mut effort = request.effort;
    loop {
        let settled = settle(graph, goal, selection.flows().map(|(flow, _)| flow).collect(), cost);
        let limit = model.limit(&settled.swaps, profit_token);
        if limit > request.gas_cap {
            // The cap is on the gas limit, which is known only of a finished plan.
            let share = request.gas_cap as f64 / limit as f64;
            terms.budget = (selection.gas as f64 * share) as u64;
            search.fit(&mut selection, terms);
        } else if !search.polish(&mut selection, terms, std::mem::take(&mut effort)) {
            let gas = model.estimate(&settled.swaps, profit_token);
            let pays = settled.worth(goal) > price * gas as f64 || !goal.holdings.is_empty();
            return if pays { settled } else { Settled::default() };
        }
    }
}

/// Descends from both sides, and then from what both found together.
fn explore(search: &mut LocalSearch, region: &Region, terms: Terms, direct: Vec<Leg>) -> Selection {
    // Where the cap binds, gas is worth more than it costs.
    let scarce = Terms { price: terms.price * region.scarcity, budget: u64::MAX };
    let mut descend = |legs: Vec<Leg>| {
        let mut selection = search.start(legs);
        search.descend(&mut selection, scarce);
        selection
    };
    let mut ends = vec![descend(direct), descend(region.traded.clone())];
    let [below, above] = [0, 1].map(|side| ends[side].legs());
    if below != above {
        ends.push(descend([below, above].concat()));
    }
    let mut best =
        ends.into_iter().max_by(|a, b| a.net(scarce).total_cmp(&b.net(scarce))).unwrap_or_default();
    if region.scarcity > 1.0 || best.gas > terms.budget {
        search.fit(&mut best, terms);
    }
    best
}

/// For each token of a basket, the one pool that gives most for it.
fn direct_legs(graph: &Graph, goal: &Goal) -> Vec<Leg> {
    let leg = |(&token, &amount)| {
        let tokens = [token, goal.root];
        graph.best_swap(tokens, amount).map(|(market, _)| Leg { market, tokens })
    };
    goal.holdings.iter().filter_map(leg).collect()
}
