//! The values, and which of them are still guesses.

use alloy::primitives::map::{AddressMap, B256Map, HashMap, HashSet};
use alloy::primitives::{Address, B256, Bytes, KECCAK256_EMPTY, U256, keccak256};
use revm::state::{AccountInfo, Bytecode};
use tokio_util::sync::CancellationToken;
use walras_ingest::{Accesses, Node, StateQuery};

use crate::error::Error;
use crate::evm::key::{Field, Key};
use crate::evm::known::{KnownAccount, KnownState};
use crate::evm::shared::SharedState;
use crate::evm::source::{Decoy, Hint, Source};

/// What no simulation has used for this many blocks is forgotten.
const MEMORY_BLOCKS: u64 = 1024;

/// From a node that reads in bulk, the slots that an account used in this many blocks are read ahead,
/// up to `MOST_RECENT_SLOTS`. From any other node, only the slots of its last use are.
const RECENT_BLOCKS: u64 = 64;
const MOST_RECENT_SLOTS: usize = 256;

/// A cache of the chain's state.
#[derive(Debug)]
pub(crate) struct StateCache {
    pub(super) source: Source,
    pub(in crate::evm) shared: Option<SharedState>,
    /// Counts the heads seen. Unlike a block's number it never repeats.
    pub(super) epoch: u64,
    /// The last epoch in which anything was used.
    last_used: u64,
    pub(super) accounts: AddressMap<Account>,
    pub(super) codes: B256Map<Bytecode>,
    block_hashes: HashMap<u64, B256>,
    /// What was handed out unchecked, in order, and the same as a set.
    guesses: Vec<Key>,
    guessed: HashSet<Key>,
    /// What the node says that the call in hand reads. It is read if a run has to guess again.
    pub(super) listed: Vec<Key>,
    /// How many values have been handed out, and how many of them were guesses.
    pub(in crate::evm) reads: usize,
    pub(in crate::evm) unsure_reads: usize,
}

#[derive(Debug, Default)]
pub(super) struct Account {
    pub(super) fields: HashMap<Field, CachedValue>,
    used: u64,
    /// Whether a plan has named it. Any plan may need the other accounts, such as the logic behind
    /// a proxy, so those are read ahead for every plan.
    is_named: bool,
}

#[derive(Debug, Default)]
pub(super) struct CachedValue {
    pub(super) value: U256,
    /// The epochs in which it was last read from the node, and last used. The first epoch is 1.
    pub(super) read: u64,
    used: u64,
}

impl StateCache {
    /// Must be called on the runtime that will do the reading.
    pub(crate) fn new(node: Node) -> Self {
        Self {
            source: Source::new(node),
            shared: None,
            epoch: 1,
            last_used: 0,
            accounts: AddressMap::default(),
            codes: B256Map::default(),
            block_hashes: HashMap::default(),
            guesses: Vec::new(),
            guessed: HashSet::default(),
            listed: Vec::new(),
            reads: 0,
            unsure_reads: 0,
        }
    }

    /// Reads at this block from now on, until `cancel` says that it is no longer wanted.
    pub(in crate::evm) fn move_to(&mut self, number: u64, hash: B256, cancel: CancellationToken) {
        self.source.cancel = cancel;
        self.take_guesses();
        if std::mem::replace(&mut self.source.block, hash) == hash {
            return;
        }
        self.block_hashes = HashMap::from_iter([(number, hash)]);
        self.epoch += 1;
        if self.epoch.is_multiple_of(MEMORY_BLOCKS) {
            self.forget_until(self.epoch - MEMORY_BLOCKS);
        }
    }

    /// Reads `foreseen` and what these accounts were last used for, and tries the decoy meanwhile.
    pub(crate) fn prefetch(
        &mut self,
        named: impl IntoIterator<Item = Address>,
        foreseen: Vec<Key>,
        decoy: Option<&Decoy>,
    ) -> Result<Accesses, Error> {
        let memory = if self.source.reads_in_bulk() { RECENT_BLOCKS } else { 1 };
        let mut addresses = HashSet::<Address>::from_iter(named);
        addresses.iter().for_each(|&at| self.accounts.entry(at).or_default().is_named = true);
        let is_helper = |account: &Account| {
            !account.is_named && account.used > self.last_used.saturating_sub(memory)
        };
        addresses.extend(self.accounts.iter().filter(|(_, it)| is_helper(it)).map(|(at, _)| at));

        let mut keys = foreseen;
        for address in addresses {
            let account = &self.accounts[&address];
            let since = account.used.saturating_sub(memory);
            let mut recent: Vec<_> =
                account.fields.iter().filter(|(_, it)| it.used > since).collect();
            recent.sort_unstable_by_key(|(_, entry)| std::cmp::Reverse(entry.used));
            let last = recent.iter().take_while(|(_, entry)| entry.used == account.used).count();
            recent.truncate(last.max(MOST_RECENT_SLOTS));
            keys.extend(recent.into_iter().map(|(&field, _)| Key::Field(address, field)));
            keys.push(Key::Field(address, Field::CodeHash));
        }
        Ok(self.fetch(keys, decoy.map(Hint::Decoy))?.1.unwrap_or_default())
    }

