//! The executor's compiled code.

use alloy::primitives::{Address, Bytes, hex};
use walras_pools::Pool;

use super::versions::{FIRST_TO_PAY_BIDS, VERSIONS};
use crate::venues;

const CREATION: &str = include_str!("../../contracts/bytecode/Executor.creation.hex");

/// What stands in the runtime code for each word that the constructor fills with the owner.
const OWNER_GAP: &str = "________________________________________________________________";

/// One version of the executor. A deployed one never changes, and keeps trading what it can.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ExecutorVersion(usize);

impl ExecutorVersion {
    /// The version that [`deploy_code`] deploys.
    pub const LATEST: Self = Self(VERSIONS.len());

    /// The version with this number, if this release knows it. The first is 1.
    pub fn new(number: usize) -> Option<Self> {
        (1..=VERSIONS.len()).contains(&number).then_some(Self(number))
    }

    /// The version and the owner, if this is the code of an executor.
    pub fn of(code: &[u8]) -> Option<(Self, Address)> {
        (1..=VERSIONS.len()).map(Self).find_map(|version| {
            let word = code.get(version.runtime().find(OWNER_GAP)? / 2..)?.first_chunk::<32>()?;
            let owner = Address::from_word(word.into());
            (version.code(owner) == *code).then_some((version, owner))
        })
    }

    /// Its number.
    pub fn number(self) -> usize {
        self.0
    }

    /// Whether it can swap with this pool.
    pub fn can_trade(self, pool: &Pool) -> bool {
        venues::of_pool(pool).is_some_and(|venue| venue.first_version(pool) <= self.0)
    }

    /// Whether it pays the bid itself, and runs a plan in parts. With one that does not, the bid is
    /// a priority fee, which a revert pays too.
    pub fn pays_bids(self) -> bool {
        self.0 >= FIRST_TO_PAY_BIDS
    }

    /// What a new deployment would add, unless this is the latest.
    pub fn upgrade(self) -> Option<String> {
        let news: Vec<_> = VERSIONS[self.0..].iter().map(|later| later.adds).collect();
        (!news.is_empty()).then(|| news.join("; "))
    }

    pub(crate) fn code(self, owner: Address) -> Bytes {
        decode(&self.runtime().replace(OWNER_GAP, &hex::encode(owner.into_word())))
    }

    fn runtime(self) -> &'static str {
        VERSIONS[self.0 - 1].runtime
    }
}

/// The input of a transaction that deploys an executor, owned by its sender.
pub fn deploy_code() -> Bytes {
    decode(CREATION)
}

/// The code that a deployment by `owner` leaves, for a simulation to place at any address.
pub fn runtime_code(owner: Address) -> Bytes {
    ExecutorVersion::LATEST.code(owner)
}

/// The owner, if this is the code of an executor of this release or an earlier one.
pub fn owner_of(code: &[u8]) -> Option<Address> {
    ExecutorVersion::of(code).map(|(_, owner)| owner)
}

fn decode(code: &str) -> Bytes {
    hex::decode(code.trim()).expect("the compiler writes hexadecimal").into()
}
