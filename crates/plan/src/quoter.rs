//! Exact trades with one pool, in as many swaps as its contract needs.

use std::borrow::Cow;

use alloy_primitives::U256;
use smallvec::SmallVec;
use walras_pools::{Pool, Quote};

use crate::venues::{self, Effort};

/// More swaps than it takes to fill a balance from one unit, 30% at a time.
const MAX_SWAPS: usize = 320;

/// An output of fewer raw units than this is *coarse*: what rounding takes of it can matter.
pub(crate) const COARSE: u64 = 1 << 20;

/// To buy this share more of a token than is used, or to pay that much more than needed, is waste.
pub(crate) const WASTE: f64 = 1e-4;

/// One direction of one pool.
#[derive(Clone, Copy)]
pub(crate) struct Quoter<'a> {
    pub(crate) pool: &'a Pool,
    /// Of the token paid, and of the token taken.
    pub(crate) positions: [usize; 2],
}

/// Swaps with one pool, one after another. None of them buys nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Sale {
    pub(crate) quotes: SmallVec<[Quote; 1]>,
    pub(crate) paid: U256,
    pub(crate) taken: U256,
}

impl Sale {
    pub(crate) fn effort(&self) -> Effort {
        Effort {
            repeats: self.quotes.len().saturating_sub(1) as u32,
            ticks: self.quotes.iter().map(|quote| quote.ticks_crossed).sum(),
            words: self.quotes.iter().map(|quote| quote.words_crossed).sum(),
        }
    }
}

impl Quoter<'_> {
    /// Pays in as much of `amount` as the pool takes.
    pub(crate) fn sell(self, amount: U256) -> Sale {
        self.trade(amount, U256::MAX, false)
    }

    /// Takes what `amount` buys, but no more than `wanted` needs, and pays the least for it.
    pub(crate) fn buy(self, amount: U256, wanted: U256) -> Sale {
        self.trade(amount, wanted, true)
    }

    fn trade(self, amount: U256, wanted: U256, pays_least: bool) -> Sale {
        let [given, taken] = self.positions;
        let (mut sale, mut pool) = (Sale::default(), Cow::Borrowed(self.pool));
        while sale.quotes.len() < MAX_SWAPS && sale.taken < wanted {
            let Some((_, venue)) = venues::of(&pool) else { break };
            let (left, limit) = (amount - sale.paid, venue.swap_limit(given));
            let offered = left.min(limit);
            let quote = |amount| pool.quote(given, taken, amount).ok();
            let accepted = || quote(boundary([U256::ZERO, offered], |a| quote(a).is_some())[0]);
            let Some(mut best) = quote(offered).or_else(accepted) else { break };
            if best.amount_out.is_zero() {
                break;
            }
            let needed = best.amount_out.min(wanted - sale.taken);
            let is_last = left <= limit || best.amount_in < offered || needed < best.amount_out;
            // What an earlier swap does not need is left for a later one.
            if if is_last { pays_least } else { needed < COARSE } {
                let is_enough = |least: &Quote| least.amount_out >= needed;
                let known = venue.least_input(self.positions, best.amount_in, needed);
                let known =
                    known.and_then(|least| quote(least.min(best.amount_in))).filter(is_enough);
                let least =
                    known.or_else(|| quote(cheapest(best, needed, quote)).filter(is_enough));
                best = least.unwrap_or(best);
            }
            (sale.paid, sale.taken) = (sale.paid + best.amount_in, sale.taken + best.amount_out);
            sale.quotes.push(best);
            if is_last || pool.to_mut().swap(given, taken, best.amount_in).is_err() {
                break;
            }
        }
        sale
    }
}

/// The least input that buys `needed`, given a quote that does.
fn cheapest(enough: Quote, needed: U256, quote: impl Fn(U256) -> Option<Quote>) -> U256 {
    let buys_less = |amount| quote(amount).is_none_or(|less| less.amount_out < needed);
    // At the average price this step would give up all that is not needed. The margin is dearer.
    let spare = enough.amount_out - needed + U256::ONE;
    let mut step = (enough.amount_in.saturating_mul(spare) / enough.amount_out).max(U256::ONE);
    let mut high = enough.amount_in;
    while step < high && !buys_less(high - step) {
        (high, step) = (high - step, step.saturating_mul(U256::from(4)));
    }
    boundary([high.saturating_sub(step), high], buys_less)[1]
}

/// Narrows, to 12 digits, two amounts between which `holds` turns false.
fn boundary([mut low, mut high]: [U256; 2], holds: impl Fn(U256) -> bool) -> [U256; 2] {
    while high - low > U256::ONE.max(low >> 40) {
        let middle = low + ((high - low) >> 1);
        *(if holds(middle) { &mut low } else { &mut high }) = middle;
    }
    [low, high]
}
