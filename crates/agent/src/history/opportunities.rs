//! Follows opportunities from block to block, so that each is counted once.
//!
//! History does not hold our trades, so what we would have taken is still there in the next block.
//! An opportunity is a group of swaps that are linked by a pool or by a token other than the profit
//! token. The profit counted so far is split among its swaps, by their [shares](super::shares), and
//! a later plan adds only what it earns above the parts of its own swaps. A swap's part is forgotten:
//!
//! - when its pool has changed and the swap is not in the block's plan. A swap that only drops out
//!   because gas is dear keeps its part;
//! - when some transaction has closed the gap, even if a later one opens it again.

use std::collections::{BTreeMap, HashMap};

use alloy::primitives::map::AddressSet;
use alloy::primitives::{Address, U256};

use super::record::{Slide, StoredEffect, StoredPlan, StoredSwap, log_rate};

/// A gap is closed once no more than this share of it is left. Smaller moves are noise.
const CLOSED: f64 = 0.5;

/// For each swap, its part of the gross profit that has been counted and may still be there.
#[derive(Debug, Default)]
pub(super) struct Opportunities {
    bookings: BTreeMap<SwapKey, Booking>,
    groups: u64,
}

#[derive(Debug)]
struct Booking {
    amount: U256,
    /// The number of its opportunity.
    group: u64,
    leg: Leg,
    /// How far the pool's log rate has fallen since the start of the leg's slide.
    fall: f64,
}

/// What is known of one swap of a plan.
#[derive(Debug, Clone, Copy)]
pub(super) struct Leg {
    /// A positive weight in proportion to what it earns.
    pub(super) share: f64,
    /// Its output, in the profit token.
    pub(super) value: f64,
    pub(super) slide: Option<Slide>,
}

/// What one opportunity adds in one block.
#[derive(Debug)]
pub(super) struct Gain {
    /// Gross profit that no earlier block has counted.
    pub(super) gross: U256,
    /// Whether that is most of its profit.
    pub(super) is_new: bool,
    /// Its swaps, by position in the plan.
    pub(super) swaps: Vec<usize>,
}

/// A pool, and the tokens paid to it and taken from it.
type SwapKey = [Address; 3];

fn key_of(swap: &StoredSwap) -> SwapKey {
    [swap.pool, swap.token_in, swap.token_out]
}

impl Opportunities {
    /// Takes a solved block's plan with a leg for each swap, and the pools that changed since
    /// the last solved block.
    pub(super) fn advance(
        &mut self,
        plan: Option<(&StoredPlan, &[Leg])>,
        changed: &AddressSet,
    ) -> Vec<Gain> {
        let first_group = self.groups;
        let gains = plan.map(|(plan, legs)| self.count(plan, legs)).unwrap_or_default();
        self.bookings.retain(|[pool, ..], it| it.group >= first_group || !changed.contains(pool));
        gains
    }

    /// Counts a plan and forgets nothing. A back-run's plan says nothing of the gaps outside it.
    pub(super) fn count(&mut self, plan: &StoredPlan, legs: &[Leg]) -> Vec<Gain> {
        let swaps = &plan.swaps;
        let take = |swap| self.bookings.remove(&key_of(swap)).map_or(U256::ZERO, |it| it.amount);
        let booked: Vec<_> = swaps.iter().map(take).collect();
        let gain = |members: Vec<usize>| {
            let earned = earnings(members.iter().map(|&at| &swaps[at]), plan.profit_token);
            let counted =
                members.iter().map(|&at| booked[at]).fold(U256::ZERO, U256::saturating_add);
            self.book(
                earned.max(counted),
                members.iter().map(|&at| (key_of(&swaps[at]), legs[at])),
            );
            let gross = earned.saturating_sub(counted);
            Gain { gross, is_new: gross > counted, swaps: members }
        };
        Groups::of(swaps, plan.profit_token).members().map(gain).collect()
    }

