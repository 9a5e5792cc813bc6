//! Small EVM programs that read state in bulk. `eth_call` runs them, and none is ever deployed.
//!
//! Beside each line of code are its instructions, where a number is a push, and the stack after it.
//! None uses an instruction newer than Constantinople, so that they run at old blocks too.

use alloy::primitives::{Address, B256, Bytes, U256, address};
use serde_json::{Map, Value, json};

/// Where an override puts a program. No key is known for it.
const PROGRAM: Address = address!("0x57a1a57e4c0b92d6f18a35e7c4d90b2f6a81d3c5");
/// A call changes its sender's account, so that must be one that nobody asks about.
const SENDER: Address = address!("0x57a1a53d8f61c0a47e29b5d3f8c6e1a07b94d2e6");

/// A constructor, followed by addresses. It returns the balance and the code hash of each.
#[rustfmt::skip]
const ACCOUNTS: [u8; 48] = [
    0x60, 0, 0x60, 48,                          // 0 48                            out in
    0x5b, 0x80, 0x38, 0x11,                     // 4: JUMPDEST DUP1 CODESIZE GT
    0x15, 0x60, 43, 0x57,                       // ISZERO 43 JUMPI                 out in
    0x60, 20, 0x81, 0x83, 0x39,                 // 20 DUP2 DUP4 CODECOPY
    0x81, 0x51, 0x60, 96, 0x1c,                 // DUP2 MLOAD 96 SHR               out in account
    0x80, 0x31, 0x83, 0x52,                     // DUP1 BALANCE DUP4 MSTORE
    0x3f, 0x82, 0x60, 32, 0x01, 0x52,           // EXTCODEHASH DUP3 32 ADD MSTORE  out in
    0x60, 20, 0x01, 0x90, 0x60, 64, 0x01, 0x90, // 20 ADD SWAP1 64 ADD SWAP1
    0x60, 4, 0x56,                              // 4 JUMP
    0x5b, 0x50, 0x60, 0, 0xf3,                  // 43: JUMPDEST POP 0 RETURN
];

/// Given addresses, it returns the length and the code of each.
#[rustfmt::skip]
const CODES: [u8; 51] = [
    0x60, 0, 0x60, 0,                       // 0 0                                out in
    0x5b, 0x80, 0x36, 0x11,                 // 4: JUMPDEST DUP1 CALLDATASIZE GT
    0x15, 0x60, 46, 0x57,                   // ISZERO 46 JUMPI                    out in
    0x80, 0x35, 0x60, 96, 0x1c,             // DUP1 CALLDATALOAD 96 SHR           out in account
    0x80, 0x3b, 0x80, 0x84, 0x52,           // DUP1 EXTCODESIZE DUP1 DUP5 MSTORE  out in account size
    0x80, 0x60, 0, 0x85, 0x60, 32, 0x01,    // DUP1 0 DUP6 32 ADD
    0x84, 0x3c, 0x90, 0x50,                 // DUP5 EXTCODECOPY SWAP1 POP         out in size
    0x82, 0x01, 0x60, 32, 0x01, 0x91, 0x50, // DUP3 ADD 32 ADD SWAP2 POP          out in
    0x60, 20, 0x01, 0x60, 4, 0x56,          // 20 ADD 4 JUMP
    0x5b, 0x50, 0x60, 0, 0xf3,              // 46: JUMPDEST POP 0 RETURN
];

/// Takes the place of an account's code. Given slots, it returns their values.
#[rustfmt::skip]
const SLOTS: [u8; 25] = [
    0x60, 0,                       // 0                                 at
    0x5b, 0x80, 0x36, 0x11,        // 2: JUMPDEST DUP1 CALLDATASIZE GT
    0x15, 0x60, 21, 0x57,          // ISZERO 21 JUMPI                   at
    0x80, 0x35, 0x54,              // DUP1 CALLDATALOAD SLOAD
    0x81, 0x52,                    // DUP2 MSTORE                       at
    0x60, 32, 0x01, 0x60, 2, 0x56, // 32 ADD 2 JUMP
    0x5b, 0x60, 0, 0xf3,           // 21: JUMPDEST 0 RETURN
];

