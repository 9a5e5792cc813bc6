//! A stand-in for a block builder and its relay.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use alloy::consensus::transaction::SignerRecoverable;
use alloy::consensus::{Transaction, TxEnvelope};
use alloy::eips::eip1559::BaseFeeParams;
use alloy::eips::{Decodable2718, Encodable2718};
use alloy::primitives::{Address, B256, Bytes, U64, U256, bytes, keccak256};
use alloy::providers::Provider;
use alloy::providers::ext::{FLASHBOTS_SIGNATURE_HEADER, verify_flashbots_signature};
use alloy::rpc::types::TransactionRequest;
use alloy::rpc::types::mev::EthSendBundle;
use axum::http::HeaderMap;
use axum::routing::post;
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use walras_anvil::{Error, Result};

use crate::chain::{BLOCK_SECONDS, Chain};

/// Code that returns the balance of the block's fee recipient, and the address that it is given
/// in a simulation.
const READER_CODE: Bytes = bytes!("41 31 5f 52 6020 5f f3");
const READER: Address = Address::repeat_byte(0xb2);

/// Takes `eth_sendBundle` on loopback, and builds blocks of the bundles that pay most. Its chain must
/// mine [in order](crate::ChainOptions::in_order).
#[derive(Debug)]
pub struct Builder {
    url: String,
    inbox: Arc<Mutex<Inbox>>,
    _server: JoinSet<()>,
}

#[derive(Debug, Default)]
struct Inbox {
    /// The newest bundle for each `replacementUuid`.
    bundles: BTreeMap<String, EthSendBundle>,
    /// The transactions given to [`Builder::hold`], by hash.
    private: BTreeMap<B256, Bytes>,
}

/// A signed transaction and its sender.
type Signed = (TxEnvelope, Address);

#[derive(Debug, Deserialize)]
struct Mempool {
    pending: BTreeMap<Address, BTreeMap<u64, TxEnvelope>>,
    queued: BTreeMap<Address, BTreeMap<u64, TxEnvelope>>,
}

#[derive(Debug, Deserialize)]
struct Simulated {
    calls: Vec<Call>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Call {
    status: U256,
    return_data: Bytes,
}

impl Builder {
    /// The fee recipient of its blocks.
    pub const COINBASE: Address = Address::repeat_byte(0xb1);

    /// Makes [`Builder::COINBASE`] the chain's fee recipient, mines one block, and starts to listen.
    pub async fn start(chain: &Chain) -> Result<Self> {
        chain.command("anvil_setCoinbase", (Self::COINBASE,)).await?;
        chain.command("anvil_setBalance", (Self::COINBASE, U256::ONE)).await?;
        chain.mine().await?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(Error::request)?;
        let url = format!("http://{}", listener.local_addr().map_err(Error::request)?);
        let (inbox, mut server) = (Arc::<Mutex<Inbox>>::default(), JoinSet::new());
        let shared = inbox.clone();
        let receive = async move |headers: HeaderMap, body: String| {
            let Some((uuid, bundle)) = read(&headers, &body) else {
                return Json(json!({"error": {"code": -32600, "message": "not a signed bundle"}}));
            };
            lock(&shared).bundles.insert(uuid, bundle);
            Json(json!({"jsonrpc": "2.0", "id": 1, "result": {"bundleHash": keccak256(body)}}))
        };
        let routes = Router::new().route("/", post(receive));
        server.spawn(async move { _ = axum::serve(listener, routes).await });
        Ok(Self { url, inbox, _server: server })
    }

    /// Where it takes bundles.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The bundles that it holds: those that no later one has superseded, since it last built a block.
    pub fn bundles(&self) -> Vec<EthSendBundle> {
        lock(&self.inbox).bundles.values().cloned().collect()
    }

    /// Keeps a signed transaction out of the mempool. It is mined only if a bundle names its hash.
    pub fn hold(&self, signed: Bytes) {
        lock(&self.inbox).private.insert(keccak256(&signed), signed);
    }

