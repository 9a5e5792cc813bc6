//! Why no plan could be made.

use alloy_primitives::Address;

/// A request that the market cannot answer.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// The market has no such token.
    #[error("the market has no token {0:#x}")]
    UnknownToken(Address),
    /// No pools lead from a token of the basket to the profit token.
    #[error("no pools lead from {0:#x} to the token to buy")]
    Unreachable(Address),
    /// The basket holds the token to buy.
    #[error("{0:#x} is both sold and bought")]
    SoldAndBought(Address),
    /// An amount to sell is more than any pool could hold.
    #[error("the amount of {0:#x} to sell is over 2^192")]
    TooMuch(Address),
    /// Gas cannot be charged in the profit token.
    #[error("no pools connect the profit token to {0:#x}, in which gas is paid")]
    UnpricedGas(Address),
    /// A value is NaN, infinite, negative or out of range.
    #[error(transparent)]
    Problem(#[from] walras_core::Error),
}

impl PlanError {
    /// Whether the request is at fault, rather than the state that the market happens to be in.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::UnpricedGas(_))
    }
}
