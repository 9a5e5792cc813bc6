//! The executor's compiled code.

use alloy::primitives::{Address, Bytes, hex};

const CREATION: &str = include_str!("../../contracts/bytecode/Executor.creation.hex");
const RUNTIME: &str = include_str!("../../contracts/bytecode/Executor.runtime.hex");

/// What stands in the runtime code for each word that the constructor fills with the owner.
const OWNER_GAP: &str = "________________________________________________________________";

/// The input of a transaction that deploys an executor, owned by its sender.
pub fn deploy_code() -> Bytes {
    decode(CREATION)
}

/// The code that a deployment by `owner` leaves, for a simulation to place at any address.
pub fn runtime_code(owner: Address) -> Bytes {
    decode(&RUNTIME.replace(OWNER_GAP, &hex::encode(owner.into_word())))
}

/// The owner, if this is the code of an executor of this release.
pub fn owner_of(code: &[u8]) -> Option<Address> {
    let word = code.get(RUNTIME.find(OWNER_GAP)? / 2..)?.first_chunk::<32>()?;
    let owner = Address::from_word(word.into());
    (runtime_code(owner) == *code).then_some(owner)
}

fn decode(code: &str) -> Bytes {
    hex::decode(code.trim()).expect("the compiler writes hexadecimal").into()
}
