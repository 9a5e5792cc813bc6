//! Why a pool refuses a swap, and why a state is impossible.

/// A swap that the pool's contract would revert.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SwapError {
    /// A token index is past the pool's tokens, or both name the same token.
    #[error("the pool does not trade that pair of tokens")]
    UnknownPair,
    /// A reserve is zero, the pool is not initialised, or its price is outside the known ticks.
    #[error("the pool has no liquidity")]
    NoLiquidity,
    /// The input is more than the contract takes in one swap or can hold, or its arithmetic fails.
    #[error("the input is too large for the pool")]
    TooLarge,
    /// The output is more than the Vault holds as cash: the rest is with an asset manager.
    #[error("the output is more than the pool's cash")]
    NotEnoughCash,
    /// The pool's fields were set to values that [`Pool::validate`](crate::Pool::validate) refuses.
    #[error("the pool's state is impossible")]
    ImpossibleState,
}

/// A state that no contract could hold, or a change that would lead to one.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {cause}")]
pub struct PoolError {
    field: &'static str,
    cause: String,
}

impl PoolError {
    /// The field at fault, as the snapshot format names it.
    pub fn field(&self) -> &'static str {
        self.field
    }

    pub(crate) fn new(field: &'static str, cause: impl Into<String>) -> Self {
        Self { field, cause: cause.into() }
    }
}

/// Returns a [`PoolError`] about a field unless the condition holds.
macro_rules! require {
    ($condition:expr, $field:expr, $($cause:tt)+) => {
        if !$condition {
            return Err($crate::error::PoolError::new($field, format!($($cause)+)));
        }
    };
}
pub(crate) use require;
