//! The rules under which a transaction runs.

use serde::{Deserialize, Serialize};

/// An upgrade of Ethereum's rules.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Hardfork {
    /// March 2024, the oldest that the executor runs on.
    Cancun,
    /// May 2025.
    Prague,
    /// December 2025.
    #[default]
    Osaka,
    /// The one after Osaka, as far as revm implements it.
    Amsterdam,
}
