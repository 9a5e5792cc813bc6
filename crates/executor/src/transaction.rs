//! A call to the executor.

use alloy::primitives::{Address, Bytes};
use alloy::rpc::types::TransactionRequest;
use serde::Serialize;

use crate::decimal::decimal;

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
    /// What it offers for a unit of gas beyond the base fee, in wei.
    #[serde(serialize_with = "decimal")]
    pub priority_fee: u128,
}

impl Transaction {
    /// As a node takes it, with no nonce or fees yet.
    pub fn request(&self) -> TransactionRequest {
        let Self { from, to, data, gas, .. } = self.clone();
        TransactionRequest::default().from(from).to(to).input(data.into()).gas_limit(gas)
    }
}
