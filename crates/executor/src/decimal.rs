//! Amounts as decimal strings, which every JSON reader keeps whole.

use std::fmt::Display;

use serde::Serializer;

pub(crate) fn decimal<S: Serializer>(amount: &impl Display, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(amount)
}
