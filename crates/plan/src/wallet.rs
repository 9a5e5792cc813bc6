//! Exact swaps, made one after another, and the balances that they leave.

use std::collections::BTreeMap;

use alloy_primitives::map::HashMap;
use alloy_primitives::{I256, U256};
use walras_core::market::AnyMarket;
use walras_pools::Pool;

use crate::flow::Leg;
use crate::goal::Goal;
use crate::graph::Graph;
use crate::quoter::{Quoter, Sale};
use crate::swap::Swap;
use crate::venues::Protocol;

/// A plan in the making, which may still owe tokens.
#[derive(Clone)]
pub(crate) struct Wallet<'a> {
    graph: &'a Graph,
    goal: &'a Goal,
    pub(crate) swaps: Vec<Swap>,
    /// What the swaps have brought of each token that they touch, or taken if negative.
    pub(crate) changes: BTreeMap<u32, I256>,
    /// The pools that may be swapped with again, as the swaps left them.
    changed: HashMap<u32, Pool>,
}

/// Swaps that leave no token short, and what they bring or take of each.
#[derive(Debug, Clone, Default)]
pub(crate) struct Settled {
    pub(crate) swaps: Vec<Swap>,
    pub(crate) changes: BTreeMap<u32, I256>,
}

impl<'a> Wallet<'a> {
    pub(crate) fn new(graph: &'a Graph, goal: &'a Goal) -> Self {
        Self::with_pools(graph, goal, HashMap::default())
    }

    /// A wallet that sees the `changed` pools in place of the graph's.
    pub(crate) fn with_pools(
        graph: &'a Graph,
        goal: &'a Goal,
        changed: HashMap<u32, Pool>,
    ) -> Self {
        Self { graph, goal, swaps: Vec::new(), changes: BTreeMap::new(), changed }
    }

    /// Makes these swaps afresh. A pool that can appear only once is paid the net of its swaps,
    /// which never buys less.
    pub(crate) fn replay(graph: &'a Graph, goal: &'a Goal, swaps: &[Swap]) -> Self {
        let mut wallet = Self::new(graph, goal);
        for swap in swaps {
            let Some(mut leg) = Leg::of(graph, swap) else { continue };
            let mut paid = swap.amount_in;
            if !swap.protocol.funding().may_repeat() {
                if wallet.changed.contains_key(&leg.market) {
                    continue;
                }
                let same_pool = || swaps.iter().filter(|other| other.pool == swap.pool);
                let net = |token| {
                    let paid = same_pool().filter(|other| other.token_in == token);
                    let taken = same_pool().filter(|other| other.token_out == token);
                    let paid: U256 = paid.map(|other| other.amount_in).sum();
                    paid.saturating_sub(taken.map(|other| other.amount_out).sum())
                };
                paid = net(swap.token_in);
                if paid.is_zero() {
                    leg.tokens.reverse();
                    paid = net(swap.token_out);
                }
            }
            let sale = wallet.quoter(leg).map(|quoter| quoter.sell(paid)).unwrap_or_default();
            wallet.make(leg, &sale);
        }
        wallet
    }

    /// What is held of a token, the goal's holding included.
    pub(crate) fn balance(&self, token: u32) -> I256 {
        I256::from_raw(self.goal.holding(token))
            + self.changes.get(&token).copied().unwrap_or_default()
    }

    /// The tokens of which more has been spent than was held, and by how much.
    pub(crate) fn debts(&self) -> impl Iterator<Item = (u32, U256)> + Clone {
        let balances = self.changes.keys().map(|&token| (token, self.balance(token)));
        balances
            .filter(|(_, held)| held.is_negative())
            .map(|(token, held)| (token, held.unsigned_abs()))
    }

    /// A market over these of its tokens, as the swaps have left it.
    pub(crate) fn model(&self, market: u32, tokens: &[u32]) -> Option<AnyMarket> {
        match self.changed.get(&market) {
            Some(pool) => self.graph.model_of(pool, tokens),
            None => self.graph.model_over(market, tokens),
        }
    }

    pub(crate) fn quoter(&self, leg: Leg) -> Option<Quoter<'_>> {
        let pool = self.changed.get(&leg.market).or_else(|| self.graph.pool(leg.market))?;
        Some(Quoter { pool, positions: leg.tokens.map(|token| self.graph.position(pool, token)) })
    }

    /// Makes a sale that was quoted on this wallet.
    pub(crate) fn make(&mut self, leg: Leg, sale: &Sale) {
        self.record(leg, sale, |_| true);
    }

    /// A faster [`Wallet::make`] for the last sale on a leg: it updates the pool's state only if
    /// the pool may be swapped with again.
    pub(crate) fn make_last(&mut self, leg: Leg, sale: &Sale) {
        self.record(leg, sale, |protocol| protocol.funding().may_repeat());
    }

    /// A copy that has made one sale on each leg, as its last.
    pub(crate) fn after(&self, legs: &[Leg], sales: &[Sale]) -> Self {
        let mut after = self.clone();
        legs.iter().zip(sales).for_each(|(leg, sale)| after.make_last(*leg, sale));
        after
    }

    /// `None` while a token is short.
    pub(crate) fn settled(self) -> Option<Settled> {
        let is_whole = self.debts().next().is_none();
        is_whole.then_some(Settled { swaps: self.swaps, changes: self.changes })
    }

    fn record(&mut self, leg: Leg, sale: &Sale, is_tracked: impl Fn(Protocol) -> bool) {
        let Some((first, protocol, _)) = self.graph.venue(leg.market) else { return };
        let [given, taken] = leg.tokens.map(|token| self.graph.position(first, token));
        for quote in &sale.quotes {
            if is_tracked(protocol) {
                let pool = self.changed.entry(leg.market).or_insert_with(|| first.clone());
                if pool.swap(given, taken, quote.amount_in).is_err() {
                    return;
                }
            }
            *self.changes.entry(leg.tokens[0]).or_default() -= I256::from_raw(quote.amount_in);
            *self.changes.entry(leg.tokens[1]).or_default() += I256::from_raw(quote.amount_out);
            self.swaps.extend(Swap::quoted(first, [given, taken], quote));
        }
    }
}

impl Settled {
    /// What the swaps bring of a token.
    pub(crate) fn gain(&self, token: u32) -> U256 {
        self.changes.get(&token).map_or(U256::ZERO, |&change| change.max(I256::ZERO).into_raw())
    }

    /// What is left of a holding.
    pub(crate) fn unsold(&self, goal: &Goal, token: u32) -> U256 {
        let change = self.changes.get(&token).copied().unwrap_or_default();
        (I256::from_raw(goal.holding(token)) + change).into_raw()
    }

    /// Whether every holding is left whole.
    pub(crate) fn sells_nothing(&self, goal: &Goal) -> bool {
        goal.holdings.iter().all(|(&token, &held)| self.unsold(goal, token) >= held)
    }

    pub(crate) fn worth(&self, goal: &Goal) -> f64 {
        self.changes.iter().map(|(&token, &change)| goal.value(token) * float(change)).sum()
    }

    /// Adds swaps that share no pool with these.
    pub(crate) fn join(&mut self, other: Self) {
        self.swaps.extend(other.swaps);
        for (token, change) in other.changes {
            *self.changes.entry(token).or_default() += change;
        }
    }
}

pub(crate) fn float(amount: I256) -> f64 {
    f64::from(amount.unsigned_abs()) * if amount.is_negative() { -1.0 } else { 1.0 }
}
