//! Integers that can pass 2^53 are written as decimal strings, which every JSON reader keeps whole.

use std::fmt::Display;

use serde::Serializer;

pub(crate) fn serialize<S: Serializer>(value: &impl Display, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(value)
}
