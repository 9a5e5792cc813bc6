//! Integers that can pass 2^53 are written as decimal strings, which every JSON reader keeps whole.

use std::fmt::Display;

use alloy_primitives::{Address, U256};
use serde::Serializer;

pub(crate) fn serialize<S: Serializer>(value: &impl Display, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(value)
}

pub(crate) fn serialize_some<S: Serializer>(
    value: &Option<U256>,
    to: S,
) -> Result<S::Ok, S::Error> {
    to.collect_str(&value.unwrap_or_default())
}

pub(crate) fn serialize_map<S: Serializer>(
    amounts: &[(Address, U256)],
    to: S,
) -> Result<S::Ok, S::Error> {
    to.collect_map(amounts.iter().map(|(token, amount)| (token, amount.to_string())))
}
