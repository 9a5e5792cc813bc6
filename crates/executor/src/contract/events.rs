//! What the executor tells of a transaction in its logs.

use alloy::primitives::{Address, Log, U256};
use alloy::sol_types::SolEvent;

use super::abi::Executor::{Paid, PartFailed};
use super::revert::Revert;

/// What a trade paid out of its profit, and which of its parts failed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TradeEvents {
    /// The ether that went to the block's fee recipient.
    pub bid: U256,
    /// The ether that went to the owner.
    pub refill: U256,
    /// Why each failed part was undone.
    pub failures: Vec<Revert>,
}

impl TradeEvents {
    /// Reads the logs of one transaction. Those of any other contract are ignored.
    pub fn of<'a>(executor: Address, logs: impl IntoIterator<Item = &'a Log>) -> Self {
        let mut events = Self::default();
        for log in logs.into_iter().filter(|log| log.address == executor) {
            if let Ok(Paid { bid, refill }) = Paid::decode_log_data(log) {
                (events.bid, events.refill) = (bid, refill);
            } else if let Ok(failed) = PartFailed::decode_log_data(log) {
                events.failures.push(Revert::decode(&failed.reason));
            }
        }
        events
    }
}
