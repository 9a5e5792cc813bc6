//! `run --submit bundle`, to relays on loopback.

use std::sync::{Arc, Mutex};

use alloy::primitives::I256;
use alloy::providers::Provider;
use alloy::providers::ext::{FLASHBOTS_SIGNATURE_HEADER, verify_flashbots_signature};
use alloy::rpc::types::mev::EthSendBundle;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::post;
use axum::{Json, Router};
use serde_json::{Value, json};
use tokio::net::TcpSocket;
use walras_fixtures::TokenKind;

use super::stage::{Running, Stage, list, outcomes, serve, wei};

const SECRET: &str = "key0123456789abcdef";

/// A relay that keeps the bundles whose signature is good.
async fn relay(bundles: Arc<Mutex<Vec<EthSendBundle>>>) -> String {
    let receive = async move |headers: HeaderMap, body: String| {
        let signature = headers[FLASHBOTS_SIGNATURE_HEADER].to_str().unwrap();
        verify_flashbots_signature(signature, body.as_bytes()).unwrap();
        let request: Value = serde_json::from_str(&body).unwrap();
        assert_eq!(request["method"], "eth_sendBundle");
        bundles.lock().unwrap().push(serde_json::from_value(request["params"][0].clone()).unwrap());
        Json(json!({"jsonrpc": "2.0", "id": request["id"], "result": {"bundleHash": "0x01"}}))
    };
    serve(Router::new().route("/", post(receive))).await
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bundle_expires_unless_a_relay_mines_it_and_a_relay_that_is_down_does_no_harm() {
    let mut stage = Stage::empty().await;
    stage.gap("GAP", TokenKind::Plain, 5.0).await;
    stage.deploy().await;
    let (chain, node) = (&stage.chain, stage.chain.provider());

    // A port that is ours, on which nothing listens.
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let down = format!("http://{}/{SECRET}", closed.local_addr().unwrap());
    let refusal = json!({"error": {"code": -32600, "message": format!("{SECRET} is banned")}});
    let refusing = Router::new().fallback(async move || (StatusCode::FORBIDDEN, Json(refusal)));
    let refusing = format!("{}/{SECRET}", serve(refusing).await);
    let bundles = Arc::new(Mutex::new(Vec::new()));
    let relays = json!([down, refusing, relay(Arc::clone(&bundles)).await]);

    let mut command = stage.walras("run --submit bundle --json -vv");
    command.env("WALRAS_SUBMIT__RELAYS", relays.to_string()).env("NO_PROXY", "127.0.0.1");
    let mut running = Running::start(command);
    let first = running.record().await;
    assert_eq!(first["submission"]["accepted"], true);
    assert_eq!(
        list(&first["submission"]["errors"]),
        ["submit.relays[0]: cannot be reached", "submit.relays[1]: … is banned"]
    );

    // The builder passes over the first bundle, which costs nothing.
    let second = running.mine(chain).await;
    assert_eq!(outcomes(&second), ["expired"]);
    assert_eq!(wei(&second["settled"][0]["net_profit"]), I256::ZERO);
    assert_eq!(second["submission"]["nonce"], first["submission"]["nonce"]);

    let bundle = bundles.lock().unwrap().pop().unwrap();
    assert_eq!(bundle.block_number, chain.block_number().await.unwrap() + 1);
    assert!(bundle.reverting_tx_hashes.is_empty());
    for transaction in &bundle.txs {
        drop(node.send_raw_transaction(transaction).await.unwrap());
    }
    let third = running.mine(chain).await;
    assert_eq!(outcomes(&third), ["included"]);
    assert_eq!(third["settled"][0]["profit"], second["simulation"]["profit"]);
    assert_eq!(wei(&third["settled"][0]["profit"]), stage.earned().await);
    assert!(!running.stop("TERM").await.contains(SECRET));
}
