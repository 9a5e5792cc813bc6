//! What a selection could do without.

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;

use super::moves::{Action, Move};
use super::selection::Selection;
use super::sensitivity::{Sensitivity, ends};
use crate::flow::Flow;

/// A drop for each whole part, and for each chain.
pub(super) fn drops(selection: &Selection, sensitivity: &Sensitivity) -> Vec<Move> {
    let mut moves = chains(sensitivity);
    moves.extend(selection.parts().map(|part| Move {
        legs: part.flows.iter().map(|(flow, _)| flow.leg()).collect(),
        action: Action::Drop,
        gain: -part.value,
        gas: -(part.gas as f64),
        ends: ends([sensitivity.goal.root; 2], [0.0; 2], [0.0; 2]),
    }));
    moves
}

/// A *chain* is a run of swaps whose inner tokens are in no other.
fn chains(sensitivity: &Sensitivity) -> Vec<Move> {
    let Sensitivity { goal, flows, .. } = sensitivity;
    // For each token, how many flows spend it and bring it, and the last that spends it.
    let mut uses = HashMap::<u32, ([u32; 2], usize)>::with_capacity_and_hasher(
        flows.len(),
        Default::default(),
    );
    for (index, (flow, _)) in flows.iter().enumerate() {
        let (counts, spender) = uses.entry(flow.tokens[0]).or_default();
        (counts[0], *spender) = (counts[0] + 1, index);
        uses.entry(flow.tokens[1]).or_default().0[1] += 1;
    }
    let onward = |token: u32| {
        let (counts, spender) = uses[&token];
        let is_inner =
            counts == [1, 1] && goal.value(token) == 0.0 && goal.holding(token).is_zero();
        is_inner.then(|| &flows[spender])
    };

    let firsts = flows.iter().filter(|(flow, _)| onward(flow.tokens[0]).is_none());
    let chain = |first: &(Flow, u64)| {
        let swaps =
            std::iter::successors(Some(first), |(flow, _): &&(Flow, u64)| onward(flow.tokens[1]));
        let (mut legs, mut gain, mut gas, mut own) = (SmallVec::new(), 0.0, 0.0, 0.0);
        let (mut tokens, mut volumes) = (first.0.tokens, first.0.values());
        for (flow, its_gas) in swaps {
            legs.push(flow.leg());
            (gain, gas, own) =
                (gain + flow.gain(), gas + *its_gas as f64, own + 1.0 / flow.depth());
            (tokens[1], volumes[1]) = (flow.tokens[1], flow.values()[1]);
        }
        // The chain is in parallel with the rest, which must carry its volume.
        let without = sensitivity.resistances_without(tokens, own);
        let rerouting: f64 = (0..2).map(|side| 0.5 * volumes[side].powi(2) * without[side]).sum();
        // What nothing else can carry of an order is left unsold.
        let most = if goal.holdings.is_empty() { f64::INFINITY } else { volumes[1] };
        Move {
            legs,
            action: Action::Drop,
            gain: -(gain + rerouting).min(most),
            gas: -gas,
            ends: ends(tokens, volumes, without),
        }
    };
    firsts.map(chain).collect()
}
