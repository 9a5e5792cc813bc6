//! A batch of calls as a contract's constructor, run by `eth_call` and never deployed.
//!
//! It needs no contract on the chain, and it caps each call's gas and answer, so that no contract
//! can spoil the answer of another.

use alloy::primitives::Bytes;

use super::call::{Answer, ContractCall};
use crate::rpc::Failure;

/// A constructor returns at most 24,576 bytes, and is at most twice that long.
pub(super) const MOST_BYTES: u64 = 24_000;

/// After the code comes a record for each call: the length of its data (1 byte), the length of the
/// answer wanted (2), the address (20) and the data. The output has, for each, a byte that says
/// whether it succeeded, and the answer.
#[rustfmt::skip]
const CODE: [u8; 82] = [
    // Instructions                                                            Stack afterwards
    0x60, 0, 0x60, 82,                      // PUSH 0, PUSH length of code     out in
    0x5b, 0x80, 0x38, 0x11, 0x15,           // 4: JUMPDEST DUP1 CODESIZE GT ISZERO
    0x60, 77, 0x57,                         // JUMPI to the end                out in
    0x61, 0x01, 0x20, 0x81,                 // PUSH 288, DUP2
    0x61, 0x61, 0x00, 0x39,                 // CODECOPY the record to 0x6100, past the output
    0x61, 0x61, 0x00, 0x51,                 // MLOAD it                        out in record
    0x80, 0x60, 232, 0x1c,                  // DUP1, SHR 232
    0x61, 0xff, 0xff, 0x16,                 // AND 0xffff                      out in record wanted
    0x80, 0x84, 0x60, 1, 0x01,              // DUP1 DUP5, ADD 1                … wanted out+1
    0x83, 0x60, 248, 0x1c,                  // DUP4, SHR 248                   … length
    0x61, 0x61, 23,                         // PUSH 0x6100 + 23                … data
    0x85, 0x60, 72, 0x1c,                   // DUP6, SHR 72                    … address
    0x62, 0x07, 0xa1, 0x20, 0xfa,           // STATICCALL with 500,000 gas     out in record wanted ok
    0x60, 31, 0x3d, 0x11, 0x16,             // AND RETURNDATASIZE > 31
    0x84, 0x53,                             // DUP5 MSTORE8                    out in record wanted
    0x83, 0x01, 0x60, 1, 0x01, 0x92, 0x50,  // out += wanted + 1               out in record
    0x60, 248, 0x1c, 0x01, 0x60, 23, 0x01,  // in += length + 23               out in
    0x60, 4, 0x56,                          // JUMP to 4
    0x5b, 0x50, 0x60, 0, 0xf3,              // 77: JUMPDEST POP, RETURN from 0 to out
];

/// A call's share of [`MOST_BYTES`].
pub(super) fn size(call: &ContractCall) -> u64 {
    (1 + call.wanted).max((23 + call.data.len()).div_ceil(2)) as u64
}

pub(super) fn program(calls: &[ContractCall]) -> Bytes {
    let mut program = CODE.to_vec();
    for call in calls {
        debug_assert!(call.data.len() <= 0xff && call.wanted <= 0xffff);
        program.push(call.data.len() as u8);
        program.extend((call.wanted as u16).to_be_bytes());
        program.extend(call.to);
        program.extend(&call.data);
    }
    program.into()
}

pub(super) fn answers(calls: &[ContractCall], output: &Bytes) -> Result<Vec<Answer>, Failure> {
    if output.len() != calls.iter().map(|call| 1 + call.wanted).sum::<usize>() {
        return Err(Failure::malformed("a batch of calls returned the wrong length"));
    }
    let mut end = 0;
    let answers = calls.iter().map(|call| {
        let start = end;
        end += 1 + call.wanted;
        (output[start] == 1).then(|| output.slice(start + 1..end))
    });
    Ok(answers.collect())
}
