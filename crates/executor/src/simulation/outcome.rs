//! What a transaction did when it was tried.

use alloy::primitives::{I256, U256};
use serde::Serialize;

use crate::contract::TradeEvents;
use crate::decimal::decimal;

/// A transaction as the first of the next block.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// Whether it succeeded.
    pub ok: bool,
    /// What the swaps earned of the profit token, before the bid.
    #[serde(serialize_with = "decimal")]
    pub profit: I256,
    /// What the executor paid of that to the block's fee recipient.
    #[serde(serialize_with = "decimal")]
    pub bid: U256,
    /// As a receipt would state it.
    pub gas_used: u64,
    /// Why it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl Simulation {
    /// A transaction that did not revert, and took the executor's balance from `before` to `after`.
    /// It has failed all the same if one of its parts has.
    pub(crate) fn completed(
        [before, after]: [U256; 2],
        events: TradeEvents,
        gas_used: u64,
    ) -> Self {
        if let Some(failure) = events.failures.first() {
            return Self::failed(failure.to_string(), gas_used);
        }
        let signed = |amount| I256::try_from(amount).unwrap_or(I256::MAX);
        let earned = after.saturating_add(events.bid).saturating_add(events.refill);
        let profit = signed(earned) - signed(before);
        Self { ok: true, profit, bid: events.bid, gas_used, error: None }
    }

    pub(crate) fn failed(error: String, gas_used: u64) -> Self {
        Self { ok: false, profit: I256::ZERO, bid: U256::ZERO, gas_used, error: Some(error) }
    }
}
