//! Code for a token to run in each transfer.

use alloy::hex;
use alloy::primitives::Address;

/// Burns 85,000 gas, by touching far memory.
pub(super) const BURN: [u8; 6] = hex!("6202ddc0 51 00");

/// Burns 9,000 gas, about what a proxy and a blocklist cost.
pub(super) const DEAR: [u8; 5] = hex!("61c800 51 00");

pub(super) const REFUSE: [u8; 3] = hex!("5f 5f fd");

/// Fails, and takes all the gas that it was given.
pub(super) const INVALID: [u8; 1] = hex!("fe");

/// Reads 300 slots that no earlier block has read.
pub(super) const READ_FRESH_SLOTS: [u8; 21] =
    hex!("61012c 5b 80 43 6010 1b 01 54 50 6001 90 03 80 6003 57 00");

/// Reads slot 1000, then the slot that its value names, and so on until one is zero.
pub(super) const CHASE_POINTERS: [u8; 10] = hex!("6103e8 5b 54 80 6003 57 00");

pub(super) fn if_tipped(code: &[u8]) -> Vec<u8> {
    // BASEFEE < GASPRICE
    when(&hex!("3a 48 10"), code)
}

pub(super) fn if_gas_is_over_50_gwei(code: &[u8]) -> Vec<u8> {
    when(&hex!("640ba43b7400 3a 11"), code)
}

pub(super) fn if_built_by(coinbase: Address, code: &[u8]) -> Vec<u8> {
    when(&[&hex!("73")[..], &coinbase[..], &hex!("41 14")].concat(), code)
}

fn when(condition: &[u8], code: &[u8]) -> Vec<u8> {
    [condition, &[0x60, condition.len() as u8 + 4], &hex!("57 00 5b"), code].concat()
}
