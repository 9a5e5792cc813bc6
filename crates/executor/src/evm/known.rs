//! What a simulation has read of one block, in a form that can stand in for the node.

use alloy::primitives::map::{AddressMap, HashMap};
use alloy::primitives::{Address, B256, Bytes, U64, U256};
use serde_json::{Value, from_value, json};

/// Values that were read from the node at one block.
#[derive(Debug, Default)]
pub struct KnownState {
    pub(super) number: u64,
    pub(super) hash: B256,
    pub(super) accounts: AddressMap<KnownAccount>,
    pub(super) slots: HashMap<(Address, U256), U256>,
}

#[derive(Debug)]
pub(super) struct KnownAccount {
    pub(super) balance: U256,
    pub(super) code: Bytes,
    /// Given only for contracts. A contract's nonce matters only if it creates another, and the
    /// simulation has then read it.
    pub(super) nonce: Option<u64>,
}

impl KnownState {
    /// What the node would answer, if this is a read of something known at this block.
    pub(crate) fn answer(&self, method: &str, params: &[Value]) -> Option<Value> {
        let block = params.last()?;
        let names =
            [json!(U64::from(self.number)), json!(self.hash), json!({ "blockHash": self.hash })];
        if !names.contains(block) {
            return None;
        }
        let address: Address = from_value(params.first()?.clone()).ok()?;
        let account = || self.accounts.get(&address);
        Some(match method {
            "eth_getStorageAt" => {
                let slot = from_value(params.get(1)?.clone()).ok()?;
                json!(B256::from(*self.slots.get(&(address, slot))?))
            }
            "eth_getBalance" => json!(account()?.balance),
            "eth_getCode" => json!(account()?.code),
            "eth_getTransactionCount" => json!(U64::from(account()?.nonce?)),
            "eth_getAccountInfo" => {
                let KnownAccount { balance, code, nonce } = account()?;
                json!({ "balance": balance, "code": code, "nonce": U64::from((*nonce)?) })
            }
            _ => return None,
        })
    }
}
