//! Where pools and tokens keep what a swap reads.
//!
//! The EVM asks for one slot at a time, and each that is not cached costs a round trip. Those that
//! can be foreseen are read together beforehand. A wrong forecast wastes a read and no more.

use alloy::primitives::{Address, U256, keccak256};
use walras_plan::{Protocol, Swap};

/// A token's balances are looked for among this many of its variables.
const VARIABLES: u8 = 64;

/// The slots at fixed places that `swap` reads of its pool.
pub(super) fn pool_slots(swap: &Swap) -> impl Iterator<Item = U256> {
    let slots: &[u8] = match swap.protocol {
        // The tokens, the reserves, the cumulative prices and the lock.
        Protocol::UniswapV2 => &[6, 7, 8, 9, 10, 12],
        // The price, the fee growth of the token paid, and the liquidity.
        Protocol::UniswapV3 if swap.token_in < swap.token_out => &[0, 1, 4],
        Protocol::UniswapV3 => &[0, 2, 4],
        _ => &[],
    };
    slots.iter().copied().map(U256::from)
}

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