    pub(crate) fn has_guessed(&self) -> bool {
        !self.guesses.is_empty()
    }

    pub(crate) fn guess_count(&self) -> usize {
        self.guesses.len()
    }

    pub(crate) fn reads_in_bulk(&self) -> bool {
        self.source.reads_in_bulk()
    }

    /// Adds the key to those that the next check of the guesses reads, unless it is fresh.
    pub(crate) fn expect(&mut self, key: Key) {
        self.recall(key);
        if !self.is_fresh(key) && self.guessed.insert(key) {
            self.guesses.push(key);
        }
    }

    /// Checks the first `most` guesses since the last check. Says whether all have proved right.
    pub(crate) fn confirm_guesses(&mut self, most: usize) -> Result<bool, Error> {
        let mut guesses = self.take_guesses();
        let is_all = guesses.len() <= most;
        guesses.truncate(most);
        if !guesses.is_empty() {
            guesses.append(&mut self.listed);
            guesses.iter().for_each(|&key| self.recall(key));
        }
        Ok(self.fetch(guesses, None)?.0 && is_all)
    }

    pub(crate) fn take_guesses(&mut self) -> Vec<Key> {
        self.guessed.clear();
        std::mem::take(&mut self.guesses)
    }

    pub(in crate::evm) fn account(&mut self, address: Address) -> Option<AccountInfo> {
        let hash = B256::from(self.read(Key::Field(address, Field::CodeHash)));
        let fields = &self.accounts.get(&address)?.fields;
        let value = |field| fields.get(&field).map(|entry| entry.value);
        let mut account = AccountInfo::from_balance(value(Field::Balance)?);
        // A nonce costs a call, and matters only to an account that creates a contract.
        account.nonce = value(Field::Nonce).map_or(1, |nonce| nonce.saturating_to());
        if let Some(code) = self.codes.get(&hash) {
            account.set_code_and_hash(code.clone(), hash);
        }
        (!hash.is_zero()).then_some(account)
    }

    /// The value at the head, or a guess at it.
    pub(in crate::evm) fn read(&mut self, key: Key) -> U256 {
        self.reads += 1;
        self.expect(key);
        self.unsure_reads += usize::from(!self.is_fresh(key));
        match key {
            Key::BlockHash(number) => {
                self.block_hashes.get(&number).copied().unwrap_or_default().into()
            }
            Key::Field(address, field) => {
                let account = self.accounts.entry(address).or_default();
                let entry = account.fields.entry(field).or_default();
                (entry.used, account.used, self.last_used) = (self.epoch, self.epoch, self.epoch);
                entry.value
            }
        }
    }

    /// All that has been read at this block, whose number is given.
    pub(crate) fn known(&self, number: u64) -> KnownState {
        let mut known = KnownState { number, hash: self.source.block, ..KnownState::default() };
        for (&address, Account { fields, .. }) in &self.accounts {
            let fresh =
                |field| fields.get(&field).filter(|it| it.read == self.epoch).map(|it| it.value);
            let Some((balance, hash)) = fresh(Field::Balance).zip(fresh(Field::CodeHash)) else {
                continue;
            };
            let code = self.codes.get(&B256::from(hash));
            let is_contract = code.is_some_and(|code| !code.is_eip7702());
            let nonce = is_contract.then(|| fresh(Field::Nonce).map_or(1, |it| it.saturating_to()));
            let code = code.map(Bytecode::original_bytes).unwrap_or_default();
            known.accounts.insert(address, KnownAccount { balance, code, nonce });
            known.slots.extend(fields.keys().filter_map(|&field| match field {
                Field::Slot(slot) => Some(((address, slot), fresh(field)?)),
                _ => None,
            }));
        }
        known
    }

    fn last_read(&self, address: Address, field: Field) -> u64 {
        let entry = self.accounts.get(&address).and_then(|account| account.fields.get(&field));
        entry.map_or(0, |entry| entry.read)
    }

