//! What a transaction earned and cost, by its receipt.

use alloy::primitives::{Address, B256, I256, U256};
use alloy::rpc::types::TransactionReceipt;
use walras_executor::{TradeEvents, erc20};

use crate::record::{Outcome, Settlement, signed};

impl Settlement {
    /// What a mined transaction moved of `token` into the executor, what that paid out, and the gas.
    pub(super) fn of(receipt: &TransactionReceipt, token: Address) -> Self {
        let executor = receipt.to.unwrap_or_default();
        let logs = receipt.logs().iter().filter(|log| log.address() == token);
        let mut earned = I256::ZERO;
        for transfer in logs.filter_map(|log| log.log_decode::<erc20::Transfer>().ok()) {
            let erc20::Transfer { from, to, amount } = transfer.inner.data;
            let share = |party| if party == executor { signed(amount) } else { I256::ZERO };
            // Some wrapped tokens log their unwrapping as a transfer to zero, and WETH does not.
            if !to.is_zero() {
                earned = earned.saturating_add(share(to) - share(from));
            }
        }
        let events = TradeEvents::of(executor, receipt.logs().iter().map(|log| &log.inner));
        let (bid, refill) = (signed(events.bid), signed(events.refill));
        let gas_cost =
            signed(U256::from(receipt.gas_used) * U256::from(receipt.effective_gas_price));
        let outcome = if receipt.status() { Outcome::Included } else { Outcome::Reverted };
        let (hash, block) = (receipt.transaction_hash, receipt.block_number.unwrap_or_default());
        let settlement = Self::new(hash, outcome, block, earned.saturating_sub(bid), gas_cost);
        Self { bid, refill, failed_parts: events.failures.len(), ..settlement }
    }

    pub(super) fn expired(hash: B256, target_block: u64) -> Self {
        Self::new(hash, Outcome::Expired, target_block, I256::ZERO, I256::ZERO)
    }

    pub(super) fn undone(&self) -> Self {
        let [profit, gas_cost, bid, refill] =
            [self.profit, self.gas_cost, self.bid, self.refill].map(I256::saturating_neg);
        Self {
            bid,
            refill,
            target: self.target,
            ..Self::new(self.hash, Outcome::Reorged, self.block, profit, gas_cost)
        }
    }

    pub(super) fn new(
        hash: B256,
        outcome: Outcome,
        block: u64,
        profit: I256,
        gas_cost: I256,
    ) -> Self {
        let (net_profit, bid, refill) = (profit.saturating_sub(gas_cost), I256::ZERO, I256::ZERO);
        Self {
            hash,
            outcome,
            block,
            profit,
            gas_cost,
            net_profit,
            bid,
            refill,
            failed_parts: 0,
            target: None,
        }
    }
}