    /// Forgets the gaps that a transaction has closed.
    ///
    /// A swap's gap is closed when its pool has moved as the swap would have moved it, and its whole
    /// opportunity has lost that much too. When a token's price moves in all pools alike, one swap
    /// loses what another gains, and the gap stands.
    pub(super) fn observe(&mut self, effect: &StoredEffect) {
        let mut losses = HashMap::<u64, f64>::new();
        for ([pool, ..], Booking { group, leg, fall, .. }) in &mut self.bookings {
            if let Some((slide, prices)) = leg.slide.zip(effect.prices.get(pool)) {
                *fall =
                    log_rate(prices, slide.positions).map_or(*fall, |rate| slide.rates[0] - rate);
            }
            *losses.entry(*group).or_default() += leg.value * *fall;
        }
        for Booking { amount, group, leg, fall } in self.bookings.values_mut() {
            let Some(Slide { rates: [start, end], .. }) = &mut leg.slide else { continue };
            let left = 1.0 - fall.min(losses[group] / leg.value) / (*start - *end);
            if start > end && left <= CLOSED {
                // Profit goes with the square of a gap.
                *amount = U256::saturating_from(f64::from(*amount) * left.max(0.0).powi(2));
                (*start, *fall) = (*start - *fall, 0.0);
            }
        }
    }

    /// Divides an amount among swaps, to the last unit.
    fn book(&mut self, amount: U256, legs: impl Iterator<Item = (SwapKey, Leg)> + Clone) {
        let whole: f64 = legs.clone().map(|(_, leg)| leg.share).sum();
        let (mut legs, mut left, group) = (legs.peekable(), amount, self.groups);
        while let Some((key, leg)) = legs.next() {
            let part = match legs.peek() {
                Some(_) => U256::saturating_from(f64::from(amount) * leg.share / whole).min(left),
                None => left,
            };
            left -= part;
            let empty = Booking { amount: U256::ZERO, group, leg, fall: 0.0 };
            self.bookings.entry(key).or_insert(empty).amount += part;
        }
        self.groups += 1;
    }
}

fn earnings<'a>(swaps: impl Iterator<Item = &'a StoredSwap>, token: Address) -> U256 {
    let (mut paid, mut received) = (U256::ZERO, U256::ZERO);
    for swap in swaps {
        if swap.token_in == token {
            paid = paid.saturating_add(swap.amount_in);
        } else if swap.token_out == token {
            received = received.saturating_add(swap.amount_out);
        }
    }
    received.saturating_sub(paid)
}

/// Disjoint sets of swaps: each points toward the first of its set.
struct Groups(Vec<usize>);

impl Groups {
    fn of(swaps: &[StoredSwap], profit_token: Address) -> Self {
        let mut groups = Self((0..swaps.len()).collect());
        let mut first_use = HashMap::new();
        for (position, swap) in swaps.iter().enumerate() {
            for address in key_of(swap).into_iter().filter(|&address| address != profit_token) {
                groups.join(position, *first_use.entry(address).or_insert(position));
            }
        }
        groups
    }

    fn members(&self) -> impl Iterator<Item = Vec<usize>> + use<> {
        let mut members = BTreeMap::<_, Vec<_>>::new();
        for position in 0..self.0.len() {
            members.entry(self.root(position)).or_default().push(position);
        }
        members.into_values()
    }

    fn root(&self, mut position: usize) -> usize {
        while self.0[position] != position {
            position = self.0[position];
        }
        position
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.root(one), self.root(other));
        self.0[one.max(other)] = one.min(other);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Buys `token` in one pool and sells it in another, for this much profit in token 0. The
    /// first pool is the mispriced one, and the second is far deeper.
    type Cycle = (u8, [u8; 2], u64);

    /// What each block adds, given its cycles and its changed pools.
    fn counted(blocks: &[(&[Cycle], &[u8])]) -> Vec<u64> {
        let mut opportunities = Opportunities::default();
        blocks
            .iter()
            .map(|(cycles, changed)| advance(&mut opportunities, cycles, changed))
            .collect()
    }

