//! Gives each token one swap that takes whatever rounding leaves of it.

use std::collections::BinaryHeap;

use alloy_primitives::map::HashMap;

use crate::flow::Flow;
use crate::graph::Graph;
use crate::task::Task;

/// The flows in the order in which to settle them, each with whether it is an exit.
///
/// Exits lie on the widest paths to the tokens in which gains are kept. They come last and from the
/// far end inward, so that each knows all that has reached its token. Flows that lead neither there
/// nor to a token that is `owed` are left out.
pub(super) fn order(
    task: Task,
    flows: &[Flow],
    owed: impl Iterator<Item = u32>,
) -> Vec<(Flow, bool)> {
    let Task { graph, goal, .. } = task;
    let mut arriving = HashMap::<u32, Vec<usize>>::default();
    let mut gains = HashMap::<u32, f64>::default();
    for (index, flow) in flows.iter().enumerate() {
        arriving.entry(flow.tokens[1]).or_default().push(index);
        *gains.entry(flow.tokens[0]).or_default() -= flow.values()[0];
        *gains.entry(flow.tokens[1]).or_default() += flow.values()[1];
    }

    // A positive float's bits sort as it does. An entry is a width, a token and its exit.
    let mut frontier: BinaryHeap<_> = owed.map(|token| (0, token, None)).collect();
    for flow in flows.iter().filter(|flow| goal.keeps(flow.tokens[1], flow.prices[1])) {
        let token = flow.tokens[1];
        let width = if goal.is_ground(token) { f64::INFINITY } else { gains[&token].max(0.0) };
        frontier.push((width.to_bits(), token, None));
    }
    let mut reached = HashMap::<u32, Option<usize>>::default();
    let mut exits = Vec::new();
    while let Some((width, token, exit)) = frontier.pop() {
        if reached.contains_key(&token) {
            continue;
        }
        reached.insert(token, exit);
        exits.extend(exit);
        for &index in arriving.get(&token).into_iter().flatten() {
            let flow = &flows[index];
            if !reached.contains_key(&flow.tokens[0]) {
                frontier.push((
                    width.min(room(graph, flow).to_bits()),
                    flow.tokens[0],
                    Some(index),
                ));
            }
        }
    }

    let is_fixed = |&(index, flow): &(usize, &Flow)| {
        reached.contains_key(&flow.tokens[1]) && reached.get(&flow.tokens[0]) != Some(&Some(index))
    };
    let fixed = flows.iter().enumerate().filter(is_fixed).map(|(_, flow)| (*flow, false));
    fixed.chain(exits.into_iter().rev().map(|index| (flows[index], true))).collect()
}

/// How well a flow bears being changed: its value, unless it is at its limit or out of liquidity.
fn room(graph: &Graph, flow: &Flow) -> f64 {
    let value = flow.values()[0];
    if flow.is_at_limit() {
        return 1e-12 * value;
    } else if !graph.venue(flow.market).is_some_and(|(_, _, venue)| venue.can_run_dry()) {
        return value;
    }
    let given = usize::from(graph.tokens(flow.market)[1] == flow.tokens[0]);
    let [paid, paid_for_more] = [1.0, 1.0 + 1e-7].map(|factor| {
        let (mut prices, mut trade) = ([flow.prices[1] * factor; 2], [0.0; 2]);
        prices[given] = flow.prices[0];
        graph.model(flow.market).get().arbitrage(&prices, &mut trade);
        -trade[given]
    });
    if paid_for_more > paid { value } else { 1e-12 * value }
}
