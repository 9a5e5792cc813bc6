//! What a trade pays to get into a block, and to whom.

use alloy::primitives::U256;

/// The terms on which a plan is traded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Terms {
    /// The builder's share of the profit after gas, in parts per million.
    pub bid_ppm: u32,
    /// In wei. An executor that cannot pay the bid needs a higher one, which holds the bid.
    pub priority_fee: u128,
    /// Whether to revert rather than succeed at a loss. That is right for a bundle, which is then
    /// left out, but a public transaction would only lose more.
    pub must_pay_gas: bool,
    /// The ether that the key really holds. Without it a rich stand-in sends.
    pub key_balance: Option<U256>,
    /// The ether to which the key is refilled, once it would fall below three quarters of it.
    pub key_reserve: U256,
}

impl Default for Terms {
    fn default() -> Self {
        // geth's pool refuses a priority fee of zero.
        let (key_balance, key_reserve) = (None, U256::ZERO);
        Self { bid_ppm: 0, priority_fee: 1, must_pay_gas: true, key_balance, key_reserve }
    }
}

impl Terms {
    /// The ether to send to a key that pays `cost` for gas. Most trades send none, which saves gas.
    pub(crate) fn refill(&self, cost: U256) -> U256 {
        let Some(balance) = self.key_balance else { return U256::ZERO };
        let left = balance.saturating_sub(cost);
        let is_low = left < self.key_reserve - self.key_reserve / U256::from(4);
        if is_low { self.key_reserve - left } else { U256::ZERO }
    }

    /// The priority fee that gives away the bid's share of `net_profit`, rounded down.
    pub(crate) fn fee_with_bid(&self, net_profit: U256, gas_used: u64) -> u128 {
        let gas_in_ppm = U256::from(gas_used.max(1)) * U256::from(1_000_000);
        let fee = net_profit.saturating_mul(U256::from(self.bid_ppm)) / gas_in_ppm;
        // No fee comes near this, and sums of it cannot overflow.
        u128::from(fee.saturating_to::<u64>()).max(self.priority_fee)
    }
}