    pub(super) fn is_fresh(&self, key: Key) -> bool {
        match key {
            Key::Field(address, field) => self.last_read(address, field) == self.epoch,
            Key::BlockHash(number) => self.block_hashes.contains_key(&number),
        }
    }

    /// Reads those keys that are not fresh, and says whether all were as they would be guessed.
    pub(super) fn fetch(
        &mut self,
        mut keys: Vec<Key>,
        hint: Option<Hint>,
    ) -> Result<(bool, Option<Accesses>), Error> {
        keys.retain(|&key| !self.is_fresh(key));
        keys.sort_unstable();
        keys.dedup();
        let mut query = StateQuery::default();
        for key in keys {
            match key {
                Key::Field(at, Field::Balance | Field::CodeHash) => query.accounts.push(at),
                Key::Field(at, Field::Nonce) => query.nonces.push(at),
                Key::Field(at, Field::Slot(slot)) => query.slots.push((at, slot)),
                Key::BlockHash(number) => query.block_hashes.push(number),
            }
        }
        // Where each code is a call, its hash is worth waiting for: most pools share one.
        let is_new = |at: &&Address| self.last_read(**at, Field::CodeHash) == 0;
        if self.source.reads_in_bulk() {
            query.codes = query.accounts.iter().filter(is_new).copied().collect();
        }
        let (answer, accesses) = self.source.read(&query, hint)?;
        self.keep_codes(answer.codes);
        let hashes = answer.accounts.iter().map(|&(_, hash)| hash);
        self.fetch_codes(hashes.zip(query.accounts.iter().copied()).collect())?;

        let mut values = Vec::new();
        for (&at, (balance, hash)) in query.accounts.iter().zip(answer.accounts) {
            values.extend([(at, Field::Balance, balance), (at, Field::CodeHash, hash.into())]);
        }
        values
            .extend(query.nonces.iter().zip(answer.nonces).map(|(&at, it)| (at, Field::Nonce, it)));
        let slots = query.slots.iter().zip(answer.slots);
        values.extend(slots.map(|(&(at, slot), value)| (at, Field::Slot(slot), value)));
        let unchanged =
            self.keep(&values) && query.block_hashes.is_empty() && query.nonces.is_empty();
        self.block_hashes.extend(query.block_hashes.into_iter().zip(answer.block_hashes));
        Ok((unchanged, accesses))
    }

    /// Takes in values of this block, whose codes it has. Says whether all were as guessed.
    pub(super) fn keep(&mut self, values: &[(Address, Field, U256)]) -> bool {
        let mut unchanged = true;
        for &(address, field, value) in values {
            let entry = self.accounts.entry(address).or_default().fields.entry(field).or_default();
            unchanged &= entry.value == value;
            (entry.value, entry.read) = (value, self.epoch);
        }
        self.publish(values);
        unchanged
    }

    /// Reads the codes that are not known yet, each from an account that has it.
    fn fetch_codes(&mut self, mut holders: B256Map<Address>) -> Result<(), Error> {
        let is_missing = |codes: &B256Map<_>, hash: &B256| {
            !hash.is_zero() && *hash != KECCAK256_EMPTY && !codes.contains_key(hash)
        };
        self.recall_codes(holders.keys());
        holders.retain(|hash, _| is_missing(&self.codes, hash));
        let query = StateQuery { codes: holders.values().copied().collect(), ..Default::default() };
        self.keep_codes(self.source.read(&query, None)?.0.codes);
        match holders.iter().find(|(hash, _)| is_missing(&self.codes, hash)) {
            Some((_, at)) => Err(Error::Evm(format!("the node gives two codes for {at:#x}"))),
            None => Ok(()),
        }
    }

    pub(super) fn keep_codes(&mut self, codes: Vec<Bytes>) {
        for bytes in codes.into_iter().filter(|bytes| !bytes.is_empty()) {
            self.codes.entry(keccak256(&bytes)).or_insert_with(|| {
                // Contracts older than London may start like a delegation without being one.
                Bytecode::new_raw_checked(bytes.clone())
                    .unwrap_or_else(|_| Bytecode::new_legacy(bytes))
            });
        }
    }

    fn forget_until(&mut self, epoch: u64) {
        let mut hashes = HashSet::<B256>::default();
        self.accounts.retain(|_, account| account.used > epoch);
        for Account { fields, .. } in self.accounts.values_mut() {
            fields.retain(|field, it| {
                it.used > epoch || matches!(field, Field::Balance | Field::CodeHash)
            });
            hashes.extend(fields.get(&Field::CodeHash).map(|hash| B256::from(hash.value)));
        }
        self.codes.retain(|hash, _| hashes.contains(hash));
    }
}
