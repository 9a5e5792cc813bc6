//! A pending transaction, as a stranger describes it.

use alloy::consensus::TxEnvelope;
use alloy::eips::Encodable2718;
use alloy::primitives::{Address, B256, Bytes, U64, keccak256};
use alloy::rpc::types::TransactionRequest;
use serde::Deserialize;

/// Longer JSON is refused unparsed. This fits geth's largest transaction, 128 KiB, in hexadecimal.
pub(super) const LONGEST_JSON: usize = 264 << 10;

/// What a source has to tell.
#[derive(Debug)]
pub enum Announcement {
    /// A transaction.
    Pending(Box<Pending>),
    /// The cause for which transactions were announced but not read, and how many they were.
    Lost(&'static str, u64),
}

/// A transaction that waits to be mined.
#[derive(Debug, Clone)]
pub struct Pending {
    /// Its hash.
    pub hash: B256,
    /// Who sends it. The source is believed: if it lies, a bundle fails at no cost.
    pub sender: Address,
    /// Its nonce.
    pub nonce: u64,
    /// What it does.
    pub call: TransactionRequest,
    /// Its signed bytes, which a feed withholds.
    pub signed: Option<Bytes>,
}

/// The fields that a `TransactionRequest` lacks.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Identity {
    hash: B256,
    block_number: Option<U64>,
}

impl Announcement {
    /// Reads a transaction in a node's JSON, which has a signature, or in a feed's.
    pub(super) fn read(json: &str, is_signed: bool, chain_id: u64) -> Self {
        match Pending::read(json, is_signed, chain_id) {
            Ok(pending) => Self::Pending(Box::new(pending)),
            Err(cause) => Self::Lost(cause, 1),
        }
    }
}

impl Pending {
    pub(super) fn read(json: &str, is_signed: bool, chain_id: u64) -> Result<Self, &'static str> {
        const UNREADABLE: &str = "unreadable";
        if json.len() > LONGEST_JSON {
            return Err(UNREADABLE);
        }
        let Identity { hash, block_number } = serde_json::from_str(json).or(Err(UNREADABLE))?;
        let mut call: TransactionRequest = serde_json::from_str(json).or(Err(UNREADABLE))?;
        let (sender, nonce) = call.from.zip(call.nonce).ok_or(UNREADABLE)?;
        if block_number.is_some() {
            return Err("mined");
        } else if call.chain_id.is_some_and(|id| id != chain_id && id != 0) {
            return Err(UNREADABLE);
        }
        // Nodes give a price beside the caps, and refuse a call that has both.
        call.gas_price = call.gas_price.filter(|_| call.max_fee_per_gas.is_none());
        call.input = call.input.into_input().unwrap_or_default().into();
        (call.chain_id, call.transaction_type) = (None, None);
        let signed = match is_signed {
            true => {
                let envelope: TxEnvelope = serde_json::from_str(json).or(Err(UNREADABLE))?;
                let bytes = Bytes::from(envelope.encoded_2718());
                Some(Some(bytes).filter(|bytes| keccak256(bytes) == hash).ok_or(UNREADABLE)?)
            }
            false => None,
        };
        Ok(Self { hash, sender, nonce, call, signed })
    }

    /// The most that it pays for a unit of gas, if it says.
    pub fn max_fee(&self) -> Option<u128> {
        self.call.max_fee_per_gas.or(self.call.gas_price)
    }

    /// Its calldata.
    pub fn input(&self) -> &[u8] {
        self.call.input.input().map_or(&[], |input| input)
    }
}
