//! What simulations on several threads have read, so that none of them reads it again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use alloy::primitives::map::{AddressMap, B256Map, HashMap};
use alloy::primitives::{Address, B256, U256};
use revm::state::Bytecode;

use super::key::{Field, Key};

/// Anyone can make us read state by sending a transaction, so everything is dropped at about this size.
const MOST_BYTES: usize = 48 << 20;
/// A map's entry, with its share of the room that the map keeps free.
const VALUE_BYTES: usize = 256;

/// State that [`Simulator::sharing`](crate::Simulator::sharing) simulators read for each other.
#[derive(Debug, Clone, Default)]
pub struct SharedState(Arc<Mutex<Memory>>);

#[derive(Debug, Default)]
pub(super) struct Memory {
    /// Each with the block at which it was read.
    pub(super) values: HashMap<(Address, Field), (U256, B256)>,
    pub(super) codes: B256Map<Bytecode>,
    /// For each pool, what the last plan through it read.
    pub(super) footprints: AddressMap<Arc<[Key]>>,
    /// The size of the codes and the footprints.
    bytes: usize,
}

impl SharedState {
    pub(super) fn lock(&self) -> MutexGuard<'_, Memory> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Locks the memory, and empties it if it is full. Add an account and its code under one lock,
    /// so that the account is never there without its code.
    pub(super) fn lock_with_room(&self) -> MutexGuard<'_, Memory> {
        let mut memory = self.lock();
        if memory.bytes + VALUE_BYTES * memory.values.len() > MOST_BYTES {
            *memory = Memory::default();
        }
        memory
    }
}

impl Memory {
    pub(super) fn keep_code(&mut self, hash: B256, code: &Bytecode) {
        if self.codes.insert(hash, code.clone()).is_none() {
            self.bytes += code.len() + VALUE_BYTES;
        }
    }

    pub(super) fn keep_footprint(&mut self, pool: Address, keys: Arc<[Key]>) {
        self.bytes += size_of_val(&*keys);
        if let Some(old) = self.footprints.insert(pool, keys) {
            self.bytes -= size_of_val(&*old);
        }
    }
}