    /// Each purchase takes its pool's log rate from 0.1 to 0, and each sale hardly moves it from 0.
    fn advance(opportunities: &mut Opportunities, cycles: &[Cycle], changed: &[u8]) -> u64 {
        let address = Address::with_last_byte;
        let swap = |pool, token_in, token_out, amount_out: u64| StoredSwap {
            pool: address(pool),
            token_in: address(token_in),
            token_out: address(token_out),
            amount_in: U256::from(100),
            amount_out: U256::from(amount_out),
        };
        let swaps = cycles.iter().flat_map(|&(token, [buy, sell], profit)| {
            [swap(buy, 0, token, 100), swap(sell, token, 0, 100 + profit)]
        });
        let (swaps, gross_profit) = (swaps.collect(), U256::ZERO);
        let plan = StoredPlan { profit_token: address(0), gross_profit, gas: 0, swaps };
        let leg = |share, positions, rates| Leg {
            share,
            value: 100.0,
            slide: Some(Slide { positions, rates }),
        };
        let legs = cycles.iter().flat_map(|cycle| {
            [leg(cycle.2 as f64, [0, 1], [0.1, 0.0]), leg(0.0, [1, 0], [0.0, -1e-4])]
        });
        let changed = changed.iter().copied().map(address).collect();
        let gains = opportunities.advance(Some((&plan, &Vec::from_iter(legs))), &changed);
        gains.iter().map(|gain| gain.gross.to::<u64>()).sum()
    }

    #[test]
    fn a_gap_counts_again_only_if_a_transaction_closed_it_meanwhile() {
        // Each transaction sets the log price of token 0 in some pools.
        let again_after = |transactions: &[&[(u8, f64)]]| {
            let (mut opportunities, large) = (Opportunities::default(), (1, [11, 12], 1000));
            advance(&mut opportunities, &[large, B], &[]);
            for pools in transactions {
                let prices = pools
                    .iter()
                    .map(|&(at, price)| (Address::with_last_byte(at), vec![price, 0.0]));
                let (hash, prices) = (Default::default(), prices.collect());
                opportunities.observe(&StoredEffect {
                    hash,
                    prices,
                    arbitrage: None,
                    swaps: Vec::new(),
                });
            }
            advance(&mut opportunities, &[large, B], &[11, 12])
        };
        assert_eq!(again_after(&[&[(11, 0.0)], &[(11, 0.1)]]), 1000);
        assert_eq!(again_after(&[&[(11, 0.02)], &[(11, 0.1)]]), 960);
        assert_eq!(again_after(&[&[(11, 0.08)], &[(11, 0.1)]]), 0, "noise");
        assert_eq!(again_after(&[&[(11, 0.0), (12, -0.1)]]), 0, "the token's price has moved");
    }

    const A: Cycle = (1, [11, 12], 10);
    const B: Cycle = (2, [21, 22], 3);

    #[test]
    fn a_standing_opportunity_counts_once_at_its_best() {
        let at = |profit| [(1, [11, 12], profit)];
        let blocks = [(&at(10)[..], &[][..]), (&at(10), &[]), (&at(8), &[11]), (&at(12), &[11])];
        assert_eq!(counted(&blocks), [10, 0, 0, 2]);
    }

    #[test]
    fn a_standing_one_does_not_hide_others_that_come_and_go() {
        let blocks = [(&[A][..], &[][..]), (&[A, B], &[21]), (&[A], &[21]), (&[A, B], &[21])];
        assert_eq!(counted(&blocks), [10, 3, 0, 3]);
    }

    #[test]
    fn it_counts_again_after_being_taken_but_not_after_dear_gas() {
        assert_eq!(counted(&[(&[A], &[]), (&[], &[11]), (&[A], &[11])]), [10, 0, 10]);
        assert_eq!(counted(&[(&[A], &[]), (&[], &[21]), (&[A], &[])]), [10, 0, 0]);
    }

    #[test]
    fn the_other_direction_is_another_opportunity() {
        assert_eq!(counted(&[(&[A], &[]), (&[(1, [12, 11], 4)], &[11])]), [10, 4]);
    }

    #[test]
    fn a_new_gap_is_not_hidden_by_the_deep_pool_that_it_shares_with_a_taken_one() {
        assert_eq!(counted(&[(&[A], &[]), (&[(1, [13, 12], 7)], &[11, 12, 13])]), [10, 7]);
    }

    #[test]
    fn merging_splitting_and_rerouting_count_nothing_twice() {
        let (beside, rerouted) = ((1, [13, 14], 5), (1, [11, 15], 9));
        let blocks = [
            (&[A][..], &[][..]),
            (&[A, beside], &[13]),
            (&[A], &[]),
            (&[beside], &[]),
            (&[rerouted, beside], &[12]),
        ];
        assert_eq!(counted(&blocks), [10, 5, 0, 0, 0]);
    }
}
