//! What the seeded tests of the decoders share: their settings, and ways to damage a valid input.
//!
//! For a longer run: `PROPTEST_CASES=200000 cargo test --release -p walras-ingest --lib`.
//! `PROPTEST_RNG_SEED` chooses other cases.

use alloy::primitives::{B256, I256, U256};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

/// The same cases on every run.
pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// Any word, but mostly a small number, a tick, or the limit of some integer type.
pub(crate) fn word() -> impl Strategy<Value = B256> {
    let signed = |value: i64| B256::from(I256::unchecked_from(value).into_raw());
    prop_oneof![
        any::<[u8; 32]>().prop_map(B256::from),
        (-2_i64..10).prop_map(signed),
        (-2000_i64..2000).prop_map(move |value| signed(value * 60)),
        (0_usize..=256).prop_map(|bits| B256::from(U256::MAX >> bits)),
        (0_usize..256).prop_map(|bits| B256::from(U256::MAX << bits)),
        (0_usize..256).prop_map(|bit| B256::from(U256::ONE << bit)),
    ]
}

/// A change to ABI-encoded bytes.
#[derive(Debug, Clone)]
pub(crate) enum Damage {
    Word(Index, B256),
    Bit(Index),
    Length(Index),
    Whole(Vec<u8>),
}

pub(crate) fn damage() -> impl Strategy<Value = Damage> {
    prop_oneof![
        5 => (any::<Index>(), word()).prop_map(|(at, word)| Damage::Word(at, word)),
        3 => any::<Index>().prop_map(Damage::Bit),
        1 => any::<Index>().prop_map(Damage::Length),
        1 => vec(word(), 0..8).prop_map(|words| Damage::Whole(words.concat())),
    ]
}

impl Damage {
    pub(crate) fn apply(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Word(at, word) if bytes.len() >= 32 => {
                *at.get_mut(bytes.as_chunks_mut::<32>().0) = word.0;
            }
            Self::Bit(at) if !bytes.is_empty() => {
                let bit = at.index(8 * bytes.len());
                bytes[bit / 8] ^= 1 << (bit % 8);
            }
            Self::Length(at) => bytes.resize(at.index(bytes.len() + 40), 0),
            Self::Whole(other) => bytes.clone_from(other),
            Self::Word(..) | Self::Bit(_) => {}
        }
    }
}

/// A change to one value at any depth of a JSON document.
#[derive(Debug, Clone)]
pub(crate) enum JsonDamage {
    Replace(Index, Value),
    Remove(Index),
    /// Sets a field of the outermost object.
    Set(&'static str, Value),
}

/// `fields` are names that the decoder knows, which the valid document may lack.
pub(crate) fn json_damage(fields: &'static [&'static str]) -> impl Strategy<Value = JsonDamage> {
    prop_oneof![
        3 => (any::<Index>(), json_value()).prop_map(|(at, new)| JsonDamage::Replace(at, new)),
        1 => any::<Index>().prop_map(JsonDamage::Remove),
        1 => (select(fields), json_value()).prop_map(|(field, new)| JsonDamage::Set(field, new)),
    ]
}

/// Mostly quantities, addresses and bytes as a node writes them.
fn json_value() -> impl Strategy<Value = Value> {
    let odd = json!([null, true, -1, 0, 1.5, 1e300, u64::MAX, "", "0x", "0xg", "é", [], [[]], {}]);
    prop_oneof![
        select(odd.as_array().unwrap().clone()),
        (0_u64..40).prop_map(Value::from),
        word().prop_map(|word| json!(U256::from_be_bytes(word.0))),
        (word(), select(vec![1_usize, 20, 32])).prop_map(|(word, length)| {
            json!(alloy::hex::encode_prefixed(&word[32 - length..]))
        }),
    ]
}

impl JsonDamage {
    pub(crate) fn apply(&self, document: &mut Value) {
        let mut places = Vec::new();
        add_places(document, String::new(), &mut places);
        match self {
            Self::Replace(at, new) => {
                *document.pointer_mut(&places[at.index(places.len())]).unwrap() = new.clone()
            }
            Self::Remove(at) => {
                let Some((parent, last)) = at.get(&places).rsplit_once('/') else { return };
                match document.pointer_mut(parent).unwrap() {
                    Value::Object(fields) => drop(fields.remove(last)),
                    list => drop(list.as_array_mut().unwrap().remove(last.parse().unwrap())),
                }
            }
            Self::Set(field, new) if document.is_object() => document[*field] = new.clone(),
            Self::Set(..) => {}
        }
    }
}

/// Adds the JSON pointers of a value and of all that it holds.
fn add_places(value: &Value, place: String, places: &mut Vec<String>) {
    for (key, field) in value.as_object().into_iter().flatten() {
        add_places(field, format!("{place}/{key}"), places);
    }
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        add_places(item, format!("{place}/{index}"), places);
    }
    places.push(place);
}
