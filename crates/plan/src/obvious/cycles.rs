//! The best cycle of up to three pools through the profit token.

use alloy_primitives::map::HashMap;

use super::sizing::at_best_size;
use crate::flow::{Flow, Leg, canonical};
use crate::optimum::Optimum;
use crate::relaxation::Relaxation;
use crate::settle::Grid;
use crate::task::Task;
use crate::wallet::{Settled, Wallet};

/// How many cycles are sized in floating point, and how many of those in integers.
const MOST_SIZED: [usize; 2] = [96, 12];

/// A cycle is sized on the integer grid if rounding takes this share of the plan.
const NOTABLE: f64 = 1e-5;

/// A leg, its marginal rate, and about how much it can pay out.
#[derive(Clone, Copy)]
struct Hop {
    leg: Leg,
    rate: f64,
    reserve: f64,
}

/// A cycle at its best size in floating point.
struct SizedCycle {
    /// Its gain, less the least gas.
    bound: f64,
    gain: f64,
    legs: Vec<Leg>,
    flows: Vec<Flow>,
}

/// The wallet's swaps and those of the cycle that adds most to them, if one pays.
pub(super) fn best_cycle(task: Task, optimum: &Optimum, wallet: &Wallet) -> Option<Settled> {
    let Task { graph, goal, .. } = task;
    let net = |worth: f64, swaps| worth - task.cost(swaps);
    let relaxation = Relaxation::new(graph, goal, 1e-3);
    let held = relaxation.value(&[], wallet);
    let mut sized = Vec::new();
    for (_, legs) in cycles(task, optimum, wallet).into_iter().take(MOST_SIZED[0]) {
        let Some(flows) = relaxation.solve(&canonical(legs.clone()), &[], wallet, |_| 0.0) else {
            continue;
        };
        // A pool that is in the plan already may cost nothing more.
        let is_new = |leg: &&Leg| {
            wallet.swaps.iter().all(|swap| graph.pool_number(&swap.pool) != Some(leg.market))
        };
        let cost = task.swap_cost() * legs.iter().filter(is_new).count() as f64;
        let gain = relaxation.value(&flows, wallet) - held;
        sized.push(SizedCycle { bound: gain - cost, gain, legs, flows });
    }
    sized.sort_by(|a, b| b.bound.total_cmp(&a.bound));

    let (mut best, mut most) = (None, 1e-9 * held);
    let before = net(held, &wallet.swaps);
    for SizedCycle { bound, gain, legs, flows } in sized.into_iter().take(MOST_SIZED[1]) {
        if bound <= most {
            break;
        }
        let on_grid = Grid::new(task, NOTABLE * (held + bound)).settle(wallet, &flows);
        let is_exact = on_grid.worth(goal) - held >= gain - 1e-9 * (held + gain);
        let has_steps = |flow| task.counts_gas() && task.effort(flow).steps() > 0;
        let mut searched = Vec::new();
        if !is_exact || flows.iter().any(has_steps) {
            let first = flows.iter().find(|flow| flow.leg() == legs[0]);
            searched = at_best_size(task, wallet, &legs, first.map_or(1.0, |flow| flow.amounts[0]));
        }
        for found in searched.into_iter().filter_map(Wallet::settled).chain([on_grid]) {
            let gain = found.worth(goal) - task.cost(&found.swaps) - before;
            if gain > most {
                (most, best) = (gain, Some(found));
            }
        }
    }
    best
}

/// The cycles that gain at the margin, each with a rough bound on its gain, best first.
fn cycles(task: Task, optimum: &Optimum, wallet: &Wallet) -> Vec<(f64, Vec<Leg>)> {
    let root = task.goal.root;
    let mut between = HashMap::<[u32; 2], Vec<Hop>>::default();
    let hops: Vec<_> =
        optimum.live_markets().flat_map(|market| hops(task, wallet, market)).collect();
    hops.iter().for_each(|hop| between.entry(hop.leg.tokens).or_default().push(*hop));
    let between = |tokens| between.get(&tokens).into_iter().flatten();

    let mut found = Vec::new();
    let mut consider = |cycle: &[&Hop]| {
        let (mut rate, mut most) = (1.0, f64::INFINITY);
        for hop in cycle {
            rate *= hop.rate;
            most = most.min(hop.reserve / rate);
        }
        let bound = (rate - 1.0) * most;
        let differs = |at: usize| cycle[at].leg.market != cycle[(at + 1) % cycle.len()].leg.market;
        if bound > task.swap_cost().max(1.0) && (0..cycle.len()).all(differs) {
            found.push((bound, cycle.iter().map(|hop| hop.leg).collect()));
        }
    };
    for hop in &hops {
        let [from, to] = hop.leg.tokens;
        for last in between([to, root]) {
            if from == root {
                consider(&[hop, last]);
            }
            between([root, from]).for_each(|first| consider(&[first, hop, last]));
        }
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found
}

/// Both directions between each two of a market's tokens, after the wallet's swaps.
fn hops(task: Task, wallet: &Wallet, market: u32) -> Vec<Hop> {
    let mut hops = Vec::new();
    for Leg { tokens: pair, .. } in Leg::all(task.graph, market) {
        let Some(model) = wallet.model(market, &pair) else { continue };
        let Some([bid, ask]) = model.get().spread() else { continue };
        for (given, rate) in [(0, bid), (1, 1.0 / ask)] {
            let leg = Leg { market, tokens: [pair[given], pair[1 - given]] };
            let reserve = model.get().spot(1 - given).map_or(0.0, |spot| spot.reserve);
            hops.extend((rate > 0.0 && reserve >= 1.0).then_some(Hop { leg, rate, reserve }));
        }
    }
    hops
}
