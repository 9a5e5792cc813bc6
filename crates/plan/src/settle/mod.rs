//! Turns floating-point flows into exact swaps that leave no token short.

mod exits;
mod wallet;

use std::collections::BTreeMap;

use alloy_primitives::{I256, U256};

use self::wallet::Wallet;
use crate::Swap;
use crate::flow::{Flow, independent};
use crate::goal::Goal;
use crate::graph::Graph;

/// Each pass cuts the swaps that left a token short twice as hard as the last.
const MAX_PASSES: usize = 80;

/// An output is coarse if one unit of it is worth this share of all that its group gains.
const COARSE: f64 = 1e-7;

/// Swaps, and what is held after them of each token that they touch.
#[derive(Debug, Default)]
pub(crate) struct Settled {
    pub(crate) swaps: Vec<Swap>,
    pub(crate) balances: BTreeMap<u32, U256>,
}

impl Settled {
    pub(crate) fn worth(&self, goal: &Goal) -> f64 {
        self.balances.iter().map(|(&token, &held)| goal.value(token) * f64::from(held)).sum()
    }
}

/// Settles each independent group of flows. One is left out if in integers it is worth no more than
/// `cost` says of its swaps, unless it sells a holding.
pub(crate) fn settle(
    graph: &Graph,
    goal: &Goal,
    flows: Vec<Flow>,
    cost: impl Fn(&[Swap]) -> f64,
) -> Settled {
    let mut all = Settled::default();
    for group in independent(flows, Flow::leg, goal) {
        let Some(wallet) = balance(graph, goal, group) else { continue };
        let balances = wallet.balances.into_iter().map(|(token, held)| (token, held.into_raw()));
        let part = Settled { swaps: wallet.swaps, balances: balances.collect() };
        let sells = part.balances.iter().any(|(&token, &held)| held < goal.holding(token));
        if sells || part.worth(goal) > cost(&part.swaps) {
            part.balances
                .into_iter()
                .for_each(|(token, held)| *all.balances.entry(token).or_default() += held);
            all.swaps.extend(part.swaps);
        }
    }
    all
}

/// Swaps that are no exit have fixed inputs. Where those spend more of a token than arrives, they
/// are cut, and all is quoted again.
fn balance<'a>(graph: &'a Graph, goal: &'a Goal, mut flows: Vec<Flow>) -> Option<Wallet<'a>> {
    let gain: f64 = flows.iter().map(Flow::gain).sum();
    let mut failures = BTreeMap::<u32, i32>::new();
    for _ in 0..MAX_PASSES {
        flows.retain(|flow| flow.amounts[0] >= 0.5);
        let mut ordered = exits::order(graph, goal, &flows);
        let mut wallet = Wallet::new(graph, goal);
        for (flow, is_exit) in &ordered {
            let amount = if *is_exit {
                (*wallet.balance(flow.tokens[0])).max(I256::ZERO).into_raw()
            } else {
                U256::saturating_from(flow.amounts[0].min(1e60))
            };
            // Input that buys only a fraction of a unit is better spent on the token's exit.
            wallet.swap(flow, amount, !is_exit && flow.prices[1] > COARSE * gain);
        }

        let mut short = wallet.balances.iter().filter(|(_, held)| held.is_negative()).peekable();
        if short.peek().is_none() {
            return Some(wallet);
        } else if short.clone().all(|(&token, _)| goal.is_ground(token)) {
            return None;
        }
        for (&token, held) in short.filter(|&(&token, _)| !goal.is_ground(token)) {
            let failures = failures.entry(token).and_modify(|count| *count += 1).or_default();
            let mut cut = (f64::from(held.unsigned_abs()) + 1.0) * 2_f64.powi(*failures);
            let mut spending: Vec<_> = ordered
                .iter_mut()
                .filter(|(flow, is_exit)| !is_exit && flow.tokens[0] == token)
                .collect();
            spending.sort_by(|a, b| b.0.amounts[0].total_cmp(&a.0.amounts[0]));
            for (flow, _) in spending {
                let paid = flow.amounts[0];
                let left = (paid - cut.max(1e-15 * paid)).max(0.0);
                flow.amounts = [left, flow.amounts[1] * (left / paid)];
                cut -= paid - left;
                if left > 0.0 {
                    break;
                }
            }
        }
        flows = ordered.into_iter().map(|(flow, _)| flow).collect();
    }
    None
}
