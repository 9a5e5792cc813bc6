//! What sent transactions have earned and lost, and whether sending may go on.

use alloy::primitives::{I256, U256};
use serde::{Deserialize, Serialize};

use crate::decimal;
use crate::monitor::ether;
use crate::record::{Outcome, Settlement};
use crate::settings::SubmitSettings;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Books {
    #[serde(with = "decimal")]
    pub(super) total: I256,
    /// How far the total is below its best. Earlier profits must not hide a steady loss.
    #[serde(with = "decimal")]
    loss: I256,
    reverts_in_a_row: u32,
}

impl Books {
    pub(super) fn enter(&mut self, settlement: &Settlement) {
        self.total = self.total.saturating_add(settlement.net_profit);
        self.reverts_in_a_row = match settlement.outcome {
            Outcome::Included => 0,
            Outcome::Reverted => self.reverts_in_a_row.saturating_add(1),
            Outcome::Expired => self.reverts_in_a_row,
            // A profit that a reorg takes back was never made: that is not a loss.
            Outcome::Reorged if settlement.net_profit.is_negative() => return,
            Outcome::Reorged => self.reverts_in_a_row.saturating_sub(1),
        };
        self.loss = self.loss.saturating_sub(settlement.net_profit).max(I256::ZERO);
    }

    /// What may still be lost before `max_loss` is reached.
    pub(super) fn left_of(&self, max_loss: U256) -> U256 {
        max_loss.saturating_sub(self.loss.unsigned_abs())
    }

    /// Why nothing more may be sent, if that is so.
    pub(super) fn halt(&self, limits: &SubmitSettings) -> Option<String> {
        let (loss, reverts) = (self.loss, self.reverts_in_a_row);
        if loss.is_positive() && loss.unsigned_abs() >= limits.max_loss {
            Some(format!("a loss of {} ETH has reached submit.max_loss", ether(loss)))
        } else if reverts >= limits.max_reverts.max(1) {
            Some(format!("{reverts} reverted in a row, which is submit.max_reverts"))
        } else {
            None
        }
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::B256;

    use super::*;

    fn settlement(outcome: Outcome, profit: i64, gas_cost: i64) -> Settlement {
        let [profit, gas_cost] = [profit, gas_cost].map(I256::unchecked_from);
        Settlement::new(B256::ZERO, outcome, 1, profit, gas_cost)
    }

    fn limits(max_loss: u64, max_reverts: u32) -> SubmitSettings {
        SubmitSettings { max_loss: U256::from(max_loss), max_reverts, ..Default::default() }
    }

    #[test]
    fn earlier_profit_does_not_hide_a_loss() {
        let mut books = Books::default();
        books.enter(&settlement(Outcome::Included, 1000, 10));
        books.enter(&settlement(Outcome::Reverted, 0, 10));
        assert_eq!(books.halt(&limits(20, 9)), None);
        books.enter(&settlement(Outcome::Reverted, 0, 10));
        assert!(books.halt(&limits(20, 9)).unwrap().contains("max_loss"));
        assert_eq!(books.total, I256::unchecked_from(970));
    }

    #[test]
    fn only_an_inclusion_ends_a_run_of_reverts() {
        let mut books = Books::default();
        for outcome in [Outcome::Reverted, Outcome::Included, Outcome::Reverted, Outcome::Expired] {
            books.enter(&settlement(outcome, 0, 0));
            assert_eq!(books.halt(&limits(1, 2)), None);
        }
        books.enter(&settlement(Outcome::Reverted, 0, 0));
        assert!(books.halt(&limits(1, 2)).unwrap().contains("max_reverts"));
    }

    #[test]
    fn a_reorg_takes_back_profit_and_loss_alike() {
        let mut books = Books::default();
        for mined in [settlement(Outcome::Included, 900, 10), settlement(Outcome::Reverted, 0, 10)]
        {
            books.enter(&mined);
            books.enter(&mined.undone());
            assert_eq!((books.total, books.halt(&limits(1, 1))), (I256::ZERO, None));
        }
    }
}
