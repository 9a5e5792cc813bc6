//! The parsers under damaged input. They refuse it in one printable line, or give pools that can
//! be quoted and written again.

use std::fs;

use alloy_primitives::U256;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::{Value, json};
use tempfile::NamedTempFile;
use walras_pools::{
    InputError, Market, MarketUpdate, Pool, parse_units, printable, read_updates, read_values,
};

use crate::arbitrary::{amount, market, market_of, seeded, snapshot};

/// Fields that a generated pool may be written without, and that damage must reach too.
const OPTIONAL_FIELDS: [&str; 11] = [
    "tick_range",
    "variant",
    "managed",
    "pool_id",
    "vault",
    "manager",
    "native",
    "offpeg_fee_multiplier",
    "bpt_index",
    "ramping",
    "floating",
];

/// Values at the edges of what each field can hold.
fn awkward_value() -> impl Strategy<Value = Value> {
    let edge = (0..=256_usize, 0..3_u8, select(vec!["", "-"])).prop_map(|(bits, offset, sign)| {
        let near = (U256::ONE << bits).wrapping_add(U256::from(offset)).wrapping_sub(U256::ONE);
        json!(format!("{sign}{near}"))
    });
    let shapes = json!([null, true, [], {}, [[]], 0, 887_272, -887_272, 999_999, 1.5, "", "0x"]);
    prop_oneof![
        4 => edge,
        2 => select(shapes.as_array().unwrap().clone()),
        1 => "[-+0-9a-fxXeE._, ]{1,12}".prop_map(Value::from),
        1 => any::<String>().prop_map(Value::from),
    ]
}

fn leaves<'a>(value: &'a mut Value, found: &mut Vec<&'a mut Value>) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| leaves(item, found)),
        Value::Object(fields) => fields.values_mut().for_each(|field| leaves(field, found)),
        leaf => found.push(leaf),
    }
}

/// Places at which to take out a few bytes and put in others.
fn splices() -> impl Strategy<Value = Vec<(Index, usize, Vec<u8>)>> {
    let byte = prop_oneof![any::<u8>(), select(b"\"\\{}[],:-0e.\n".to_vec())];
    prop::collection::vec((any::<Index>(), 0..4_usize, prop::collection::vec(byte, 0..4)), 1..4)
}

fn check_refusal(error: &InputError) {
    let line = error.to_string();
    assert!(line == printable(&line) && (1..1000).contains(&line.len()), "{line}");
}

/// Swaps each token for the next, so that every balance and rate is used.
fn check_pool(pool: &Pool, offered: u128) {
    let count = pool.tokens.len();
    for from in 0..count {
        for offered in [U256::from(offered), U256::MAX] {
            let (to, mut after) = ((from + 1) % count, pool.clone());
            if let Ok(quote) = pool.quote(from, to, offered) {
                assert!(quote.amount_in <= offered);
            }
            if after.swap(from, to, offered).is_err() {
                assert_eq!(&after, pool);
            }
        }
    }
}

fn check_market(market: &Market, offered: u128) {
    market.pools().for_each(|pool| check_pool(pool, offered));
    assert_eq!(Market::from_json(&snapshot(market)).as_ref(), Ok(market));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn awkward_values_in_a_pool(
        market in market(),
        edits in prop::collection::vec((any::<Index>(), awkward_value()), 1..3),
        offered in amount(128),
    ) {
        let mut json: Value = serde_json::from_str(&snapshot(&market)).unwrap();
        let mut fields = Vec::new();
        leaves(&mut json["pools"], &mut fields);
        for (index, value) in edits {
            **index.get_mut(&mut fields) = value;
        }
        match Market::from_json(&json.to_string()) {
            Ok(market) => check_market(&market, offered),
            Err(error) => check_refusal(&error),
        }
    }

    #[test]
    fn each_field_of_each_kind_in_a_snapshot_and_in_an_update(
        market in market_of(1..2),
        value in awkward_value(),
        entry: Index,
        offered in amount(128),
    ) {
        let clean: Value = serde_json::from_str(&snapshot(&market)).unwrap();
        let written = clean["pools"][0].as_object().unwrap().keys().map(String::as_str);
        for field in written.chain(OPTIONAL_FIELDS).filter(|&field| field != "address") {
            let mut json = clean.clone();
            match &mut json["pools"][0][field] {
                Value::Array(items) if !items.is_empty() => *entry.get_mut(items) = value.clone(),
                whole => *whole = value.clone(),
            }
            // A snapshot has all the fields of an update, and both must give the same answer.
            let text = json.to_string();
            let update = MarketUpdate::from_json(&text, &market).map(|update| update.pools);
            match Market::from_json(&text) {
                Ok(read) => {
                    check_market(&read, offered);
                    prop_assert_eq!(update, Ok(read.pools().cloned().collect::<Vec<_>>()));
                }
                Err(error) => {
                    check_refusal(&error);
                    let place = format!("pool {}: ", json["pools"][0]["address"].as_str().unwrap());
                    prop_assert!(error.to_string().starts_with(&place), "{}", error);
                    prop_assert_eq!(update, Err(error));
                }
            }
        }
    }

    #[test]
    fn damaged_bytes_in_each_format(market in market(), splices in splices(), wide: bool) {
        let file = NamedTempFile::new().unwrap();
        let damaged = |text: &str| {
            let mut bytes: Vec<u8> =
                if wide { text.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into() };
            for (index, cut, added) in &splices {
                let start = index.index(bytes.len());
                bytes.splice(start..bytes.len().min(start + cut), added.iter().copied());
            }
            fs::write(&file, bytes).unwrap();
            file.path()
        };
        match Market::read(damaged(&snapshot(&market))) {
            Ok(market) => check_market(&market, 1000),
            Err(error) => check_refusal(&error),
        }
        // A snapshot has all the fields of an update.
        match read_updates(damaged(&snapshot(&market).repeat(2)), &market) {
            Ok(updates) => assert!(updates.iter().flat_map(|u| &u.pools).all(|p| p.validate().is_ok())),
            Err(error) => check_refusal(&error),
        }
        match read_values(damaged(&format!("{{\"{}\": 1.5e-3}}", market.wrapped_native())), &market) {
            Ok(values) => assert!(values.iter().all(|(_, value)| value.is_finite() && *value >= 0.0)),
            Err(error) => check_refusal(&error),
        }
    }

    #[test]
    fn an_amount_that_is_accepted_is_the_number_written(text in "[-+0-9_.eE,]{0,10}", decimals in 0..30_u8) {
        if let Ok(raw) = parse_units(&text, decimals) {
            let written = text.replace('_', "").parse::<f64>().unwrap() * 10_f64.powi(decimals.into());
            prop_assert!((f64::from(raw) - written).abs() <= written * 1e-12, "{raw} for {written}");
        }
    }
}
