//! One read of a contract, as every way of batching takes it.

use alloy::primitives::{Address, Bytes};

/// A read of one contract.
#[derive(Debug, Clone)]
pub(super) struct ContractCall {
    pub(super) to: Address,
    pub(super) data: Bytes,
    /// The answer is cut or padded to this many bytes.
    pub(super) wanted: usize,
}

impl ContractCall {
    /// The answer that a successful call with this output gives.
    pub(super) fn answer(&self, mut output: Vec<u8>) -> Answer {
        (output.len() >= 32).then(|| {
            output.resize(self.wanted, 0);
            output.into()
        })
    }
}

/// `None` if the call failed, or returned less than a word.
pub(super) type Answer = Option<Bytes>;
