//! The lists of allowed and denied tokens, ready to be asked.

use std::collections::BTreeSet;

use alloy::primitives::Address;
use serde::Serialize;

/// The tokens that a tracked pool may hold.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct TokenFilter {
    pub(crate) allow: Option<BTreeSet<Address>>,
    pub(crate) deny: BTreeSet<Address>,
}

impl TokenFilter {
    pub(crate) fn admits(&self, tokens: &[Address]) -> bool {
        let is_allowed = |token| self.allow.as_ref().is_none_or(|allow| allow.contains(token));
        tokens.iter().all(|token| is_allowed(token) && !self.deny.contains(token))
    }
}
