//! The names of what a transaction can read.

use alloy::primitives::{Address, U256};

/// Something to read. Sorted, the slots of one account stand together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Key {
    Field(Address, Field),
    BlockHash(u64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Field {
    Balance,
    /// Zero for an account that does not exist. It is read together with the balance.
    CodeHash,
    Nonce,
    Slot(U256),
}

impl Key {
    /// An account, and these of its slots.
    pub(crate) fn of_account((at, slots): (Address, Vec<U256>)) -> impl Iterator<Item = Self> {
        let fields = slots.into_iter().map(Field::Slot).chain([Field::CodeHash]);
        fields.map(move |field| Self::Field(at, field))
    }
}