    /// Mines the next block, and gives its number. Bundles are tried by the nonce of their last
    /// transaction, and then highest bid first. Each goes in whole unless one of its transactions
    /// would fail. The rest of the mempool comes last. The base fee follows Ethereum's rule, whatever
    /// [`Chain::set_base_fee`] has set.
    pub async fn build(&self, chain: &Chain) -> Result<u64> {
        let node = chain.provider();
        let head = node.get_block_by_number(Default::default()).await?;
        let head = head.ok_or_else(|| Error::request("there is no block"))?.header;
        let (next, base_fee) =
            (head.number + 1, head.next_block_base_fee(BaseFeeParams::ethereum()));
        let base_fee = U64::from(base_fee.unwrap_or_default());
        // A pool on a ramp quotes by the second.
        let time = U64::from(head.timestamp + BLOCK_SECONDS);
        let header =
            json!({"feeRecipient": Self::COINBASE, "baseFeePerGas": base_fee, "time": time});
        let offered: Vec<Vec<Signed>> = {
            let mut inbox = lock(&self.inbox);
            let bundles = std::mem::take(&mut inbox.bundles).into_values();
            let decode = |bytes: &Bytes| {
                let held =
                    B256::try_from(&bytes[..]).ok().and_then(|hash| inbox.private.get(&hash));
                let envelope = TxEnvelope::decode_2718_exact(held.unwrap_or(bytes)).ok()?;
                envelope.recover_signer().ok().map(|sender| (envelope, sender))
            };
            let for_next = bundles.filter(|bundle| bundle.block_number == next);
            for_next.filter_map(|bundle| bundle.txs.iter().map(decode).collect()).collect()
        };
        let mut ranked = Vec::new();
        for bundle in offered {
            ranked.extend(
                coinbase_balance(chain, &bundle, &header).await?.map(|balance| (balance, bundle)),
            );
        }
        let last_nonce = |bundle: &[Signed]| bundle.last().map(|(last, _)| last.nonce());
        ranked.sort_by_key(|(balance, bundle)| (last_nonce(bundle), Reverse(*balance)));
        let mut block = Vec::new();
        for (_, bundle) in ranked {
            let longer = [&block[..], &bundle].concat();
            if are_in_turn(chain, &longer).await?
                && coinbase_balance(chain, &longer, &header).await?.is_some()
            {
                block = longer;
            }
        }
        chain.command("anvil_setNextBlockBaseFeePerGas", (base_fee,)).await?;
        let Mempool { pending, queued } =
            node.raw_request("txpool_content".into(), [(); 0]).await?;
        chain.command("anvil_dropAllTransactions", [(); 0]).await?;
        for (signed, _) in block {
            drop(node.send_raw_transaction(&signed.encoded_2718()).await?);
        }
        for waiting in pending.values().chain(queued.values()).flat_map(BTreeMap::values) {
            // The node refuses a transaction that a bundle has already put in the block.
            _ = node.send_raw_transaction(&waiting.encoded_2718()).await;
        }
        chain.mine().await
    }
}

fn read(headers: &HeaderMap, body: &str) -> Option<(String, EthSendBundle)> {
    let signature = headers.get(FLASHBOTS_SIGNATURE_HEADER)?.to_str().ok()?;
    verify_flashbots_signature(signature, body.as_bytes()).ok()?;
    let request =
        serde_json::from_str::<Value>(body).ok().filter(|it| it["method"] == "eth_sendBundle")?;
    let bundle = EthSendBundle::deserialize(&request["params"][0]).ok()?;
    Some((bundle.replacement_uuid.clone().unwrap_or_else(|| keccak256(body).to_string()), bundle))
}

fn lock(inbox: &Mutex<Inbox>) -> MutexGuard<'_, Inbox> {
    inbox.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Whether each transaction has its sender's next nonce.
async fn are_in_turn(chain: &Chain, transactions: &[Signed]) -> Result<bool> {
    for (at, (signed, sender)) in transactions.iter().enumerate() {
        let earlier = transactions[..at].iter().filter(|(_, other)| other == sender).count();
        if signed.nonce()
            != chain.provider().get_transaction_count(*sender).latest().await? + earlier as u64
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The fee recipient's balance after these transactions, if all succeed. Their nonces are ignored.
async fn coinbase_balance(
    chain: &Chain,
    transactions: &[Signed],
    header: &Value,
) -> Result<Option<U256>> {
    let call = |(signed, sender): &Signed| {
        let call = TransactionRequest::from_transaction(signed.clone()).from(*sender);
        json!(TransactionRequest { nonce: None, ..call })
    };
    let calls: Vec<_> = transactions.iter().map(call).chain([json!({"to": READER})]).collect();
    let block = json!({
        "calls": calls,
        "blockOverrides": header,
        "stateOverrides": {READER.to_string(): {"code": READER_CODE}},
    });
    let params = (json!({ "blockStateCalls": [block] }), "latest");
    let blocks: Vec<Simulated> =
        chain.provider().raw_request("eth_simulateV1".into(), params).await?;
    let calls = blocks.first().map_or(&[][..], |block| &block.calls);
    let last = calls.last().filter(|_| calls.iter().all(|call| !call.status.is_zero()));
    Ok(last.and_then(|call| U256::try_from_be_slice(&call.return_data)))
}
