//! Who made a simulation fail.

use alloy::primitives::Address;
use serde::{Deserialize, Serialize};

/// Who is at fault, and why.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The pool or token.
    pub address: Address,
    /// Which of the two it is.
    pub kind: Culprit,
    /// What it did.
    pub reason: String,
}

/// What can be at fault.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Culprit {
    /// A token, and so every swap of it.
    Token,
    /// One pool. Its tokens are still traded elsewhere.
    Pool,
}

impl Culprit {
    /// The word that stands for it in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Token => "token",
            Self::Pool => "pool",
        }
    }
}

impl Fault {
    /// The fault of a token.
    pub fn token(address: Address, reason: impl Into<String>) -> Self {
        Self { address, kind: Culprit::Token, reason: reason.into() }
    }

    /// The fault of a pool.
    pub(crate) fn pool(address: Address, reason: impl Into<String>) -> Self {
        Self { address, kind: Culprit::Pool, reason: reason.into() }
    }
}

/// What a transaction's trace shows.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Diagnosis {
    /// Everyone against whom it gives evidence, which may be nobody.
    pub faults: Vec<Fault>,
    /// The token with the costliest call, if that is far dearer than the planner presumes.
    pub dearest: Option<Address>,
    /// Whether a call failed that was given so little gas that its contract may not be to blame.
    pub is_starved: bool,
}
