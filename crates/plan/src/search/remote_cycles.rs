//! Cycles that avoid the profit token, each with the swap that brings its gain home.

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;

use super::moves::{Action, Mobius, Move};
use super::region::Edge;
use super::sensitivity::ends;
use crate::goal::Goal;

/// For each hot edge, the best cycle of two or three swaps and an exit, if it gains more than its
/// gas at `price`.
pub(super) fn remote_cycles(goal: &Goal, edges: &[Edge], price: f64) -> Vec<Move> {
    let mut leaving = HashMap::<u32, Vec<&Edge>>::default();
    let mut joining = HashMap::<[u32; 2], SmallVec<[&Edge; 2]>>::default();
    for edge in edges.iter().filter(|edge| edge.leg.tokens[0] != goal.root) {
        joining.entry(edge.leg.tokens).or_default().push(edge);
        if edge.leg.tokens[1] != goal.root {
            leaving.entry(edge.leg.tokens[0]).or_default().push(edge);
        }
    }
    let between = |tokens| joining.get(&tokens).into_iter().flatten().copied();

    let best_through = |first: &Edge| {
        let mut best = None::<Move>;
        let mut consider = |cycle: &[&Edge]| {
            // No cycle earns more than its swaps gain at the optimum's prices.
            let most: f64 = cycle.iter().map(|edge| edge.gain - price * edge.gas as f64).sum();
            if most <= best.as_ref().map_or(0.0, |best| best.net(price))
                || cycle.iter().map(|edge| edge.curve.rate).product::<f64>() <= 1.0
            {
                return;
            }
            for start in 0..cycle.len() {
                for exit in between([cycle[start].leg.tokens[0], goal.root]) {
                    let found = with_exit(goal, cycle, start, exit);
                    if found.net(price) > best.as_ref().map_or(0.0, |best| best.net(price)) {
                        best = Some(found);
                    }
                }
            }
        };
        let [from, to] = first.leg.tokens;
        for &second in leaving.get(&to).into_iter().flatten() {
            if second.leg.tokens[1] == from {
                consider(&[first, second]);
            }
            between([second.leg.tokens[1], from])
                .for_each(|third| consider(&[first, second, third]));
        }
        best
    };
    let hot = edges.iter().filter(|edge| edge.gain > price * edge.gas as f64);
    hot.filter(|edge| !edge.leg.tokens.contains(&goal.root)).filter_map(best_through).collect()
}

fn with_exit(goal: &Goal, cycle: &[&Edge], start: usize, exit: &Edge) -> Move {
    let path = || cycle[start..].iter().chain(&cycle[..start]).copied();
    let gained = path().fold(Mobius::scale(1.0), |curve, edge| curve.then(edge.curve)).gain();
    Move {
        legs: path().chain([exit]).map(|edge| edge.leg).collect(),
        action: Action::Add,
        gain: goal.value(goal.root) * exit.curve.output(gained),
        gas: path().chain([exit]).map(|edge| edge.gas as f64).sum(),
        ends: ends([goal.root; 2], [0.0; 2], [0.0; 2]),
    }
}
