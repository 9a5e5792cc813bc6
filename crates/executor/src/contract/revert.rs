//! Why the executor reverted.

use alloy::primitives::{Address, U256, hex};
use alloy::sol_types::{self, Panic, SolError, SolInterface};
use walras_pools::printable;

use super::abi::Executor::ExecutorErrors;

/// Longer reasons are cut.
const MAX_REASON_CHARS: usize = 120;

/// The decoded data of a revert. Reasons come from other contracts, and are made printable.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Revert {
    /// The sender is not the owner.
    #[error("the sender does not own the executor")]
    NotOwner,
    /// The transaction's last valid block has passed.
    #[error("the last valid block has passed")]
    Expired,
    /// A callback came from anyone but the pool being called, or with another program.
    #[error("the executor was not expecting that callback")]
    UnexpectedCallback,
    /// The program is malformed, or pays out a token whose balance it does not have checked.
    #[error("the executor's program is malformed")]
    BadProgram,
    /// The plan would have spent some of what the executor held before.
    #[error("the plan ends {missing} raw units short of token {token:#x}")]
    Shortfall {
        /// The token.
        token: Address,
        /// By how much its balance fell.
        missing: U256,
    },
    /// The plan earned less than its minimum.
    #[error("the profit of {profit} raw units is below the minimum")]
    ProfitTooLow {
        /// What it earned.
        profit: U256,
    },
    /// A token refused the executor's own call, as it does when too little has come in.
    #[error("token {token:#x} refused: {reason}")]
    TokenFailed {
        /// The token.
        token: Address,
        /// What it said.
        reason: String,
    },
    /// A pool refused a swap, perhaps because of one of its tokens.
    #[error("pool {pool:#x} refused: {reason}")]
    SwapFailed {
        /// The pool, or for a batch the contract that settles it.
        pool: Address,
        /// What it said.
        reason: String,
    },
    /// Not an error of the executor's; with no data, most often a lack of gas.
    #[error("reverted: {0}")]
    Other(String),
    /// The block's fee recipient, or the owner, would not take ether.
    #[error("{payee:#x} refused its payment in ether")]
    PaymentRefused {
        /// Who refused.
        payee: Address,
    },
}

impl Revert {
    /// Reads any revert data.
    pub fn decode(data: &[u8]) -> Self {
        match ExecutorErrors::abi_decode(data) {
            Ok(ExecutorErrors::NotOwner(_)) => Self::NotOwner,
            Ok(ExecutorErrors::Expired(_)) => Self::Expired,
            Ok(ExecutorErrors::UnexpectedCallback(_)) => Self::UnexpectedCallback,
            Ok(ExecutorErrors::BadProgram(_)) => Self::BadProgram,
            Ok(ExecutorErrors::Shortfall(error)) => {
                Self::Shortfall { token: error.token, missing: error.missing }
            }
            Ok(ExecutorErrors::ProfitTooLow(error)) => Self::ProfitTooLow { profit: error.profit },
            Ok(ExecutorErrors::TokenFailed(error)) => {
                Self::TokenFailed { token: error.token, reason: reason(&error.reason) }
            }
            Ok(ExecutorErrors::SwapFailed(error)) => {
                Self::SwapFailed { pool: error.pool, reason: reason(&error.reason) }
            }
            Ok(ExecutorErrors::PaymentRefused(error)) => {
                Self::PaymentRefused { payee: error.payee }
            }
            Err(_) => Self::Other(reason(data)),
        }
    }
}

fn reason(data: &[u8]) -> String {
    let text = if let Ok(revert) = sol_types::Revert::abi_decode(data) {
        revert.reason
    } else if let Ok(panic) = Panic::abi_decode(data) {
        panic.to_string()
    } else if data.is_empty() {
        "no reason given".to_owned()
    } else if data == [0; 32] {
        "it returned false".to_owned()
    } else {
        hex::encode_prefixed(data)
    };
    printable(&text.chars().take(MAX_REASON_CHARS).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::super::abi::Executor::SwapFailed;
    use super::*;

    #[test]
    fn a_hostile_reason_is_short_and_printable() {
        let said = sol_types::Revert::from(format!("\x1b[2J\n{}", "é".repeat(500))).abi_encode();
        let error = SwapFailed { pool: Address::ZERO, reason: said.into() }.abi_encode();
        let reason = format!("�[2J�{}", "é".repeat(MAX_REASON_CHARS - 5));
        assert_eq!(Revert::decode(&error), Revert::SwapFailed { pool: Address::ZERO, reason });
    }

    #[test]
    fn data_cut_anywhere_still_decodes() {
        let error = SwapFailed { pool: Address::ZERO, reason: vec![1; 32].into() }.abi_encode();
        for length in 0..error.len() {
            assert!(matches!(Revert::decode(&error[..length]), Revert::Other(_)));
        }
        assert_eq!(Revert::decode(&[]).to_string(), "reverted: no reason given");
    }
}
