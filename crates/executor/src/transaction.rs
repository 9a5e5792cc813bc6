//! A call to the executor, and what it did when it was tried.

use alloy::primitives::{Address, Bytes, I256, U256};
use alloy::rpc::types::TransactionRequest;
use serde::{Serialize, Serializer};

/// A call to the executor.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Transaction {
    /// The executor's owner, who pays the gas.
    pub from: Address,
    /// The executor, which keeps the profit.
    pub to: Address,
    /// The calldata.
    pub data: Bytes,
    /// The gas limit.
    pub gas: u64,
}

/// A transaction as the first of the next block.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// Whether it succeeded.
    pub ok: bool,
    /// The rise in the executor's balance of the profit token.
    #[serde(serialize_with = "decimal")]
    pub profit: I256,
    /// As a receipt would state it.
    pub gas_used: u64,
    /// Why it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl Transaction {
    /// As a node takes it, with no nonce or fees yet.
    pub fn request(&self) -> TransactionRequest {
        let Self { from, to, data, gas } = self.clone();
        TransactionRequest::default().from(from).to(to).input(data.into()).gas_limit(gas)
    }
}

impl Simulation {
    /// A transaction that succeeded, and took the executor's balance from `before` to `after`.
    pub(crate) fn succeeded(before: U256, after: U256, gas_used: u64) -> Self {
        let signed = |amount| I256::try_from(amount).unwrap_or(I256::MAX);
        Self { ok: true, profit: signed(after) - signed(before), gas_used, error: None }
    }

    pub(crate) fn failed(error: String, gas_used: u64) -> Self {
        Self { ok: false, profit: I256::ZERO, gas_used, error: Some(error) }
    }
}

/// As a string, which every JSON reader keeps whole.
fn decimal<S: Serializer>(amount: &I256, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(amount)
}
