//! What a transaction earned and cost, by its receipt.

use alloy::primitives::{Address, B256, I256, Log, U256};
use alloy::rpc::types::TransactionReceipt;
use alloy::sol_types::SolEvent;
use walras_executor::{TradeEvents, erc20};

use crate::record::{Outcome, Settlement, signed};

impl Settlement {
    /// What a mined transaction moved of `token` into the executor, what that paid out, and the gas.
    pub(super) fn of(receipt: &TransactionReceipt, token: Address) -> Self {
        let executor = receipt.to.unwrap_or_default();
        let events = TradeEvents::of(executor, receipt.logs().iter().map(|log| &log.inner));
        let (bid, refill) = (signed(events.bid), signed(events.refill));
        let logs = receipt.logs().iter().map(|log| &log.inner).filter(|log| log.address == token);
        let earned = earnings(logs, executor, bid.saturating_add(refill));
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

/// The rise in the executor's balance by the wrapped token's logs, before `paid_out` of it left as ether.
fn earnings<'a>(logs: impl Iterator<Item = &'a Log>, executor: Address, paid_out: I256) -> I256 {
    let add = |sum: &mut I256, party: Address, amount| {
        *sum = sum.saturating_add(if party == executor { signed(amount) } else { I256::ZERO });
    };
    // Each holds what came in and what went out: by transfer, from or to the zero address, by wrapping.
    let [mut moved, mut minted, mut wrapped] = [[I256::ZERO; 2]; 3];
    for log in logs {
        if let Ok(erc20::Transfer { from, to, amount }) = SolEvent::decode_log_data(log) {
            let sums = if from.is_zero() || to.is_zero() { &mut minted } else { &mut moved };
            add(&mut sums[0], to, amount);
            add(&mut sums[1], from, amount);
        } else if let Ok(erc20::Deposit { holder, amount }) = SolEvent::decode_log_data(log) {
            add(&mut wrapped[0], holder, amount);
        } else if let Ok(erc20::Withdrawal { holder, amount }) = SolEvent::decode_log_data(log) {
            add(&mut wrapped[1], holder, amount);
        }
    }
    // WETH logs wrapping as `Deposit` and `Withdrawal`. Others use a transfer with zero, or both.
    let [taken, spent] = [0, 1].map(|side| minted[side].max(wrapped[side]));
    let spent = spent.saturating_sub(paid_out).max(I256::ZERO);
    moved[0].saturating_add(taken).saturating_sub(moved[1]).saturating_sub(spent)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ether_that_is_wrapped_or_unwrapped_for_a_pool_counts_however_the_token_logs_it() {
        let [executor, pool, zero] = [1, 2, 0].map(Address::with_last_byte);
        let log = |data| Log { address: Address::ZERO, data };
        let transfer = |from, to, amount: u8| {
            log(erc20::Transfer { from, to, amount: U256::from(amount) }.encode_log_data())
        };
        let swaps = [transfer(pool, executor, 30), transfer(executor, pool, 10)];
        // It wraps 50, unwraps 60 for a pool, and unwraps 7 for the bid.
        let as_weth = [
            log(erc20::Deposit { holder: executor, amount: U256::from(50) }.encode_log_data()),
            log(erc20::Withdrawal { holder: executor, amount: U256::from(67) }.encode_log_data()),
        ];
        let as_transfers = [transfer(zero, executor, 50), transfer(executor, zero, 67)];
        for wrapping in [as_weth.to_vec(), as_transfers.to_vec(), [as_weth, as_transfers].concat()]
        {
            let earned = earnings(swaps.iter().chain(&wrapping), executor, I256::unchecked_from(7));
            assert_eq!(earned, I256::unchecked_from(10));
        }
    }
}
