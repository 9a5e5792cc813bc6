//! A selection as exact swaps.

use alloy_primitives::{I256, U256};
use smallvec::SmallVec;

use super::region::{NONE, ROOT, Region};
use super::selection::Selection;
use crate::flow::Flow;
use crate::graph::Tokens;
use crate::quoter::Quoter;
use crate::settle::{Rounded, settle_after};
use crate::swap::Swap;
use crate::task::Task;
use crate::wallet::{Settled, Wallet};

/// Quotes the swaps in one pass. If that loses more than `tolerance` to rounding, settles them in
/// full, unless a rough answer will do.
pub(super) fn exact(
    task: Task,
    region: &Region,
    selection: &Selection,
    tolerance: f64,
    is_rough: bool,
) -> Rounded {
    let value = selection.value + selection.rounding;
    let quick = (tolerance > 0.0).then(|| in_one_pass(region, selection, tolerance)).flatten();
    let quick = quick.map(|settled| Rounded {
        loss: value - settled.worth(task.goal),
        settled,
        worst: None,
    });
    let tolerance = if is_rough { value } else { tolerance };
    quick.filter(|quick| quick.loss <= tolerance).unwrap_or_else(|| {
        let seeds = region.edges[..region.seeds].iter();
        let changed = seeds.filter_map(|edge| Some((edge.link.market, edge.changed?.clone())));
        let start = Wallet::with_pools(task.graph, task.goal, changed.collect());
        settle_after(task, &start, flows(region, selection), &[], tolerance)
    })
}

/// `None` if a pool has several swaps, or rounding leaves a token short.
///
/// Each token has one *exit*, a swap on its widest way to the profit token, which is paid all that
/// is left of it.
fn in_one_pass(region: &Region, selection: &Selection, tolerance: f64) -> Option<Settled> {
    let legs = &selection.legs;
    if !selection.joints.is_empty() || legs.iter().any(|leg| leg.effort.repeats > 0) {
        return None;
    }
    // A leg at its limit or out of liquidity cannot take more.
    let width = |leg: usize| {
        selection.values(region, &legs[leg])[0]
            * if legs[leg].conductance > 0.0 { 1.0 } else { 1e-12 }
    };
    let mut order: SmallVec<[(f64, usize); 16]> =
        (0..legs.len()).map(|leg| (width(leg), leg)).collect();
    order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    // What is held of each token that leads to the profit token.
    let mut held = SmallVec::<[(u32, I256); 8]>::from_elem((ROOT, I256::ZERO), 1);
    let mut places = vec![NONE; region.tokens.len()];
    places[ROOT as usize] = 0;
    let mut exits = 0;
    while let Some(next) = order[exits..].iter().position(|&(_, leg)| {
        let arc = region.arc(legs[leg].arc);
        places[arc.to as usize] != NONE && places[arc.from as usize] == NONE
    }) {
        order[exits..=exits + next].rotate_right(1);
        let token = region.arc(legs[order[exits].1].arc).from;
        places[token as usize] = held.len() as u32;
        held.push((token, I256::ZERO));
        exits += 1;
    }
    if exits != selection.tokens().count() {
        return None;
    }

    let mut swaps = Vec::with_capacity(legs.len());
    for (index, &(_, leg)) in order.iter().enumerate().rev() {
        let (leg, arc) = (&legs[leg], region.arc(legs[leg].arc));
        let [from, to] = [places[arc.from as usize] as usize, places[arc.to as usize] as usize];
        let mut amount = U256::from(leg.amounts[0] as u128);
        if index < exits {
            let most = leg.limit.map_or(u128::MAX, |limit| limit.amounts[0] as u128);
            amount = U256::try_from(held[from].1).ok()?.min(U256::from(most));
        }
        let (pool, positions) = region.pool(leg.arc)?;
        if index >= exits && selection.sqrt_price(arc.to).powi(2) > 0.01 * tolerance {
            // Input that buys only a fraction of a unit is better spent on the token's exit.
            amount = Quoter { pool, positions }.buy(amount, U256::MAX).paid;
        }
        let swap =
            Swap::quote(pool, positions, amount).ok().filter(|swap| !swap.amount_out.is_zero())?;
        held[from].1 -= I256::from_raw(swap.amount_in);
        held[to].1 += I256::from_raw(swap.amount_out);
        swaps.push(swap);
    }
    let is_whole = held.iter().all(|(_, amount)| !amount.is_negative());
    let left = held.into_iter().filter(|(_, amount)| !amount.is_zero());
    let changes = left.map(|(token, amount)| (region.tokens[token as usize].number, amount));
    is_whole.then(|| Settled { swaps, changes: changes.collect() })
}

/// The swaps in floating point, by the graph's numbers.
fn flows(region: &Region, selection: &Selection) -> Vec<Flow> {
    let number = |token: u32| region.tokens[token as usize].number;
    let mut flows = Vec::with_capacity(selection.legs.len());
    for leg in selection.legs.iter().filter(|leg| !leg.is_joint) {
        let ends = [region.arc(leg.arc).from, region.arc(leg.arc).to];
        flows.push(Flow {
            market: region.link(leg.arc).market,
            tokens: ends.map(number),
            amounts: leg.amounts,
            prices: ends.map(|end| selection.sqrt_price(end).powi(2)),
            limit: leg.limit.map_or(f64::INFINITY, |limit| limit.amounts[0]),
        });
    }
    for joint in &selection.joints {
        let pool = region.pool(selection.legs[joint.legs[0]].arc).map(|(pool, _)| pool);
        let tokens: Tokens = joint.tokens.iter().map(|&token| number(token)).collect();
        let (trade, prices) = (&joint.trade, joint.prices(&selection.sqrt_prices));
        Flow::split_as(region.graph, (joint.market, pool), &tokens, trade, &prices, |flow| {
            flows.push(flow)
        });
    }
    flows
}
