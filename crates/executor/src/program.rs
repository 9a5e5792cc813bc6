//! A program for `contracts/Executor.sol`, as it is being written.

use alloy::primitives::{Address, U256};
use walras_plan::Swap;

const PAY: u8 = 0;

/// Why swaps cannot be made into a transaction.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    /// The market does not say where a pool's tokens are.
    #[error("the Vault or the pool id of pool {0:#x} is not known")]
    UnknownVault(Address),
    /// A batch settles with one Vault.
    #[error("the plan trades with more than one Vault")]
    SeveralVaults,
    /// An unlock is of one PoolManager, which the market must name.
    #[error(
        "the PoolManager of pool {0:#x} is not known, or is not that of the plan's other pools"
    )]
    UnknownManager(Address),
    /// A cycle in which no pool lends needs a flash loan, and the market shows nobody who can give it.
    #[error("nobody lends the token {token:#x} that the swap with pool {pool:#x} needs in advance")]
    NoLender {
        /// A pool that is paid the token.
        pool: Address,
        /// The token to borrow.
        token: Address,
    },
    /// The contracts refuse an amount of zero, or read it as something else.
    #[error("the swap with pool {0:#x} has an amount that no pool accepts")]
    BadAmount(Address),
    /// A pool that calls back is locked during its own swap.
    #[error("pool {0:#x} appears twice")]
    RepeatedPool(Address),
    /// The executor has no command for this pool.
    #[error("the executor cannot trade with pool {0:#x}")]
    UnknownProtocol(Address),
    /// A count or a length does not fit its field.
    #[error("the plan is too long for one transaction")]
    TooLong,
}

pub(crate) struct ProgramWriter {
    pub(crate) bytes: Vec<u8>,
    /// The profit token, then all that the executor pays out.
    pub(crate) tokens: Vec<Address>,
    /// Where the program of each open call starts.
    open: Vec<usize>,
}

impl ProgramWriter {
    pub(crate) fn new(profit_token: Address) -> Self {
        Self { bytes: Vec::new(), tokens: vec![profit_token], open: Vec::new() }
    }

    pub(crate) fn pay(&mut self, token: Address, recipient: Address, amount: U256) {
        self.guard(token);
        self.write(&[&[PAY], &token[..], &recipient[..], &word(amount)]);
    }

    /// Writes a swap whose callback runs all that is written until [`ProgramWriter::close`].
    pub(crate) fn open(&mut self, op: u8, swap: &Swap, recipient: Address, amount: U256) {
        let zero_for_one = u8::from(swap.token_in < swap.token_out);
        self.write(&[&[op], &swap.pool[..], &recipient[..], &word(amount), &[zero_for_one]]);
        self.nest();
    }

    /// Leaves room for the length of all that is written until [`ProgramWriter::close`].
    pub(crate) fn nest(&mut self) {
        self.write(&[&[0; 4]]);
        self.open.push(self.bytes.len());
    }

    pub(crate) fn close(&mut self) -> Result<(), EncodeError> {
        if let Some(start) = self.open.pop() {
            let length = u32::try_from(self.bytes.len() - start).or(Err(EncodeError::TooLong))?;
            self.bytes[start - 4..start].copy_from_slice(&length.to_be_bytes());
        }
        Ok(())
    }

    /// Lists a token for the contract's check of balances. The contract pays out no other token.
    pub(crate) fn guard(&mut self, token: Address) {
        if !self.tokens.contains(&token) {
            self.tokens.push(token);
        }
    }

    pub(crate) fn write(&mut self, fields: &[&[u8]]) {
        fields.iter().for_each(|field| self.bytes.extend_from_slice(field));
    }
}

/// A token borrowed for the length of a program.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Loan {
    pub(crate) token: Address,
    /// Whether the lender holds it as ether.
    pub(crate) is_ether: bool,
    pub(crate) amount: U256,
}

pub(crate) fn word(amount: U256) -> [u8; 32] {
    amount.to_be_bytes()
}

pub(crate) fn count(count: usize) -> Result<[u8; 2], EncodeError> {
    u16::try_from(count).map(u16::to_be_bytes).or(Err(EncodeError::TooLong))
}
