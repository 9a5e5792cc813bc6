//! Chooses the swaps that net most under the gas cap, or that route an order with no cycle.
//!
//! Gas is a fixed cost for each swap, so this is no convex problem. A local search drops and adds
//! swaps, and solves the convex problem on each set that it tries. It starts once from the obvious
//! plan, which for arbitrage is no swaps, and once from the gas-free optimum.

mod augmenting_paths;
mod descent;
mod drops;
mod evaluator;
mod limits;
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
use crate::flow::{Leg, holding_values};
use crate::obvious::best_paths;
use crate::optimum::Optimum;
use crate::settle::{Rounded, settle};
use crate::task::{Candidate, Found, Task};
use crate::wallet::Wallet;

/// The most pools in a path that starts the search, with arbitrage and without.
const HOPS: [usize; 2] = [3, 5];

/// How many of the best paths start a search for a route with no arbitrage, in a small market.
const STARTS: usize = 3;

/// Without gas, a swap is charged this share of the best path, so that the search ends.
const NOMINAL_COST: f64 = 1e-7;

/// A selection that loses this share of its net to rounding is tried again without the market at
/// fault, up to so many times. The first share is for a small market.
const MUCH: [f64; 2] = [1e-3, 2e-2];
const MAX_RETRIES: usize = 4;

pub(crate) fn best(task: Task, optimum: &mut Optimum) -> Found {
    let Task { goal, request, .. } = task;
    let starts = obvious_starts(task, optimum);
    let least_gas = request.gas_model.least();
    let budget = request.gas_cap.saturating_sub(request.gas_model.transaction());
    let most_swaps = budget / least_gas;
    let terms = if task.counts_gas() {
        Terms { price: task.gas_price(), budget }
    } else {
        let price = NOMINAL_COST * route_value(task, optimum, &starts[0]) / least_gas as f64;
        Terms { price, budget: u64::MAX }
    };
    let swap_cost = terms.price * least_gas as f64;
    let routes = starts.iter().flatten().map(|leg| leg.market);
    let region = Region::new(task, optimum, routes, swap_cost, most_swaps);
    let evaluator = Evaluator::new(task, optimum, swap_cost);
    let much = MUCH[usize::from(!optimum.is_small())];
    let mut search = LocalSearch::new(evaluator, &region, terms.price, request.solver());

    let (mut best, mut effort) = (None::<Found>, request.effort);
    for _ in 0..=MAX_RETRIES {
        let mut selection = explore(&mut search, &region, terms, &starts);
        let (rounded, is_capped) = finish(task, &mut search, &mut selection, terms, effort);
        let flows: Vec<_> = selection.flows().map(|(flow, _)| flow).collect();
        let found = best.get_or_insert_with(|| Found {
            plan: Candidate::default(),
            value: selection.value,
            loss: rounded.loss,
            holdings_value: holding_values(goal, &flows).sum(),
            is_capped: is_capped || region.scarcity > 1.0,
        });
        if task.allows(&rounded.settled.swaps) {
            task.keep_better(&mut found.plan, task.metered(rounded.settled));
        }
        let could_gain = selection.net(terms) - task.net(&found.plan) > much * selection.net(terms);
        let is_worth_it = could_gain && rounded.loss > much * selection.net(terms);
        match rounded.worst.filter(|_| is_worth_it && !request.solver().is_out_of_time()) {
            Some(worst) => search.bar(worst),
            None => break,
        }
        effort /= 2;
    }
    best.unwrap_or_default()
}

/// The best paths for all holdings together, then the next best.
fn obvious_starts(task: Task, optimum: &Optimum) -> Vec<Vec<Leg>> {
    let Task { graph, goal, .. } = task;
    let mut starts =
        vec![Vec::new(); if goal.is_acyclic && optimum.is_small() { STARTS } else { 1 }];
    for &token in goal.holdings.keys() {
        let hops = HOPS[usize::from(goal.is_acyclic)];
        let paths = best_paths(task, optimum, &Wallet::new(graph, goal), token, hops);
        starts.iter_mut().zip(paths.iter().cycle()).for_each(|(legs, path)| legs.extend(path));
    }
    starts.dedup();
    starts
}

/// About what an order buys along these legs or, where they buy nothing, at the optimum.
fn route_value(task: Task, optimum: &Optimum, legs: &[Leg]) -> f64 {
    let mut evaluator = Evaluator::new(task, optimum, 1.0);
    let parts = evaluator.solve(legs.to_vec(), &[], |_| None);
    let value: f64 = parts.iter().map(|part| part.value).sum();
    if value > 0.0 { value } else { optimum.report.objective.max(1.0) }
}

/// Descends from each start and from the optimum, and then from what they found together.
fn explore(
    search: &mut LocalSearch,
    region: &Region,
    terms: Terms,
    starts: &[Vec<Leg>],
) -> Selection {
    // Where the cap binds, gas is worth more than it costs.
    let scarce = Terms { price: terms.price * region.scarcity, budget: u64::MAX };
    let mut descend = |legs: Vec<Leg>| {
        let mut selection = search.start(legs);
        search.descend(&mut selection, scarce);
        selection
    };
    let mut ends: Vec<_> =
        starts.iter().chain([&region.traded]).cloned().map(&mut descend).collect();
    let legs: Vec<_> = ends.iter().map(Selection::legs).collect();
    if legs.iter().any(|other| *other != legs[0]) {
        ends.push(descend(legs.concat()));
    }
    let mut best =
        ends.into_iter().max_by(|a, b| a.net(scarce).total_cmp(&b.net(scarce))).unwrap_or_default();
    if region.scarcity > 1.0 || best.gas > terms.budget {
        search.fit(&mut best, terms);
    }
    best
}

/// Polishes a selection and settles it under the gas cap. Also says whether the cap took anything.
fn finish(
    task: Task,
    search: &mut LocalSearch,
    selection: &mut Selection,
    mut terms: Terms,
    mut effort: u32,
) -> (Rounded, bool) {
    let mut is_capped = selection.gas > terms.budget / 10 * 9;
    loop {
        let rounded = settle(task, selection.flows().map(|(flow, _)| flow).collect(), &[]);
        let load = task.load(&rounded.settled.swaps);
        if load > 1.0 {
            // The cap is on the gas limit, which is known only of a finished plan.
            (terms.budget, is_capped) = ((selection.gas as f64 / load) as u64, true);
            search.fit(selection, terms);
        } else if !search.polish(selection, terms, std::mem::take(&mut effort)) {
            return (rounded, is_capped);
        }
    }
}
