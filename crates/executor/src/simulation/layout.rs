//! Where tokens keep the balances that a swap reads.
//!
//! The EVM asks for one slot at a time, and each that is not cached costs a round trip. Those that
//! can be foreseen are read together beforehand. A wrong forecast wastes a read and no more.

use alloy::primitives::{Address, U256, keccak256};

/// A token's balances are looked for among this many of its variables.
const VARIABLES: u8 = 64;

/// Which of a token's variables maps accounts to balances, judging by what `balanceOf` has read.
pub(super) fn find_balances(holder: Address, was_read: impl Fn(U256) -> bool) -> Option<u8> {
    (0..VARIABLES).find(|&variable| was_read(balance_slot(variable, holder)))
}

/// Where Solidity puts `holder`'s entry of that mapping.
pub(super) fn balance_slot(variable: u8, holder: Address) -> U256 {
    let mut words = [0; 64];
    words[12..32].copy_from_slice(holder.as_slice());
    words[63] = variable;
    keccak256(words).into()
}
