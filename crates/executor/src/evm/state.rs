//! The chain's state at one block, read from a node on demand and remembered between blocks.
//!
//! Storage can change with no log to show it, so nothing read at an earlier block is believed. It
//! serves as a guess: the EVM runs on guesses without waiting, they are then checked all at once,
//! and the run is repeated if one was wrong. Only code, which can no longer change, is kept unchecked.

use alloy::eips::BlockId;
use alloy::primitives::map::{AddressMap, HashMap, HashSet};
use alloy::primitives::{Address, B256, Bytes, U256, keccak256};
use alloy::providers::{Provider, RootProvider};
use futures::{StreamExt, TryStreamExt, stream};
use metrics::counter;
use revm::state::{AccountInfo, Bytecode};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::head::Head;
use crate::error::Error;

/// Reads in flight at once.
const CONCURRENCY: usize = 32;

/// What no simulation has used for this many blocks is forgotten.
const MEMORY_BLOCKS: u64 = 1024;

/// Since Cancun a contract that outlives its first transaction keeps its code (EIP-6780).
const CANCUN_TIMESTAMP: u64 = 1_710_338_135;

/// A cache of the chain's state. Its methods block on the node: call them off the async runtime.
#[derive(Debug)]
pub(crate) struct StateCache {
    node: RootProvider,
    runtime: Handle,
    cancel: CancellationToken,
    head: Head,
    /// Counts the heads seen. Unlike a block's number it never repeats.
    epoch: u64,
    accounts: AddressMap<Account>,
    /// Values handed out that have not been checked at this head.
    guesses: HashSet<Key>,
    /// Accounts that exist only in simulation. Their storage is empty.
    stand_ins: AddressMap<AccountInfo>,
}

