//! Spends what rounding has left of tokens that are worth nothing.
//!
//! Such a remainder costs more gas than it looks: the swap before can no longer pay the next pool
//! directly, and the executor has a new balance to store.

use alloy_primitives::I256;

use crate::flow::Leg;
use crate::swap::Swap;
use crate::task::Task;
use crate::wallet::{Settled, Wallet};

/// A remainder that buys something moves one swap on in each pass.
const MAX_PASSES: usize = 4;

/// Adds each remainder to a swap that spends its token, where that takes no more gas. The swaps
/// were made on the pools as `start` has them.
pub(super) fn sweep(task: Task, start: &Wallet, settled: &mut Settled) {
    let is_worthless =
        |token: u32| task.goal.value(token) == 0.0 && task.goal.holding(token).is_zero();
    for _ in 0..MAX_PASSES {
        let left = settled.changes.iter().filter(|(_, change)| change.is_positive());
        let tokens: Vec<_> = left.map(|(&token, _)| token).filter(|&it| is_worthless(it)).collect();
        let swept = tokens.into_iter().filter_map(|token| spend(task, start, settled, token));
        if swept.count() == 0 {
            break;
        }
    }
}

fn spend(task: Task, start: &Wallet, settled: &mut Settled, token: u32) -> Option<()> {
    let (address, left) = (task.graph.address(token), settled.changes[&token]);
    let is_alone =
        |swap: &Swap| settled.swaps.iter().filter(|it| it.pool == swap.pool).count() == 1;
    let spenders = settled.swaps.iter().enumerate();
    let mut spenders = spenders.filter(|(_, swap)| swap.token_in == address && is_alone(swap));
    let (index, leg, larger) = spenders.find_map(|(index, swap)| {
        let leg = Leg::of(task.graph, swap)?;
        let (quoter, amount) = (start.quoter(leg)?, swap.amount_in.checked_add(left.into_raw())?);
        let larger = Swap::quote(quoter.pool, quoter.positions, amount).ok()?;
        let steps = |swap: &Swap| (swap.ticks_crossed, swap.words_crossed);
        let is_free = larger.amount_out >= swap.amount_out && steps(&larger) == steps(swap);
        (is_free && larger.amount_in == amount).then_some((index, leg, larger))
    })?;
    let more = larger.amount_out - settled.swaps[index].amount_out;
    settled.swaps[index] = larger;
    settled.changes.insert(token, I256::ZERO);
    *settled.changes.entry(leg.tokens[1]).or_default() += I256::from_raw(more);
    Some(())
}
