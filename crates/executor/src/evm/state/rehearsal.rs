//! Reading ahead for a call that the node runs first.

use alloy::primitives::{Address, B256, U256, keccak256};
use walras_ingest::{AccountState, Prestate};

use super::cache::StateCache;
use crate::error::Error;
use crate::evm::key::{Field, Key};
use crate::evm::source::{Hint, Rehearsal};

/// What the node has told of a call.
pub(crate) enum Rehearsed {
    /// The accounts that it reads.
    Reads(Vec<Address>),
    TooMuch,
    Unknown,
}

impl StateCache {
    /// One round trip. A tracer gives all that the call reads. Without one, this checks the guesses
    /// so far and gets an access list, which the next check reads. Nothing is taken from a call that
    /// reads over `most` values.
    pub(crate) fn read_ahead(&mut self, call: &Rehearsal, most: usize) -> Result<Rehearsed, Error> {
        let mut guesses = self.take_guesses();
        if let Some(prestate) = self.source.prestate(call)? {
            if prestate.values().map(|account| 1 + account.storage.len()).sum::<usize>() > most {
                return Ok(Rehearsed::TooMuch);
            }
            let accounts = prestate.keys().copied().collect();
            self.keep_prestate(prestate, call);
            return Ok(Rehearsed::Reads(accounts));
        }
        guesses.truncate(most);
        let (_, accesses) = self.fetch(guesses, Some(Hint::Call(call)))?;
        let Some(accesses) = accesses else { return Ok(Rehearsed::Unknown) };
        if accesses.iter().map(|(_, slots)| 1 + slots.len()).sum::<usize>() > most {
            return Ok(Rehearsed::TooMuch);
        }
        let accounts = accesses.iter().map(|&(at, _)| at).collect();
        self.listed = accesses.into_iter().flat_map(Key::of_account).collect();
        Ok(Rehearsed::Reads(accounts))
    }

    /// What was overridden shows in the trace too, and is not the chain's.
    fn keep_prestate(&mut self, prestate: Prestate, call: &Rehearsal) {
        let mut values = Vec::new();
        for (at, AccountState { balance, nonce, code, mut storage }) in prestate {
            let overridden = call.overrides.get(&at);
            if overridden.is_some_and(|account| account.code.is_some()) {
                continue;
            }
            let written = overridden.and_then(|account| account.state_diff.as_ref());
            storage.retain(|slot, _| written.is_none_or(|written| !written.contains_key(slot)));
            let slots = storage.into_iter();
            values.extend(slots.map(|(slot, value)| (at, Field::Slot(slot.into()), value.into())));
            let is_absent = balance.is_zero() && nonce.is_zero() && code.is_empty();
            let hash = if is_absent { B256::ZERO } else { keccak256(&code) };
            self.recall_codes([hash].iter());
            if !self.codes.contains_key(&hash) {
                self.keep_codes(vec![code]);
            }
            values.extend([(at, Field::Balance, balance), (at, Field::CodeHash, hash.into())]);
            values.push((at, Field::Nonce, U256::from(nonce)));
        }
        self.keep(&values);
    }
}