type Key = (Address, Field);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Field {
    Code,
    Balance,
    Nonce,
    Slot(U256),
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Value {
    Word(U256),
    Code(Bytecode, B256),
}

#[derive(Debug, Default)]
struct Account {
    fields: HashMap<Field, CachedValue>,
    used: u64,
}

#[derive(Debug)]
struct CachedValue {
    value: Value,
    /// The last epoch in which the value is known to hold.
    holds_until: u64,
    used: u64,
}

impl StateCache {
    /// Must be called on the runtime that will do the reading.
    pub(crate) fn new(node: RootProvider, stand_ins: AddressMap<AccountInfo>) -> Self {
        Self {
            node,
            runtime: Handle::current(),
            cancel: CancellationToken::new(),
            head: Head::default(),
            epoch: 0,
            accounts: AddressMap::default(),
            guesses: HashSet::default(),
            stand_ins,
        }
    }

    /// Reads from `head` on, until `cancel` says that it is no longer wanted.
    pub(crate) fn move_to(&mut self, head: Head, cancel: CancellationToken) {
        self.cancel = cancel;
        self.guesses.clear();
        if head.hash == self.head.hash {
            return;
        }
        self.head = head;
        self.epoch += 1;
        if self.epoch.is_multiple_of(MEMORY_BLOCKS) {
            let oldest = self.epoch - MEMORY_BLOCKS;
            self.accounts.retain(|_, account| {
                account.fields.retain(|_, entry| entry.used > oldest);
                !account.fields.is_empty()
            });
        }
    }

    /// After a reorg even code may be gone.
    pub(crate) fn distrust_code(&mut self) {
        for entry in self.accounts.values_mut().filter_map(|a| a.fields.get_mut(&Field::Code)) {
            entry.holds_until = 0;
        }
    }

    /// Reads, in one round trip, what these accounts' last simulation needed of them, and `slots`.
    pub(crate) fn prefetch(
        &mut self,
        addresses: impl Iterator<Item = Address>,
        slots: impl IntoIterator<Item = (Address, U256)>,
    ) -> Result<(), Error> {
        let mut keys: HashSet<Key> =
            slots.into_iter().map(|(address, slot)| (address, Field::Slot(slot))).collect();
        for address in addresses.filter(|address| !self.stand_ins.contains_key(address)) {
            keys.extend(account_keys(address));
            if let Some(account) = self.accounts.get(&address) {
                let recent = account.fields.iter().filter(|(_, entry)| entry.used >= account.used);
                keys.extend(recent.map(|(&field, _)| (address, field)));
            }
        }
        keys.retain(|&key| self.entry(key).is_none_or(|entry| entry.holds_until < self.epoch));
        self.fetch(keys).map(drop)
    }

    /// Whether a slot has been read, at any block that is still remembered.
    pub(crate) fn has_read(&self, address: Address, slot: U256) -> bool {
        self.entry((address, Field::Slot(slot))).is_some()
    }

    /// Checks every guess handed out since the last call, and says whether all were right.
    pub(crate) fn confirm_guesses(&mut self) -> Result<bool, Error> {
        let guesses = std::mem::take(&mut self.guesses);
        self.fetch(guesses)
    }

    pub(crate) fn account(&mut self, address: Address) -> Result<AccountInfo, Error> {
        if let Some(account) = self.stand_ins.get(&address) {
            return Ok(account.clone());
        }
        if !self.accounts.contains_key(&address) {
            self.fetch(account_keys(address))?;
        }
        let mut account = AccountInfo::default();
        for key in account_keys(address) {
            match (key.1, self.read(key)?) {
                (_, Value::Code(code, hash)) => _ = account.set_code_and_hash(code, hash),
                (Field::Nonce, Value::Word(nonce)) => account.nonce = nonce.saturating_to(),
                (_, Value::Word(balance)) => account.balance = balance,
            }
        }
        Ok(account)
    }

    pub(crate) fn storage(&mut self, address: Address, slot: U256) -> Result<U256, Error> {
        if self.stand_ins.contains_key(&address) {
            return Ok(U256::ZERO);
        }
        Ok(match self.read((address, Field::Slot(slot)))? {
            Value::Word(word) => word,
            Value::Code(..) => U256::ZERO,
        })
    }

    pub(crate) fn block_hash(&self, number: u64) -> Result<B256, Error> {
        if number == self.head.number {
            return Ok(self.head.hash);
        }
        let block = self.wait(async { Ok(self.node.get_block_by_number(number.into()).await?) })?;
        Ok(block.map(|block| block.header.hash).unwrap_or_default())
    }

    fn entry(&self, (address, field): Key) -> Option<&CachedValue> {
        self.accounts.get(&address)?.fields.get(&field)
    }

    fn read(&mut self, key @ (address, field): Key) -> Result<Value, Error> {
        loop {
            let account = self.accounts.entry(address).or_default();
            if let Some(entry) = account.fields.get_mut(&field) {
                (entry.used, account.used) = (self.epoch, self.epoch);
                if entry.holds_until < self.epoch {
                    self.guesses.insert(key);
                }
                return Ok(entry.value.clone());
            }
            self.fetch([key])?;
        }
    }

    /// Reads the keys at the head, and says whether all that were remembered still hold.
    fn fetch(&mut self, keys: impl IntoIterator<Item = Key>) -> Result<bool, Error> {
        let at = BlockId::hash(self.head.hash);
        let reads = stream::iter(keys).map(|key| ask(&self.node, key, at));
        let answers: Vec<_> = self.wait(reads.buffer_unordered(CONCURRENCY).try_collect())?;
        if !answers.is_empty() {
            counter!("walras_state_reads_total").increment(answers.len() as u64);
            counter!("walras_state_waits_total").increment(1);
        }

        let mut unchanged = true;
        for ((address, field), value) in answers {
            let is_final = self.head.timestamp >= CANCUN_TIMESTAMP
                && matches!(&value, Value::Code(code, _) if !code.is_empty() && !code.is_eip7702());
            let holds_until = if is_final { u64::MAX } else { self.epoch };
            let fields = &mut self.accounts.entry(address).or_default().fields;
            let old = fields.get(&field);
            unchanged &= old.is_none_or(|old| old.value == value);
            let used = old.map_or(self.epoch, |old| old.used);
            fields.insert(field, CachedValue { value, holds_until, used });
        }
        Ok(unchanged)
    }

    fn wait<T>(&self, reading: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        let result = self.runtime.block_on(self.cancel.run_until_cancelled(reading));
        result.unwrap_or(Err(Error::Cancelled))
    }
}

/// An account that holds `code` and nothing else.
pub(crate) fn contract(code: Bytes) -> AccountInfo {
    AccountInfo::from_bytecode(Bytecode::new_legacy(code))
}

fn account_keys(address: Address) -> [Key; 3] {
    [Field::Code, Field::Balance, Field::Nonce].map(|field| (address, field))
}

async fn ask(node: &RootProvider, key: Key, at: BlockId) -> Result<(Key, Value), Error> {
    let (address, field) = key;
    let value = match field {
        Field::Slot(slot) => Value::Word(node.get_storage_at(address, slot).block_id(at).await?),
        Field::Balance => Value::Word(node.get_balance(address).block_id(at).await?),
        Field::Nonce => {
            Value::Word(U256::from(node.get_transaction_count(address).block_id(at).await?))
        }
        Field::Code => {
            let bytes = node.get_code_at(address).block_id(at).await?;
            let hash = keccak256(&bytes);
            // Contracts older than London may start like a delegation without being one.
            let code = Bytecode::new_raw_checked(bytes.clone());
            Value::Code(code.unwrap_or_else(|_| Bytecode::new_legacy(bytes)), hash)
        }
    };
    Ok((key, value))
}
