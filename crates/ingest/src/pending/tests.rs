//! Pending transactions and a feed's messages: valid, damaged and too large.

use std::sync::LazyLock;

use alloy::consensus::{
    SignableTransaction, Transaction, TxEip1559, TxEip2930, TxEip4844, TxEip7702, TxEnvelope,
    TxLegacy,
};
use alloy::eips::eip7702::Authorization;
use alloy::eips::{Decodable2718, Encodable2718};
use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::rpc::json_rpc::PubSubItem;
use alloy::rpc::types::{AccessList, AccessListItem};
use alloy::signers::SignerSync;
use alloy::signers::local::PrivateKeySigner;
use futures::{SinkExt, StreamExt};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio_tungstenite::tungstenite::Message;

use super::transaction::{LONGEST_JSON, Pending};
use crate::rpc::Endpoint;
use crate::settings::RpcSettings;
use crate::tests::{damage, json_damage, seeded};

/// Fields that only some types of transaction have, and other names for fields.
const FIELDS: &[&str] = &[
    "accessList",
    "authorizationList",
    "blobVersionedHashes",
    "blobs",
    "blockNumber",
    "chainId",
    "data",
    "gasLimit",
    "gasPrice",
    "input",
    "maxFeePerBlobGas",
    "maxFeePerGas",
    "type",
    "v",
    "yParity",
];

const SENDER: Address = Address::repeat_byte(1);

/// One transaction of each type, and a legacy one that names no chain.
static SIGNED: LazyLock<Vec<TxEnvelope>> = LazyLock::new(|| {
    let key = PrivateKeySigner::from_bytes(&B256::with_last_byte(1)).unwrap();
    let to = Address::with_last_byte(2);
    macro_rules! signed {
        ($kind:ident { $($field:ident: $value:expr),* }) => {{
            let (nonce, input) = (7, Bytes::from([1, 2, 3, 4]));
            let unsigned = $kind { nonce, input, $($field: $value,)* ..Default::default() };
            let signature = key.sign_hash_sync(&unsigned.signature_hash()).unwrap();
            TxEnvelope::from(unsigned.into_signed(signature))
        }};
    }
    let list = AccessList(vec![AccessListItem { address: to, storage_keys: vec![B256::ZERO] }]);
    let leave = Authorization { chain_id: U256::ONE, address: to, nonce: 8 };
    let signature = key.sign_hash_sync(&leave.signature_hash()).unwrap();
    vec![
        signed!(TxLegacy { to: to.into() }),
        signed!(TxLegacy { to: to.into(), chain_id: Some(1) }),
        signed!(TxEip2930 { to: to.into(), chain_id: 1, access_list: list }),
        signed!(TxEip1559 { to: to.into(), chain_id: 1, max_fee_per_gas: 9 }),
        signed!(TxEip4844 { to: to, chain_id: 1, blob_versioned_hashes: vec![B256::ZERO] }),
        signed!(TxEip7702 {
            to: to,
            chain_id: 1,
            authorization_list: vec![leave.into_signed(signature)]
        }),
    ]
});

/// A transaction as a node describes it.
fn described(envelope: &TxEnvelope) -> Value {
    let mut json = json!(envelope);
    (json["from"], json["blockNumber"]) = (json!(SENDER), Value::Null);
    json["gasPrice"] = json!(U256::from(envelope.max_fee_per_gas()));
    json
}

/// A transaction as MEV Blocker's feed describes it.
fn unsigned() -> Value {
    json!({"chainId": "0x1", "to": Address::ZERO, "value": "0x0", "data": "0x01",
        "accessList": [], "nonce": "0x10", "maxPriorityFeePerGas": "0x0", "maxFeePerGas": "0x7",
        "gas": "0x5208", "type": "0x2", "hash": B256::ZERO, "from": SENDER})
}

fn notification(item: Value) -> Value {
    let params = json!({"subscription": "0x1", "result": item});
    json!({"jsonrpc": "2.0", "method": "eth_subscription", "params": params})
}

/// The bytes that go into a bundle are the signed ones, and the call that is simulated is theirs.
#[track_caller]
fn assert_same(pending: &Pending, envelope: &TxEnvelope) {
    assert_eq!(pending.signed, Some(envelope.encoded_2718().into()));
    let call = &pending.call;
    assert_eq!(
        (pending.hash, pending.nonce, pending.input()),
        (*envelope.tx_hash(), envelope.nonce(), &envelope.input()[..])
    );
    assert_eq!(
        (call.to.unwrap_or_default(), call.value.unwrap_or_default()),
        (envelope.kind(), envelope.value())
    );
}

#[test]
fn a_nodes_json_gives_back_the_signed_bytes_unless_it_was_altered() {
    for envelope in &*SIGNED {
        let mut json = described(envelope);
        assert_same(&Pending::read(&json.to_string(), true, 1).unwrap(), envelope);
        json["value"] = json!("0x1");
        assert_eq!(Pending::read(&json.to_string(), true, 1).unwrap_err(), "unreadable");
        json["blockNumber"] = json!("0x1");
        assert_eq!(Pending::read(&json.to_string(), true, 1).unwrap_err(), "mined");
    }
}

