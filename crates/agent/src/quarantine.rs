//! The pools and tokens that are left out of plans for a time.

use std::collections::BTreeMap;

use alloy::primitives::Address;
use alloy::primitives::map::AddressSet;
use serde::{Deserialize, Serialize};
use walras_executor::{Culprit, Fault};

use crate::error::Error;
use crate::stored::StateFile;

/// A repeated offence doubles the term, this many times at most.
const MAX_DOUBLINGS: u32 = 6;

/// A pool or token that made a simulation fail.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ban {
    /// The pool or token.
    pub address: Address,
    /// Which of the two it is.
    pub kind: Culprit,
    /// What it did.
    pub reason: String,
    /// The first block at which it is tried again.
    pub until_block: u64,
    /// How often it has been banned, this time included.
    pub offences: u32,
}

#[derive(Debug)]
pub(crate) struct Quarantine {
    bans: BTreeMap<Address, Ban>,
    term: u64,
    file: StateFile,
}

#[derive(Default, Serialize, Deserialize)]
struct Saved {
    bans: Vec<Ban>,
}

impl Quarantine {
    pub(crate) fn open(file: StateFile, term: u64) -> Result<Self, Error> {
        let saved: Saved = file.load()?;
        let bans = saved.bans.into_iter().map(|ban| (ban.address, ban)).collect();
        Ok(Self { bans, term: term.max(1), file })
    }

    /// The addresses that a plan on `block` must avoid.
    pub(crate) fn excluded(&self, block: u64) -> AddressSet {
        self.bans.values().filter(|ban| ban.until_block > block).map(|ban| ban.address).collect()
    }

    pub(crate) fn ban(&mut self, fault: Fault, block: u64) -> Ban {
        // An offence is remembered for as long after its term as the longest term lasts.
        let longest = self.term.saturating_mul(1 << MAX_DOUBLINGS);
        self.bans.retain(|_, ban| ban.until_block.saturating_add(longest) > block);

        let Fault { address, kind, reason, .. } = fault;
        let earlier = self.bans.get(&address).map_or(0, |ban| ban.offences);
        let term = self.term.saturating_mul(1 << earlier.min(MAX_DOUBLINGS));
        let (until_block, offences) = (block.saturating_add(term), earlier.saturating_add(1));
        let ban = Ban { address, kind, reason, until_block, offences };
        self.bans.insert(address, ban.clone());
        ban
    }

    pub(crate) fn adopt(&mut self, ban: Ban) {
        self.bans.insert(ban.address, ban);
    }

    pub(crate) fn save(&self) -> Result<(), Error> {
        self.file.save(&Saved { bans: self.bans.values().cloned().collect() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ban_expires_doubles_and_survives_a_restart() {
        let folder = tempfile::tempdir().unwrap();
        let open =
            || Quarantine::open(StateFile::new(Some(folder.path().join("q")), 1), 10).unwrap();
        let address = Address::with_last_byte(7);
        let fault = || Fault::token(address, "taxed");

        let mut quarantine = open();
        assert_eq!(quarantine.ban(fault(), 100).until_block, 110);
        quarantine.save().unwrap();

        let mut quarantine = open();
        assert!(quarantine.excluded(109).contains(&address));
        assert!(quarantine.excluded(110).is_empty());
        assert_eq!(quarantine.ban(fault(), 110).until_block, 130);
        assert_eq!(quarantine.ban(fault(), 10_000).until_block, 10_010);
    }
}
