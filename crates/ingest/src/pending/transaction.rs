//! A pending transaction, as a stranger describes it.

use alloy::consensus::TxEnvelope;
use alloy::eips::Encodable2718;
use alloy::primitives::{Address, B256, Bytes, U64, keccak256};
use alloy::rpc::types::TransactionRequest;
use serde::Deserialize;

/// The hex of geth's largest transaction, 128 KiB, and its other fields.
const LONGEST_JSON: usize = 264 << 10;

/// What a source has to tell.
#[derive(Debug)]
pub enum Announcement {
    /// A transaction.
    Pending(Box<Pending>),
    /// So many were announced but not read, for this cause.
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

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Place {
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
    fn read(json: &str, is_signed: bool, chain_id: u64) -> Result<Self, &'static str> {
        const UNREADABLE: &str = "unreadable";
        if json.len() > LONGEST_JSON {
            return Err(UNREADABLE);
        }
        let Place { hash, block_number } = serde_json::from_str(json).or(Err(UNREADABLE))?;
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

#[cfg(test)]
mod tests {
    use alloy::consensus::{SignableTransaction, TxEip1559, TxEip2930, TxLegacy};
    use alloy::signers::SignerSync;
    use alloy::signers::local::PrivateKeySigner;
    use proptest::prelude::*;
    use serde_json::{Value, json};

    use super::*;

    /// One of each common type, each with its JSON as a node gives it.
    fn signed() -> Vec<(TxEnvelope, Value)> {
        let key = PrivateKeySigner::from_bytes(&B256::with_last_byte(1)).unwrap();
        let (to, input) = (Address::with_last_byte(2).into(), Bytes::from([1, 2, 3, 4]));
        macro_rules! sign {
            ($unsigned:expr) => {{
                let signature = key.sign_hash_sync(&$unsigned.signature_hash()).unwrap();
                TxEnvelope::from($unsigned.into_signed(signature))
            }};
        }
        let envelopes = [
            sign!(TxLegacy { nonce: 7, to, input: input.clone(), ..Default::default() }),
            sign!(TxEip2930 {
                chain_id: 1,
                nonce: 7,
                to,
                input: input.clone(),
                ..Default::default()
            }),
            sign!(TxEip1559 {
                chain_id: 1,
                nonce: 7,
                to,
                input: input.clone(),
                ..Default::default()
            }),
        ];
        let described = |envelope: TxEnvelope| {
            let mut json = json!(envelope);
            (json["from"], json["blockNumber"]) = (json!(key.address()), Value::Null);
            json["gasPrice"] = json!("0x0");
            (envelope, json)
        };
        envelopes.map(described).into()
    }

    #[test]
    fn a_nodes_json_gives_back_the_signed_bytes_unless_it_was_altered() {
        for (envelope, mut json) in signed() {
            let pending = Pending::read(&json.to_string(), true, 1).unwrap();
            assert_eq!(pending.signed, Some(envelope.encoded_2718().into()));
            assert_eq!((pending.nonce, pending.input()), (7, &[1, 2, 3, 4][..]));
            json["value"] = json!("0x1");
            assert_eq!(Pending::read(&json.to_string(), true, 1).unwrap_err(), "unreadable");
            json["blockNumber"] = json!("0x1");
            assert_eq!(Pending::read(&json.to_string(), true, 1).unwrap_err(), "mined");
        }
    }

    #[test]
    fn a_feeds_json_needs_no_signature_but_must_be_of_this_chain() {
        let json = json!({"chainId": "0x1", "to": Address::ZERO, "value": "0x0", "data": "0x01",
            "accessList": [], "nonce": "0x10", "maxPriorityFeePerGas": "0x0", "maxFeePerGas": "0x7",
            "gas": "0x5208", "type": "0x2", "hash": B256::ZERO, "from": Address::ZERO})
        .to_string();
        let pending = Pending::read(&json, false, 1).unwrap();
        assert_eq!((pending.max_fee(), pending.input(), pending.nonce), (Some(7), &[1][..], 16));
        assert!(Pending::read(&json, false, 5).is_err() && Pending::read(&json, true, 1).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: prop::test_runner::RngSeed::Fixed(15),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn whatever_a_field_holds_the_bytes_are_the_signed_ones_or_none(
            which in 0..3_usize,
            field in any::<prop::sample::Index>(),
            text in "(0x)?[0-9a-f]{0,70}|.{0,8}",
        ) {
            let (envelope, mut json) = signed().swap_remove(which);
            let fields = json.as_object_mut().unwrap();
            let at = field.index(fields.len());
            *fields.values_mut().nth(at).unwrap() = json!(text);
            if let Ok(pending) = Pending::read(&json.to_string(), true, 1) {
                prop_assert_eq!(pending.signed, Some(envelope.encoded_2718().into()));
            }
        }
    }
}
