//! How much of what a route buys is arbitrage, and not the order's proceeds.

use alloy_primitives::U256;

use super::proposal::Decision;
use crate::explanation::Shortfall;
use crate::flow::{Leg, canonical};
use crate::goal::Goal;
use crate::optimum::Optimum;
use crate::relaxation::Relaxation;
use crate::request::Request;
use crate::settle::settle;
use crate::task::{Candidate, Task};
use crate::wallet::Wallet;

/// What the pools of a route would have gained with no order, up to all that the route buys.
pub(crate) fn arbitrage_within(task: Task, optimum: &Optimum, decision: &Decision) -> U256 {
    let Decision { plan: Candidate { settled, .. }, shortfall, .. } = decision;
    let goal = Goal::arbitrage(task.goal.root);
    let legs = || settled.swaps.iter().filter_map(|swap| Some((Leg::of(task.graph, swap)?, swap)));
    if task.goal.is_acyclic {
        return U256::ZERO;
    } else if settled.sells_nothing(task.goal) {
        return settled.gain(goal.root);
    }
    // Under the cap, no pool could have been paid more.
    let capped = legs().filter(|(_, swap)| {
        *shortfall == Some(Shortfall::GasCap) && swap.ticks_crossed + swap.words_crossed > 0
    });
    let caps: Vec<_> =
        capped.map(|(leg, swap)| (leg.market, leg.tokens[0], swap.amount_in.into())).collect();
    let legs = canonical(legs().map(|(leg, _)| leg).collect());
    let wallet = Wallet::new(task.graph, &goal);
    let flows = Relaxation::new(task.graph, &goal, 1e-3)
        .solve(&legs, &caps, &wallet, |token| optimum.price(token));
    let free = Request::default();
    let alone =
        settle(Task { goal: &goal, request: &free, ..task }, flows.unwrap_or_default(), &[]);
    alone.settled.gain(goal.root).min(settled.gain(goal.root))
}
