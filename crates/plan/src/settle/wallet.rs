//! Exact swaps, made one after another, and the balances that they leave.

use std::collections::BTreeMap;

use alloy_primitives::map::HashMap;
use alloy_primitives::{I256, U256};
use walras_pools::{Pool, Quote};

use crate::flow::Flow;
use crate::goal::Goal;
use crate::graph::Graph;
use crate::venues::{self, Funding};
use crate::{Protocol, Swap};

/// More swaps than it takes to fill a balance from one unit, 30% at a time.
const MAX_PIECES: usize = 320;

pub(super) struct Wallet<'a> {
    graph: &'a Graph,
    goal: &'a Goal,
    pub(super) swaps: Vec<Swap>,
    /// What is held of each token that has been touched, the goal's holding included.
    pub(super) balances: BTreeMap<u32, I256>,
    /// Only a vault's pools are swapped with more than once.
    changed: HashMap<u32, Pool>,
}

impl<'a> Wallet<'a> {
    pub(super) fn new(graph: &'a Graph, goal: &'a Goal) -> Self {
        Self {
            graph,
            goal,
            swaps: Vec::new(),
            balances: BTreeMap::new(),
            changed: HashMap::default(),
        }
    }

    pub(super) fn balance(&mut self, token: u32) -> &mut I256 {
        self.balances.entry(token).or_insert_with(|| I256::from_raw(self.goal.holding(token)))
    }

    /// Swaps as much of `amount` as the pool takes for a positive output. If `is_thrifty`, it pays
    /// only what that output needs.
    pub(super) fn swap(&mut self, flow: &Flow, mut amount: U256, is_thrifty: bool) {
        let Some((first, protocol, _)) = self.graph.venue(flow.market) else { return };
        let [given, taken] = flow.tokens.map(|token| self.graph.position(first, token));
        let may_repeat = protocol.funding() == Funding::Vault;
        for _ in 0..if may_repeat { MAX_PIECES } else { 1 } {
            let pool = self.changed.get(&flow.market).unwrap_or(first);
            let Some((_, venue)) = venues::of(pool) else { return };
            let offered = amount.min(venue.swap_limit(given));
            let quote = |amount| pool.quote(given, taken, amount).ok();
            let Some(mut best) =
                quote(offered).or_else(|| quote(boundary(offered, |a| quote(a).is_some())[0]))
            else {
                return;
            };
            if best.amount_out.is_zero() {
                return;
            }
            let is_whole = best.amount_in < offered || offered == amount;
            if is_thrifty {
                let buys_less =
                    |amount| quote(amount).is_none_or(|less| less.amount_out < best.amount_out);
                let least = quote(boundary(best.amount_in, buys_less)[1]);
                best = least.filter(|least| least.amount_out >= best.amount_out).unwrap_or(best);
            }
            if may_repeat {
                let pool = self.changed.entry(flow.market).or_insert_with(|| first.clone());
                if pool.swap(given, taken, best.amount_in).is_err() {
                    return;
                }
            }
            self.record(flow, first, protocol, best);
            amount -= best.amount_in;
            if is_whole {
                return;
            }
        }
    }

    fn record(&mut self, flow: &Flow, pool: &Pool, protocol: Protocol, quote: Quote) {
        *self.balance(flow.tokens[0]) -= I256::from_raw(quote.amount_in);
        *self.balance(flow.tokens[1]) += I256::from_raw(quote.amount_out);
        self.swaps.push(Swap {
            pool: pool.address,
            token_in: self.graph.address(flow.tokens[0]),
            token_out: self.graph.address(flow.tokens[1]),
            amount_in: quote.amount_in,
            amount_out: quote.amount_out,
            protocol,
            ticks_crossed: quote.ticks_crossed,
            words_crossed: quote.words_crossed,
        });
    }
}

/// Two close amounts up to `end` between which `holds`, true of small amounts only, turns false.
fn boundary(end: U256, holds: impl Fn(U256) -> bool) -> [U256; 2] {
    let (mut low, mut high) = (U256::ZERO, end);
    while high - low > U256::ONE.max(low >> 40) {
        let middle = low + ((high - low) >> 1);
        *(if holds(middle) { &mut low } else { &mut high }) = middle;
    }
    [low, high]
}
