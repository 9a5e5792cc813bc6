//! The node as the anvil fork sees it: on loopback, and for reading only.
//!
//! The fork thereby shares the agent's retries and failover, works over IPC, and never has the
//! endpoint's key on its command line, where every user of the machine could read it.

use std::io;
use std::net::Ipv4Addr;

use alloy::providers::{Provider, RootProvider};
use axum::extract::State;
use axum::routing::post;
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::evm::KnownState;

/// Serves until it is dropped.
#[derive(Debug)]
pub(super) struct ForkProxy {
    pub(super) url: String,
    /// What it answers without asking the node.
    pub(super) known: watch::Sender<KnownState>,
    _stop: DropGuard,
}

#[derive(Deserialize)]
struct RpcRequest {
    id: Value,
    method: String,
    #[serde(default)]
    params: Option<Vec<Value>>,
}

impl ForkProxy {
    pub(super) async fn start(node: RootProvider) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let url = format!("http://{}", listener.local_addr()?);
        let (known, knowledge) = watch::channel(KnownState::default());
        let routes = Router::new().route("/", post(forward)).with_state((node, knowledge));
        let stop = CancellationToken::new();
        let serving = axum::serve(listener, routes).into_future();
        tokio::spawn(stop.clone().run_until_cancelled_owned(serving));
        Ok(Self { url, known, _stop: stop.drop_guard() })
    }
}

async fn forward(
    State((node, known)): State<(RootProvider, watch::Receiver<KnownState>)>,
    Json(request): Json<RpcRequest>,
) -> Json<Value> {
    let RpcRequest { id, method, params } = request;
    let refuse = |error| Json(json!({"jsonrpc": "2.0", "id": id, "error": error}));
    if !(method.starts_with("eth_get") || ["eth_chainId", "eth_gasPrice"].contains(&&*method)) {
        return refuse(json!({"code": -32601, "message": "method not found"}));
    }
    let params = params.unwrap_or_default();
    let known = known.borrow().answer(&method, &params);
    let answer = match known {
        Some(known) => Ok(known),
        None => node.raw_request::<_, Value>(method.into(), params).await,
    };
    match answer {
        Ok(result) => Json(json!({"jsonrpc": "2.0", "id": id, "result": result})),
        Err(error) => refuse(json!({"code": -32000, "message": error.to_string()})),
    }
}
