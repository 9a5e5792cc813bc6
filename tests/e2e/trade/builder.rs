//! A block builder on loopback: it takes signed bundles, and mines those that do not revert.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::{Arc, Mutex};

use alloy::consensus::TxEnvelope;
use alloy::consensus::transaction::SignerRecoverable;
use alloy::eips::Decodable2718;
use alloy::primitives::{Address, Bytes};
use alloy::providers::Provider;
use alloy::providers::ext::{FLASHBOTS_SIGNATURE_HEADER, verify_flashbots_signature};
use alloy::rpc::types::TransactionRequest;
use alloy::rpc::types::mev::EthSendBundle;
use axum::http::HeaderMap;
use axum::routing::post;
use axum::{Json, Router};
use serde_json::{Value, json};

use super::stage::{Running, Stage, serve};

/// Its fee recipient.
pub(super) const COINBASE: Address = Address::repeat_byte(0xb1);

pub(super) struct Builder {
    pub(super) url: String,
    /// The newest bundle with each `replacementUuid`.
    bundles: Arc<Mutex<BTreeMap<String, EthSendBundle>>>,
}

impl Builder {
    /// It builds the chain's blocks from the one that this mines.
    pub(super) async fn start(stage: &Stage) -> Self {
        stage.order("anvil_setCoinbase", json!([COINBASE])).await;
        stage.order("anvil_setBalance", json!([COINBASE, "0x1"])).await;
        stage.chain.mine().await.unwrap();

        let bundles = Arc::new(Mutex::new(BTreeMap::new()));
        let kept = Arc::clone(&bundles);
        let receive = async move |headers: HeaderMap, body: String| {
            let signature = headers[FLASHBOTS_SIGNATURE_HEADER].to_str().unwrap();
            verify_flashbots_signature(signature, body.as_bytes()).unwrap();
            let request: Value = serde_json::from_str(&body).unwrap();
            assert_eq!(request["method"], "eth_sendBundle");
            let bundle: EthSendBundle =
                serde_json::from_value(request["params"][0].clone()).unwrap();
            kept.lock().unwrap().insert(bundle.replacement_uuid.clone().unwrap(), bundle);
            Json(json!({"jsonrpc": "2.0", "id": request["id"], "result": {"bundleHash": "0x01"}}))
        };
        Self { url: serve(Router::new().route("/", post(receive))).await, bundles }
    }

    /// The daemon, set to send here and to bid 90%.
    pub(super) fn daemon(&self, stage: &Stage) -> Command {
        let mut command = stage.walras("run --submit bundle --json --state market");
        command.env("WALRAS_SUBMIT__RELAYS", json!([self.url]).to_string());
        command.env("WALRAS_STRATEGY__BID_PERCENT", "90").env("WALRAS_METRICS__LISTEN", "0");
        command.env("NO_PROXY", "127.0.0.1");
        command
    }

    pub(super) fn bundles(&self) -> Vec<EthSendBundle> {
        self.bundles.lock().unwrap().values().cloned().collect()
    }

    /// The one transaction that is offered for the next block, if there is one.
    pub(super) async fn offer(&self, stage: &Stage) -> Option<Bytes> {
        let next = stage.chain.block_number().await.unwrap() + 1;
        let bundle = self.bundles().into_iter().find(|bundle| bundle.block_number == next)?;
        assert!(bundle.reverting_tx_hashes.is_empty() && bundle.txs.len() == 1);
        bundle.txs.into_iter().next()
    }

    /// Puts the offer behind whatever is pending, unless it would revert there.
    pub(super) async fn accept(&self, stage: &Stage) {
        let Some(signed) = self.offer(stage).await else { return };
        let transaction = TxEnvelope::decode_2718(&mut &signed[..]).unwrap();
        let sender = transaction.recover_signer().unwrap();
        let request = TransactionRequest::from_transaction(transaction).from(sender);
        if stage.chain.provider().call(request).pending().await.is_ok() {
            include(stage, &signed).await;
        }
    }

    /// Builds the next block, and gives its record.
    pub(super) async fn build(&self, stage: &Stage, running: &mut Running) -> Value {
        self.accept(stage).await;
        running.mine(&stage.chain).await
    }
}

/// Puts a signed transaction in the next block, whatever it will do there.
pub(super) async fn include(stage: &Stage, signed: &Bytes) {
    drop(stage.chain.provider().send_raw_transaction(signed).await.unwrap());
}
