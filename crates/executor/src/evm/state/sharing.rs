//! How a cache exchanges values with the caches of other threads, through their `SharedState`.

use std::sync::Arc;

use alloy::primitives::{Address, B256, U256};

use super::cache::StateCache;
use crate::evm::key::{Field, Key};

/// A plan that reads more than this is too rare to be read ahead again.
const LARGEST_FOOTPRINT: usize = 512;

impl StateCache {
    /// Forgets all that only this cache holds.
    pub(crate) fn clear(&mut self) {
        self.take_guesses();
        (self.accounts, self.codes, self.listed) = Default::default();
    }

    /// Records the keys in this cache as the footprint of these pools: the keys that the next plan
    /// through one of them is likely to read.
    pub(crate) fn leave_footprint(&self, pools: impl Iterator<Item = Address>) {
        let Some(shared) = &self.shared else { return };
        let keys = self.accounts.iter().flat_map(|(&at, account)| {
            let read =
                account.fields.iter().filter(|(field, it)| it.read > 0 && **field != Field::Nonce);
            read.map(move |(&field, _)| Key::Field(at, field))
        });
        let keys: Arc<[Key]> = keys.collect();
        if keys.len() <= LARGEST_FOOTPRINT {
            let mut memory = shared.lock_with_room();
            pools.for_each(|pool| memory.keep_footprint(pool, keys.clone()));
        }
    }

    /// Has the footprints of these pools read with the next check, where that is cheap.
    pub(crate) fn expect_footprints(&mut self, pools: impl Iterator<Item = Address>) {
        let Some(shared) = self.shared.clone().filter(|_| self.reads_in_bulk()) else { return };
        let footprints: Vec<_> =
            pools.filter_map(|pool| shared.lock().footprints.get(&pool).cloned()).collect();
        footprints.iter().flat_map(|keys| keys.iter()).for_each(|&key| self.expect(key));
    }

    /// Takes over what another thread has read: as the truth if at this block, else as a guess.
    pub(super) fn recall(&mut self, key: Key) {
        let (Some(shared), Key::Field(at, field)) = (&self.shared, key) else { return };
        if self.is_fresh(key) {
            return;
        }
        let memory = shared.lock();
        let fields = match field {
            Field::Balance | Field::CodeHash => &[Field::Balance, Field::CodeHash][..],
            _ => &[field],
        };
        for &field in fields {
            let Some(&(value, block)) = memory.values.get(&(at, field)) else { return };
            let entry = self.accounts.entry(at).or_default().fields.entry(field).or_default();
            // The epoch has passed 1 once there is a head.
            (entry.value, entry.read) =
                (value, if block == self.source.block { self.epoch } else { 1 });
            let code = memory.codes.get_key_value(&B256::from(value));
            let code = code.filter(|_| field == Field::CodeHash);
            self.codes.extend(code.map(|(&hash, code)| (hash, code.clone())));
        }
    }

    pub(super) fn recall_codes<'a>(&mut self, hashes: impl Iterator<Item = &'a B256>) {
        let Some(memory) = self.shared.as_ref().map(|shared| shared.lock()) else { return };
        self.codes.extend(hashes.filter_map(|hash| Some((*hash, memory.codes.get(hash)?.clone()))));
    }

    pub(super) fn publish(&self, values: &[(Address, Field, U256)]) {
        let Some(shared) = &self.shared else { return };
        let mut memory = shared.lock_with_room();
        for &(at, field, value) in values {
            memory.values.insert((at, field), (value, self.source.block));
            if let (Field::CodeHash, Some(code)) = (field, self.codes.get(&B256::from(value))) {
                memory.keep_code(value.into(), code);
            }
        }
    }
}
