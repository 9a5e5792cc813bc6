//! The best single paths for a whole amount, by Bellman and Ford's method on exact quotes.

use alloy_primitives::U256;
use alloy_primitives::map::{HashMap, HashSet};
use smallvec::SmallVec;

use super::sizing::{least_input, sell};
use crate::flow::Leg;
use crate::optimum::Optimum;
use crate::quoter::{Sale, WASTE};
use crate::task::Task;
use crate::wallet::Wallet;

/// A way to a token is given up once this many bring as much for no more gas. The best may
/// already have used the pool that leads on. A large market keeps one after the first pool.
const RIVALS: usize = 2;

const MOST_PATHS: usize = 24;

/// Legs through different pools and tokens, each paid what the one before gives.
pub(crate) type Path = SmallVec<[Leg; 4]>;

struct Label {
    path: Path,
    amount: U256,
    gas: u64,
}

/// The paths of up to `hops` pools that give most of the profit token, net of gas, for all that the
/// wallet holds of a token. The best is first.
pub(crate) fn best_paths(
    task: Task,
    optimum: &Optimum,
    wallet: &Wallet,
    sold: u32,
    hops: usize,
) -> Vec<Path> {
    let Task { graph, goal, request, .. } = task;
    let amount = wallet.balance(sold).into_raw();
    let mut frontier = vec![Label { path: Path::new(), amount, gas: 0 }];
    let mut reached = HashMap::<u32, Vec<(U256, u64)>>::default();
    let mut arrived = Vec::new();
    let live =
        |token| graph.touching(token).iter().copied().filter(|&market| optimum.is_live(market));
    let last_steps: HashSet<u32> =
        live(goal.root).flat_map(|market| graph.tokens(market)).copied().collect();
    for left in (0..hops).rev() {
        let mut next = Vec::new();
        for label in &frontier {
            let from = label.path.last().map_or(sold, |leg| leg.tokens[1]);
            let is_new = |&market: &u32| label.path.iter().all(|leg| leg.market != market);
            let legs = live(from).filter(is_new).flat_map(|market| {
                let tokens = graph.tokens(market);
                tokens
                    .iter()
                    .filter(move |_| tokens.contains(&from))
                    .map(move |&to| Leg { market, tokens: [from, to] })
            });
            for leg in legs {
                let to = leg.tokens[1];
                let is_near =
                    to == goal.root || left > 1 || (left == 1 && last_steps.contains(&to));
                if !is_near || to == from || label.path.iter().any(|leg| leg.tokens[0] == to) {
                    continue;
                }
                let Some(quoter) = wallet.quoter(leg) else { continue };
                let sale = quoter.sell(label.amount);
                if sale.taken.is_zero() {
                    continue;
                }
                let gas = task.sale_gas(&quoter, &sale);
                let path = label.path.iter().copied().chain([leg]).collect();
                let label = Label { path, amount: sale.taken, gas: label.gas.saturating_add(gas) };
                if to == goal.root { &mut arrived } else { &mut next }.push(label);
            }
        }
        let most_rivals = if optimum.is_small() || left + 1 == hops { RIVALS } else { 1 };
        next.sort_by_key(|label| (std::cmp::Reverse(label.amount), label.gas));
        next.retain(|label| {
            let rivals = reached.entry(label.path[label.path.len() - 1].tokens[1]).or_default();
            let beats = |&&(amount, gas): &&(U256, u64)| amount >= label.amount && gas <= label.gas;
            let stays = rivals.iter().filter(beats).count() < most_rivals;
            rivals.extend(stays.then_some((label.amount, label.gas)));
            stays
        });
        frontier = next;
    }

    let net = |label: &Label| f64::from(label.amount) - task.gas_price() * label.gas as f64;
    arrived.sort_by(|a, b| {
        let is_over = |label: &Label| label.gas > request.gas_cap;
        is_over(a).cmp(&is_over(b)).then(net(b).total_cmp(&net(a))).then(b.amount.cmp(&a.amount))
    });
    arrived.into_iter().take(MOST_PATHS).map(|label| label.path).collect()
}

/// The wallet once it has sold along a path no more than is of use, and once it has sold all.
pub(super) fn follow<'a>(wallet: &Wallet<'a>, path: &Path) -> Vec<Wallet<'a>> {
    let quoters: Vec<_> = path.iter().filter_map(|&leg| wallet.quoter(leg)).collect();
    let whole = sell(&quoters, wallet.balance(path[0].tokens[0]).into_raw());
    let needed = least_input(&quoters, &whole);
    let is_wasteful =
        whole.first().is_some_and(|sale| f64::from(needed) < (1.0 - WASTE) * f64::from(sale.paid));
    let make = |sales: Vec<Sale>| wallet.after(path, &sales);
    is_wasteful.then(|| sell(&quoters, needed)).into_iter().chain([whole]).map(make).collect()
}
