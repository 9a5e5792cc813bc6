//! What the next transaction may risk, and the fees that keep it within that.

use alloy::primitives::U256;
use walras_executor::{Terms, Transaction};

use crate::monitor::ether;
use crate::record::signed;

/// The gas limit of the smallest trade, about.
const LEAST_GAS: u64 = 200_000;

/// The key's account and the books, at one head.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Allowance {
    pub(super) nonce: u64,
    pub(super) balance: U256,
    pub(super) key_reserve: U256,
    /// What is left of `max_loss`, less what transactions with other nonces could still lose.
    pub(super) loss: U256,
    pub(super) base_fee: u128,
    /// The least fees that will be taken, by builders or in place of a waiting transaction.
    pub(super) priority_fee: u128,
    pub(super) least_max_fee: u128,
    pub(super) is_public: bool,
}

/// Why a trade is not sent: a word for a metric, and a sentence.
pub(crate) type Refusal = (&'static str, String);

impl Allowance {
    pub(crate) fn terms(&self, mut terms: Terms) -> Terms {
        (terms.priority_fee, terms.must_pay_gas) = (self.priority_fee, !self.is_public);
        (terms.key_balance, terms.key_reserve) = (Some(self.balance), self.key_reserve);
        terms
    }

    /// The cap on the price of gas, such that the gas limit times it is within the allowance.
    pub(crate) fn max_fee(&self, transaction: &Transaction) -> Result<u128, Refusal> {
        let Transaction { gas, priority_fee, .. } = *transaction;
        let least = self.least_fee(priority_fee);
        self.check(U256::from(gas) * U256::from(least))?;
        // The margin is never paid on Ethereum, where the next base fee is known.
        let wanted = (2 * self.base_fee).saturating_add(priority_fee).max(least);
        Ok(wanted.min((self.most() / U256::from(gas.max(1))).saturating_to()))
    }

    /// The gas cap under which a smaller plan than this one could be sent, if any could.
    pub(crate) fn gas_cap(&self, transaction: &Transaction) -> Option<u64> {
        let fee = U256::from(self.least_fee(transaction.priority_fee).max(1));
        let gas: u64 = (self.most() / fee).saturating_to();
        (gas >= LEAST_GAS).then_some(gas)
    }

    /// Why not even the smallest trade could be sent, if that is so.
    pub(super) fn obstacle(&self) -> Option<Refusal> {
        self.check(U256::from(LEAST_GAS) * U256::from(self.least_fee(self.priority_fee))).err()
    }

    fn least_fee(&self, priority_fee: u128) -> u128 {
        self.base_fee.saturating_add(priority_fee).max(self.least_max_fee)
    }

    fn most(&self) -> U256 {
        self.loss.min(self.balance)
    }

    fn check(&self, worst_case: U256) -> Result<(), Refusal> {
        let [cost, loss, balance] =
            [worst_case, self.loss, self.balance].map(|wei| ether(signed(wei)));
        if worst_case > self.loss {
            Err((
                "max_loss",
                format!("a trade could cost {cost} ETH, and {loss} is left of submit.max_loss"),
            ))
        } else if worst_case > self.balance {
            Err((
                "balance",
                format!(
                    "too little ether for the gas: the key has {balance} ETH, and needs {cost}"
                ),
            ))
        } else {
            Ok(())
        }
    }
}
