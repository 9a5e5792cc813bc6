//! The state as revm sees it: the cache, with a simulation's own changes laid over it.

use alloy::primitives::map::{AddressMap, HashMap};
use alloy::primitives::{Address, B256, U256};
use revm::Database;
use revm::context::result::EVMError;
use revm::database_interface::DBErrorMarker;
use revm::handler::MainnetContext;
use revm::state::{AccountInfo, Bytecode, EvmState};

use super::key::{Field, Key};
use super::state::StateCache;
use crate::error::Error;

/// Storage as a transaction has changed it, laid over the state at the head.
pub(crate) type Writes = HashMap<(Address, U256), U256>;

/// What an inspector sees of a running transaction.
pub(crate) type EvmContext<'a> = MainnetContext<Overlay<'a>>;

/// Accounts and storage as a target, the pending transaction ahead of ours, has left them.
#[derive(Debug, Default)]
pub(super) struct Prelude {
    pub(super) accounts: AddressMap<AccountInfo>,
    pub(super) storage: Writes,
}

/// The storage that a transaction has changed so far.
pub(crate) fn writes(state: &EvmState) -> impl Iterator<Item = ((Address, U256), U256)> {
    state.iter().flat_map(|(&address, account)| {
        let slots = account.changed_storage_slots();
        slots.map(move |(&slot, value)| ((address, slot), value.present_value))
    })
}

/// The cache is read only for what none of the other fields holds.
#[derive(Debug)]
pub(crate) struct Overlay<'a> {
    pub(super) state: &'a mut StateCache,
    pub(super) stand_ins: &'a AddressMap<AccountInfo>,
    pub(super) prelude: &'a Prelude,
    pub(super) sender: Option<(Address, AccountInfo)>,
    pub(super) writes: &'a Writes,
}

impl Database for Overlay<'_> {
    type Error = Error;

    fn basic(&mut self, address: Address) -> Result<Option<AccountInfo>, Error> {
        let sender = self.sender.as_ref().filter(|(sender, _)| *sender == address);
        let changed = self.stand_ins.get(&address).or(self.prelude.accounts.get(&address));
        Ok(match sender.map(|(_, account)| account).or(changed) {
            Some(account) => Some(account.clone()),
            None => self.state.account(address),
        })
    }

    fn code_by_hash(&mut self, hash: B256) -> Result<Bytecode, Error> {
        Err(Error::Evm(format!("asked for code {hash}, though every account comes with its own")))
    }

    fn storage(&mut self, address: Address, slot: U256) -> Result<U256, Error> {
        Ok(match self.writes.get(&(address, slot)).or(self.prelude.storage.get(&(address, slot))) {
            Some(&value) => value,
            None if self.stand_ins.contains_key(&address) => U256::ZERO,
            None => self.state.read(Key::Field(address, Field::Slot(slot))),
        })
    }

    fn block_hash(&mut self, number: u64) -> Result<B256, Error> {
        Ok(self.state.read(Key::BlockHash(number)).into())
    }
}

impl DBErrorMarker for Error {}

impl From<EVMError<Error>> for Error {
    fn from(error: EVMError<Error>) -> Self {
        match error {
            EVMError::Database(error) => error,
            other => Self::Evm(other.to_string()),
        }
    }
}