#[test]
fn a_feeds_json_needs_no_signature_but_must_be_of_this_chain() {
    let json = unsigned().to_string();
    let pending = Pending::read(&json, false, 1).unwrap();
    assert_eq!((pending.max_fee(), pending.input(), pending.nonce), (Some(7), &[1][..], 16));
    assert!(Pending::read(&json, false, 5).is_err() && Pending::read(&json, true, 1).is_err());
}

#[test]
fn the_largest_transaction_is_read_and_longer_or_deeper_json_is_refused() {
    let mut json = unsigned();
    json["data"] = json!(Bytes::from(vec![1; 128 << 10]));
    let mut text = json.to_string();
    text += &" ".repeat(LONGEST_JSON - text.len());
    assert_eq!(Pending::read(&text, false, 1).unwrap().input().len(), 128 << 10);
    assert_eq!(Pending::read(&(text + " "), false, 1).unwrap_err(), "unreadable");

    let deep = format!("{{\"other\":{}{},", "[".repeat(100_000), "]".repeat(100_000));
    let text = unsigned().to_string().replacen('{', &deep, 1);
    assert_eq!(Pending::read(&text, false, 1).unwrap_err(), "unreadable");
}

#[tokio::test]
async fn a_feed_that_sends_a_message_of_over_a_mebibyte_is_disconnected() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("ws://{}", listener.local_addr().unwrap());
    let serving = async {
        let stream = listener.accept().await.unwrap().0;
        let mut socket = tokio_tungstenite::accept_async(stream).await.unwrap();
        let request = socket.next().await.unwrap().unwrap().into_text().unwrap();
        let id = serde_json::from_str::<Value>(&request).unwrap()["id"].take();
        let answer = json!({"jsonrpc": "2.0", "id": id, "result": "0x1"});
        socket.send(Message::text(answer.to_string())).await.unwrap();
        socket
    };
    let feed = Endpoint::feed(&url, &RpcSettings::default()).unwrap();
    let (mut socket, opened) = tokio::join!(serving, feed.subscribe_to(json!(["pending"])));
    let mut subscription = opened.unwrap().unwrap();
    for (length, is_heard) in [(1 << 20, true), ((1 << 20) + 1, false)] {
        let mut text = notification(unsigned()).to_string();
        text += &" ".repeat(length - text.len());
        let (_, item) = tokio::join!(socket.send(Message::text(text)), subscription.next_item());
        assert_eq!(item.is_ok(), is_heard, "{length} bytes");
    }
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn whatever_a_nodes_json_holds_the_transaction_is_the_signed_one_or_is_refused(
        which in any::<Index>(),
        damages in vec(json_damage(FIELDS), 1..3),
    ) {
        let envelope = which.get(&SIGNED[..]);
        let mut json = described(envelope);
        damages.iter().for_each(|damage| damage.apply(&mut json));
        if let Ok(pending) = Pending::read(&json.to_string(), true, 1) {
            assert_same(&pending, envelope);
        }
    }

    #[test]
    fn any_raw_transaction_of_this_chain_comes_back_from_its_json(
        which in any::<Index>(),
        damage in damage(),
    ) {
        let mut raw = which.get(&SIGNED[..]).encoded_2718();
        damage.apply(&mut raw);
        if let Ok(envelope) = TxEnvelope::decode_2718_exact(&raw) {
            match Pending::read(&described(&envelope).to_string(), true, 1) {
                Ok(pending) => assert_same(&pending, &envelope),
                Err(_) => prop_assert!(envelope.chain_id().is_some_and(|id| id != 1)),
            }
        }
    }

    #[test]
    fn a_feeds_message_is_refused_or_gives_a_call_that_a_node_would_take(
        in_item in vec(json_damage(FIELDS), 0..3),
        in_message in vec(json_damage(&["id", "error", "result"]), 0..2),
        in_text in prop::option::weighted(0.2, damage()),
    ) {
        let mut item = unsigned();
        in_item.iter().for_each(|damage| damage.apply(&mut item));
        let mut message = notification(item);
        in_message.iter().for_each(|damage| damage.apply(&mut message));
        let mut text = message.to_string().into_bytes();
        in_text.iter().for_each(|damage| damage.apply(&mut text));
        let heard = serde_json::from_str::<PubSubItem>(&String::from_utf8_lossy(&text));
        if let Ok(PubSubItem::Notification(heard)) = heard
            && let Ok(pending) = Pending::read(heard.result.get(), false, 1)
        {
            let call = &pending.call;
            prop_assert_eq!((call.from, call.nonce), (Some(pending.sender), Some(pending.nonce)));
            prop_assert!(call.gas_price.and(call.max_fee_per_gas).is_none());
            prop_assert!(pending.signed.is_none() && call.input.unique_input().is_ok());
        }
    }
}
