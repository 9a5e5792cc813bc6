//! A node's answers about raw state, valid and damaged.

use alloy::primitives::{Address, B256, Bytes, U256};
use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::{from_value, json};

use super::access::{Accesses, Listed};
use super::programs::split_codes;
use super::rehearsal::Prestate;
use crate::tests::{damage, json_damage, seeded, word};

/// What the program that reads codes returns.
fn joined(codes: &[Bytes]) -> Vec<u8> {
    let with_length =
        |code: &Bytes| [&U256::from(code.len()).to_be_bytes::<32>()[..], &code[..]].concat();
    codes.iter().flat_map(with_length).collect()
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn codes_are_split_only_if_they_add_up_to_the_answer(
        codes in vec(vec(any::<u8>(), 0..40).prop_map(Bytes::from), 0..4),
        damage in damage(),
    ) {
        let (mut output, count) = (joined(&codes), codes.len());
        prop_assert_eq!(split_codes(&output.clone().into(), count), Some(codes));
        damage.apply(&mut output);
        if let Some(codes) = split_codes(&output.clone().into(), count) {
            prop_assert_eq!((codes.len(), joined(&codes)), (count, output));
        }
    }

    #[test]
    fn a_damaged_trace_or_access_list_is_refused_or_names_no_other_account(
        [slot, value] in [word(), word()],
        damage in json_damage(&["error", "gasUsed"]),
    ) {
        let at = Address::repeat_byte(7);
        let account = json!({"balance": "0x9", "nonce": 3, "code": "0x00", "storage": {slot.to_string(): value}});
        let mut trace = json!({at.to_string(): account});
        let read = from_value::<Prestate>(trace.clone()).unwrap().remove(&at).unwrap();
        prop_assert_eq!((read.nonce.to::<u64>(), read.storage[&slot]), (3, value));
        damage.apply(&mut trace);
        if let Ok(read) = from_value::<Prestate>(trace) {
            let is_ours = |other: &B256| *other == slot;
            prop_assert!(read.iter().all(|(other, it)| *other == at && it.storage.keys().all(is_ours)), "{:?}", read);
        }

        let mut list = json!({"accessList": [{"address": at, "storageKeys": [slot]}]});
        let read = Accesses::from(from_value::<Listed>(list.clone()).unwrap());
        prop_assert_eq!(read, vec![(at, vec![U256::from_be_bytes(slot.0)])]);
        damage.apply(&mut list);
        if let Ok(read) = from_value::<Listed>(list.clone()) {
            for (address, _) in Accesses::from(read) {
                prop_assert_eq!(json!(address), list["accessList"][0]["address"].clone());
            }
        }
    }
}
