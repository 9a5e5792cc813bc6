//! The plans that anyone would try: one path for an order, one cycle for arbitrage, again and
//! again.
//!
//! They are the last resort. They start the search for a route, and add to a plan or replace it
//! only where they net more.

mod cycles;
mod paths;
mod sizing;

pub(crate) use self::paths::best_paths;
use crate::optimum::Optimum;
use crate::task::{Candidate, Task};
use crate::wallet::Wallet;

const MAX_ROUNDS: usize = 12;

/// How many paths that fit are metered, since the typical gas that ranks them is only close.
const METERED_PATHS: usize = 6;

/// How far to look.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// The most pools in a path.
    pub(crate) hops: usize,
    pub(crate) has_cycles: bool,
}

/// Adds the best path or cycle to a plan for as long as one pays.
pub(crate) fn extend(task: Task, optimum: &Optimum, scope: Scope, plan: &mut Candidate) {
    let Task { graph, goal, .. } = task;
    for _ in 0..MAX_ROUNDS {
        // At the optimum a token in excess has no price, and yet a whole unit of it may sell.
        let least = if optimum.is_small() { -1.0 } else { 1e-6 * plan.settled.worth(goal) };
        let is_left = |&token: &u32| {
            let left = plan.settled.unsold(goal, token);
            let is_dust = !goal.holdings.contains_key(&token)
                && optimum.price(token) * f64::from(left) <= least;
            !left.is_zero() && goal.value(token) == 0.0 && !is_dust
        };
        let others = plan
            .settled
            .changes
            .keys()
            .filter(|token| scope.has_cycles && !goal.holdings.contains_key(token));
        let left: Vec<_> = goal.holdings.keys().chain(others).copied().filter(is_left).collect();
        if left.is_empty() && !scope.has_cycles {
            return;
        }

        let wallet = Wallet::replay(graph, goal, &plan.settled.swaps);
        let merged = |swaps: Vec<_>| task.admitted(Wallet::replay(graph, goal, &swaps).settled()?);
        let mut found = Vec::new();
        for token in left {
            let paths = best_paths(task, optimum, &wallet, token, scope.hops);
            let plans = paths.iter().flat_map(|path| paths::follow(&wallet, path));
            let plans = plans.filter_map(|after| merged(after.swaps));
            found.extend(plans.take(METERED_PATHS));
        }
        if scope.has_cycles {
            found.extend(
                cycles::best_cycle(task, optimum, &wallet).and_then(|cycle| merged(cycle.swaps)),
            );
        }
        let before = task.net(plan);
        found.into_iter().for_each(|other| _ = task.keep_better(plan, other));
        if task.net(plan) <= (1.0 + 1e-9) * before || task.request.solver().is_out_of_time() {
            return;
        }
    }
}