/// Given records of an address, a length in 4 bytes and that much input, it calls each address and
/// returns what they do.
#[rustfmt::skip]
const VISITOR: [u8; 60] = [
    0x60, 0, 0x60, 0,                    // 0 0                                   out in
    0x5b, 0x80, 0x36, 0x11,              // 4: JUMPDEST DUP1 CALLDATASIZE GT
    0x15, 0x60, 55, 0x57,                // ISZERO 55 JUMPI                       out in
    0x80, 0x60, 20, 0x01, 0x35,          // DUP1 20 ADD CALLDATALOAD
    0x60, 224, 0x1c,                     // 224 SHR                               out in size
    0x80, 0x82, 0x60, 24, 0x01,          // DUP1 DUP3 24 ADD
    0x84, 0x37,                          // DUP5 CALLDATACOPY
    0x80, 0x83, 0x81, 0x81,              // DUP1 DUP4 DUP2 DUP2                   out in size size out size out
    0x85, 0x35, 0x60, 96, 0x1c,          // DUP6 CALLDATALOAD 96 SHR
    0x5a, 0xfa,                          // GAS STATICCALL                        out in size ok
    0x60, 42, 0x57, 0xfe,                // 42 JUMPI INVALID
    0x5b, 0x80, 0x83, 0x01, 0x92, 0x50,  // 42: JUMPDEST DUP1 DUP4 ADD SWAP3 POP  out in size
    0x01, 0x60, 24, 0x01, 0x60, 4, 0x56, // ADD 24 ADD 4 JUMP                     out in
    0x5b, 0x50, 0x60, 0, 0xf3,           // 55: JUMPDEST POP 0 RETURN
];

/// The parameters of an `eth_call` that needs no overrides, and gives two words for each account.
pub(super) fn accounts(accounts: &[Address], block: B256) -> Value {
    let data = Bytes::from([&ACCOUNTS[..], &packed(accounts)].concat());
    json!([{ "from": SENDER, "data": data }, { "blockHash": block }])
}

/// The parameters of an `eth_call` that gives codes, which [`split_codes`] reads.
pub(super) fn codes(accounts: &[Address], block: B256) -> Value {
    overridden(&CODES, packed(accounts), Map::new(), block)
}

/// The parameters of an `eth_call` that gives a word for each slot. An account's slots should be adjacent.
pub(super) fn slots(slots: &[(Address, U256)], block: B256) -> Value {
    let (mut input, mut overrides) = (Vec::new(), Map::new());
    for run in slots.chunk_by(|a, b| a.0 == b.0) {
        input.extend(run[0].0);
        input.extend((32 * run.len() as u32).to_be_bytes());
        input.extend(run.iter().flat_map(|(_, slot)| slot.to_be_bytes::<32>()));
        overrides.insert(format!("{:#x}", run[0].0), json!({ "code": Bytes::from(SLOTS) }));
    }
    overridden(&VISITOR, input, overrides, block)
}

/// So many codes, if that is exactly what the output holds.
pub(super) fn split_codes(output: &Bytes, count: usize) -> Option<Vec<Bytes>> {
    let (mut codes, mut rest) = (Vec::new(), &output[..]);
    while let Some((length, after)) = rest.split_first_chunk::<32>() {
        let code;
        (code, rest) = after.split_at_checked(U256::from_be_bytes(*length).try_into().ok()?)?;
        codes.push(Bytes::copy_from_slice(code));
    }
    (rest.is_empty() && codes.len() == count).then_some(codes)
}

fn overridden(
    code: &[u8],
    input: Vec<u8>,
    mut overrides: Map<String, Value>,
    block: B256,
) -> Value {
    overrides.insert(format!("{PROGRAM:#x}"), json!({ "code": Bytes::copy_from_slice(code) }));
    let call = json!({ "from": SENDER, "to": PROGRAM, "data": Bytes::from(input) });
    json!([call, { "blockHash": block }, overrides])
}

fn packed(accounts: &[Address]) -> Vec<u8> {
    accounts.iter().flat_map(|account| account.0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_that_are_cut_short_or_claim_any_length_are_refused() {
        let word = |length: U256| length.to_be_bytes::<32>();
        let output = [&word(U256::from(2))[..], &[7, 8], &word(U256::ZERO)].concat();
        let split = |bytes: &[u8]| split_codes(&Bytes::copy_from_slice(bytes), 2);
        assert_eq!(split(&output), Some(vec![Bytes::from([7, 8]), Bytes::new()]));
        assert!((0..output.len()).all(|length| split(&output[..length]).is_none()));
        assert_eq!(split(&[word(U256::MAX), word(U256::ZERO)].concat()), None);
    }
}
