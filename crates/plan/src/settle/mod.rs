//! Turns floating-point flows into exact swaps that leave no token short.

mod balance;
mod exits;
mod grid;
mod sweep;

use alloy_primitives::map::HashSet;

use self::balance::balance;
pub(crate) use self::grid::Grid;
use self::sweep::sweep;
use crate::flow::{Flow, Leg, Resource, holding_values, independent};
use crate::task::Task;
use crate::wallet::{Settled, Wallet};

/// Up to this many flows, a plan is small enough to search the integers for a small loss.
const FEW_FLOWS: usize = 32;

/// The share of a plan's value whose loss to rounding starts that search, if it is small and if
/// not.
const NOTABLE: [f64; 2] = [1e-6, 2e-3];

/// Exact swaps, and how far they fall below the flows.
#[derive(Default)]
pub(crate) struct Rounded {
    pub(crate) settled: Settled,
    /// The value lost.
    pub(crate) loss: f64,
    /// The market and the token at which most of it was.
    pub(crate) worst: Option<(u32, u32)>,
}

/// Settles each independent group of flows, and leaves out one that does not pay its gas in
/// integers. A group that rounding hurts may also use the `spare` legs that no other touches.
pub(crate) fn settle(task: Task, flows: Vec<Flow>, spare: &[Leg]) -> Rounded {
    settle_after(task, &Wallet::new(task.graph, task.goal), flows, spare, 0.0)
}

/// The same on the pools as a wallet with no swaps has them. A loss of up to `tolerance` is
/// accepted.
pub(crate) fn settle_after<'a>(
    task: Task<'a>,
    start: &Wallet<'a>,
    flows: Vec<Flow>,
    spare: &[Leg],
    tolerance: f64,
) -> Rounded {
    let Task { graph, goal, .. } = task;
    let value = |flows: &[Flow]| {
        flows.iter().map(Flow::gain).chain(holding_values(goal, flows)).sum::<f64>()
    };
    let notable = value(&flows) * NOTABLE[usize::from(flows.len() > FEW_FLOWS)];
    let notable = notable.max(tolerance);
    let mut grid = Grid::new(task, notable);
    let mut taken: HashSet<_> = goal.holdings.keys().map(|&token| Resource::Token(token)).collect();
    if !spare.is_empty() {
        taken.extend(flows.iter().flat_map(|flow| flow.leg().shared(goal)));
    }

    let (mut all, mut worst_loss) = (Rounded::default(), notable);
    for group in independent(flows, Flow::leg, goal) {
        let value = value(&group);
        let mut part = balance(task, start, &group, notable).unwrap_or_default();
        if value - part.worth(goal) > notable {
            let own: HashSet<_> = group.iter().flat_map(|flow| flow.leg().shared(goal)).collect();
            let is_free = |used| own.contains(&used) || !taken.contains(&used);
            let spare = spare.iter().copied().filter(|leg| leg.shared(goal).all(is_free));
            let spare: Vec<_> = spare.collect();
            part = grid.refine(start, &group, &spare, part);
            let legs = part.swaps.iter().filter_map(|swap| Leg::of(graph, swap));
            taken.extend(legs.flat_map(|leg| leg.shared(goal)));
        }
        if task.counts_gas() {
            sweep(task, start, &mut part);
        }
        let loss = value - part.worth(goal);
        all.loss += loss;
        if loss > worst_loss {
            (worst_loss, all.worst) = (
                loss,
                grid::coarsest(start, &group).map(|(flow, side)| (flow.market, flow.tokens[side])),
            );
        }
        if part.worth(goal) > task.cost(&part.swaps) {
            all.settled.join(part);
        }
    }
    all
}
