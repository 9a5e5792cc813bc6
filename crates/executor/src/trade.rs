//! A plan as one call to the executor, with gas figures that a simulation can make exact.

use alloy::primitives::U256;
use alloy::sol_types::SolCall;
use walras_plan::Plan;
use walras_plan::execution::GasModel;
use walras_pools::Market;

use crate::accounts::Accounts;
use crate::calldata::program;
use crate::contract::Executor;
use crate::evm::Head;
use crate::parts::split;
use crate::program::EncodeError;
use crate::terms::Terms;
use crate::transaction::Transaction;

/// The most gas that one more part adds to a transaction.
const PART_GAS: u64 = 6000;
const MOST_PARTS: usize = 64;
/// The gas model's limit has room for this many parts, so even a plan at the gas cap may have them.
const PARTS_AT_THE_CAP: usize = 16;

/// Unwrapping, and paying two accounts of which one may be new.
const PAYMENT_GAS: u64 = 60_000;
/// Writing the measured figures into the calldata changes its gas. This is the most that the terms
/// can add, and that each part can.
const TERMS_DRIFT: u64 = 300;
const PART_DRIFT: u64 = 16;
/// Room for a balance that another part was to fill first, or for a builder that is a contract.
const SPARE_GAS: u64 = 25_000;

/// The transaction of a plan, before it is tried. Each part earns all that was planned or reverts.
#[derive(Debug, Clone)]
pub struct Trade {
    accounts: Accounts,
    pub(crate) terms: Terms,
    head: Head,
    parts: Vec<Executor::Part>,
    estimate: u64,
    limit: u64,
}

/// The gas of a trade, as one run of it showed.
#[derive(Debug, Clone, Default)]
pub(crate) struct Measured {
    /// As a receipt would state it, after what was refunded.
    pub(crate) used: u64,
    pub(crate) refunded: u64,
    /// The gas of the parts, as the contract measured it.
    pub(crate) metered: u64,
    /// The least gas limit with which it would have run the same.
    pub(crate) needed: u64,
    /// If there are several parts, the gas that each spent, and the least limit that it needed.
    pub(crate) parts: Vec<(u64, u64)>,
}

impl Trade {
    /// The trade for the block after `head`.
    pub fn new(
        plan: &Plan,
        market: &Market,
        head: Head,
        accounts: Accounts,
        terms: Terms,
    ) -> Result<Self, EncodeError> {
        let limit = GasModel::default().limit(&plan.swaps, plan.profit_token);
        let room = (head.gas_cap().saturating_sub(limit) / PART_GAS) as usize;
        let most = if accounts.version().pays_bids() { PARTS_AT_THE_CAP + room } else { 1 };
        let mut parts = Vec::new();
        for part in split(&plan.swaps, plan.profit_token, most.min(MOST_PARTS)) {
            let program = program(&part.swaps, market, plan.profit_token)?;
            let (tokens, program) = (program.tokens, program.bytes.into());
            let gas = U256::from(head.gas_cap());
            parts.push(Executor::Part { gasLimit: gas, minProfit: part.profit, tokens, program });
        }
        let limit = limit + PART_GAS * parts.len().saturating_sub(1) as u64;
        Ok(Self { accounts, terms, head, parts, estimate: plan.gas, limit })
    }

    /// The same swaps on other terms.
    #[must_use]
    pub fn with_terms(self, terms: Terms) -> Self {
        Self { terms, ..self }
    }

    /// The transaction by the gas model alone.
    pub fn estimated(&self) -> Transaction {
        let mut terms = self.contract_terms();
        let payment =
            if terms.bidPpm.is_zero() && terms.refill.is_zero() { 0 } else { PAYMENT_GAS };
        let bytes: usize = self.parts.iter().map(|part| part.program.len() + 256).sum();
        terms.otherGas = U256::from(21_000 + 16 * bytes as u64 + payment);
        self.transaction(terms, self.parts.clone(), self.limit + payment)
    }

    /// A transaction that gas cannot stop, and that takes the same steps as the final one.
    pub(crate) fn draft(&self) -> Transaction {
        self.transaction(self.contract_terms(), self.parts.clone(), u64::MAX)
    }

    /// The transaction to sign, from a run of the draft that earned `profit`. Its limits leave
    /// `margin` times the usual room.
    pub(crate) fn fitted(&self, profit: U256, gas: &Measured, margin: u64) -> Transaction {
        let with_room = |needed: u64| needed + (needed / 16 + SPARE_GAS) * margin;
        let mut parts = self.parts.clone();
        // Any number of parts may burn all that they are given, and the rest must still finish.
        let mut limit = gas.used + gas.refunded + SPARE_GAS * margin;
        for (part, &(spent, needed)) in parts.iter_mut().zip(&gas.parts) {
            part.gasLimit = U256::from(with_room(needed));
            limit += with_room(needed).saturating_sub(spent);
        }
        let used = gas.used + TERMS_DRIFT + PART_DRIFT * parts.len() as u64;
        let mut terms = self.contract_terms();
        if !terms.refill.is_zero() {
            // The draft paid a refill, so this must too, or it would use other gas than was measured.
            terms.refill = self.terms.refill(self.cost(used)).max(U256::ONE);
        }
        terms.otherGas = U256::from((used + gas.refunded).saturating_sub(gas.metered));
        terms.refundedGas = U256::from(gas.refunded);
        terms.mustPayGas = self.terms.must_pay_gas && profit >= self.cost(used);
        self.transaction(terms, parts, limit.max(with_room(gas.needed)))
    }

    pub(crate) fn pays_bid_as_fee(&self) -> bool {
        !self.accounts.version().pays_bids() && self.terms.bid_ppm > 0
    }

    fn cost(&self, gas: u64) -> U256 {
        U256::from(gas)
            * (U256::from(self.head.next_base_fee) + U256::from(self.terms.priority_fee))
    }

    fn contract_terms(&self) -> Executor::Terms {
        Executor::Terms {
            lastBlock: U256::from(self.head.next_number()),
            bidPpm: U256::from(self.terms.bid_ppm),
            refill: self.terms.refill(self.cost(self.estimate)),
            otherGas: U256::ZERO,
            refundedGas: U256::ZERO,
            mustPayGas: false,
        }
    }

    fn transaction(
        &self,
        terms: Executor::Terms,
        parts: Vec<Executor::Part>,
        gas: u64,
    ) -> Transaction {
        let data = match &parts[..] {
            [whole] if !self.accounts.version().pays_bids() => {
                let Executor::Part { minProfit: least, tokens, program, .. } = whole.clone();
                Executor::executeCall::new((terms.lastBlock, least, tokens, program)).abi_encode()
            }
            _ => Executor::tradeCall { terms, parts }.abi_encode(),
        };
        let transaction = self.accounts.transaction(data.into(), gas.min(self.head.gas_cap()));
        Transaction { priority_fee: self.terms.priority_fee, ..transaction }
    }
}
