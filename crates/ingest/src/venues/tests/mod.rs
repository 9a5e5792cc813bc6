//! Pools are read from getters and from storage, whose answers are valid or damaged.

mod contracts;

use std::collections::BTreeSet;

use alloy::primitives::{Address, U256};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::{from_value, json};

use self::contracts::{Contracts, DESIGNS, NEXT_TIME, TICKS, TOKENS, selector};
use super::{PoolKind, ReadContext, Reading, depths};
use crate::read::Calls;
use crate::settings::TokenFilter;
use crate::tests::{damage, json_damage, seeded};

/// Reads the pool as this kind. `alter` sees each call, and may change its output.
fn read(
    contracts: &Contracts,
    kind: PoolKind,
    mut alter: impl FnMut(Address, &[u8], &mut Vec<u8>),
) -> Reading {
    let (calls, filter) = (&Calls::default(), &TokenFilter::default());
    let context = ReadContext { calls, filter, wrapped_native: TOKENS[0], next_time: NEXT_TIME };
    // An empty output is a failure, as a revert is.
    let output = |to: Address, data: &[u8]| {
        let mut output = contracts.output(to, data).unwrap_or_default();
        alter(to, data, &mut output);
        Some(output)
    };
    calls.answered_by(output, kind.read(context, contracts.pool.address, TICKS))
}

/// The pool's kind when it has just been found, and when it has been read before.
fn kinds(contracts: &Contracts) -> [PoolKind; 2] {
    let listed = contracts.venue.adapter().listed().pop();
    let new = listed.map_or(contracts.venue.kind(), |(_, kind)| kind);
    [new, PoolKind::of(&contracts.pool).unwrap()]
}

fn contracts() -> impl Strategy<Value = Contracts> {
    (0..DESIGNS, any::<[u16; 3]>(), any::<bool>())
        .prop_map(|(design, sizes, flag)| Contracts::new(design, sizes, flag))
}

/// A pool that is not refused must be valid, and fit for all that the tracker and the solver do.
#[track_caller]
fn assert_usable_or_refused(reading: &Reading) {
    let Reading::Pool(pool) = reading else { return };
    pool.validate().unwrap();
    assert!(PoolKind::of(pool).is_some(), "it could not be read again: {pool:?}");
    assert!(depths(pool).iter().all(|(amount, weight)| (amount + weight).is_finite()), "{pool:?}");
    _ = pool.quote(0, 1, U256::from(1_000_000));
    _ = pool.quote(1, 0, U256::MAX);
}

#[test]
fn a_number_that_is_too_large_for_its_type_is_refused_and_not_cut_short() {
    for (design, function) in [(3, "balances(uint256)"), (6, "getRate()"), (8, "liquidity()")] {
        let contracts = Contracts::new(design, [0; 3], true);
        let reading = read(&contracts, kinds(&contracts)[1], |_, data, output| {
            if data.starts_with(&selector(function)) && !output.is_empty() {
                output[0] = 1;
            }
        });
        assert!(!matches!(reading, Reading::Pool(_)), "{function}");
    }
}

#[test]
fn a_curve_pool_that_a_checkpoint_gives_no_coins_is_read_afresh() {
    let contracts = Contracts::new(0, [0; 3], false);
    let mut kind = json!(kinds(&contracts)[1]);
    *kind.pointer_mut("/origin/known/coins").unwrap() = json!(0);
    let reading = read(&contracts, from_value(kind).unwrap(), |_, _, _| {});
    assert_eq!(reading, Reading::Pool(contracts.pool.into()));
}

#[test]
fn a_list_of_pools_ends_at_any_index_that_a_checkpoint_names() {
    for design in 0..DESIGNS {
        let (contracts, calls) = (Contracts::new(design, [0; 3], false), Calls::default());
        let (adapter, from) = (contracts.venue.adapter(), u64::MAX - 1);
        let list = adapter.list(&calls, from, 10);
        let found = calls.answered_by(|to, data| contracts.output(to, data), list);
        assert!(found.is_none_or(|(count, pools)| count <= from && pools.is_empty()));
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn valid_answers_give_the_pool_and_damaged_ones_a_usable_pool_or_none(
        contracts in contracts(),
        is_known in any::<bool>(),
        damages in vec((any::<Index>(), damage()), 1..4),
    ) {
        let (kind, mut asked) = (kinds(&contracts)[usize::from(is_known)], BTreeSet::new());
        let reading = read(&contracts, kind, |to, data, _| _ = asked.insert((to, data.to_vec())));
        prop_assert_eq!(reading, Reading::Pool(contracts.pool.clone().into()));

        let asked = Vec::from_iter(asked);
        assert_usable_or_refused(&read(&contracts, kind, |to, data, output| {
            let call = (to, data.to_vec());
            for (_, damage) in damages.iter().filter(|(which, _)| *which.get(&asked) == call) {
                damage.apply(output);
            }
        }));
    }

    #[test]
    fn a_kind_survives_a_checkpoint_and_a_damaged_one_gives_a_usable_pool_or_none(
        contracts in contracts(),
        is_known in any::<bool>(),
        damage in json_damage(&["design", "variant"]),
    ) {
        let kind = kinds(&contracts)[usize::from(is_known)];
        let mut stored = json!(kind);
        prop_assert_eq!(from_value::<PoolKind>(stored.clone()).unwrap(), kind);
        damage.apply(&mut stored);
        if let Ok(kind) = from_value(stored) {
            assert_usable_or_refused(&read(&contracts, kind, |_, _, _| {}));
        }
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn whatever_a_factory_answers_it_lists_no_more_pools_than_were_asked_for(
        contracts in contracts(),
        damage in damage(),
    ) {
        let (adapter, calls) = (contracts.venue.adapter(), Calls::default());
        let damaged = |to: Address, data: &[u8]| {
            let mut output = contracts.output(to, data).unwrap_or_default();
            damage.apply(&mut output);
            Some(output)
        };
        let listed = calls.answered_by(damaged, adapter.list(&calls, 0, 128));
        prop_assert!(listed.is_none_or(|(_, pools)| pools.len() <= 128));
        let pair = [TOKENS[0], TOKENS[1]];
        let found = calls.answered_by(damaged, adapter.lookup(&calls, pair, TOKENS[0]));
        // Seven tiers, each with the wrapped token and with ether.
        prop_assert!(found.is_none_or(|pools| pools.len() <= 14));
    }
}
