//! The executor that a transaction calls, and the owner who sends it.

use alloy::primitives::{Address, Bytes, address};
use alloy::providers::Provider;
use walras_ingest::Node;

use crate::contract::ExecutorVersion;
use crate::error::Error;
use crate::transaction::Transaction;

/// An executor and its owner. By default both are stand-ins that exist only in simulation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Accounts {
    owner: Address,
    executor: Address,
    version: ExecutorVersion,
    is_deployed: bool,
}

impl Default for Accounts {
    fn default() -> Self {
        // No key is known for either, so no chain has given them code.
        Self {
            owner: address!("0x57a1a5c3e19b6f40d7a28e5c91f3b6d04a7e82c1"),
            executor: address!("0x57a1a5e8d24f7b93c60a15de8b47f2c9a3061d5e"),
            version: ExecutorVersion::LATEST,
            is_deployed: false,
        }
    }
}

impl Accounts {
    /// Stand-ins that behave as an executor of this version, at any block.
    pub fn stand_in(version: ExecutorVersion) -> Self {
        Self { version, ..Self::default() }
    }

    /// The executor at `address`, which must hold the code of some version, and its owner.
    pub async fn deployed(node: &Node, address: Address) -> Result<Self, Error> {
        let code = node.provider().get_code_at(address).latest().await?;
        let (version, owner) = ExecutorVersion::of(&code).ok_or_else(|| {
            let found = if code.is_empty() { "no code" } else { "other code than the executor's" };
            Error::Input(format!("executor.address: {address:#x} has {found}; run `walras deploy`"))
        })?;
        Ok(Self { owner, executor: address, version, is_deployed: true })
    }

    /// Who sends the transactions.
    pub fn owner(&self) -> Address {
        self.owner
    }

    /// The contract that they call.
    pub fn executor(&self) -> Address {
        self.executor
    }

    /// The version of that contract.
    pub fn version(&self) -> ExecutorVersion {
        self.version
    }

    /// The owner's call to the executor, with this calldata and gas limit.
    pub fn transaction(&self, data: Bytes, gas: u64) -> Transaction {
        Transaction { from: self.owner, to: self.executor, data, gas, priority_fee: 0 }
    }

    /// The code that a simulation must put at the executor's address.
    pub(crate) fn code_to_place(&self) -> Option<Bytes> {
        (!self.is_deployed).then(|| self.version.code(self.owner))
    }
}
