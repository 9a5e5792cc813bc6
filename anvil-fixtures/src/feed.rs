//! A stand-in for MEV Blocker's feed of unsigned transactions.

use std::net::Ipv4Addr;

use alloy::consensus::TxEnvelope;
use alloy::consensus::transaction::SignerRecoverable;
use alloy::eips::Decodable2718;
use alloy::rpc::types::TransactionRequest;
use axum::Router;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::serve::ListenerExt;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::broadcast::{self, error::RecvError};
use tokio::task::JoinSet;
use walras_anvil::{Error, Result};

const SUBSCRIPTION: &str = "0xfeedfeedfeedfeedfeedfeedfeedfeed";
const BACKLOG: usize = 1 << 14;

/// Serves `mevblocker_partialPendingTransactions` on loopback.
#[derive(Debug)]
pub struct UnsignedFeed {
    url: String,
    /// An item of `None` closes every subscriber's connection.
    items: broadcast::Sender<Option<Value>>,
    _server: JoinSet<()>,
}

impl UnsignedFeed {
    /// It serves at any path until it is dropped.
    pub async fn start() -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(Error::request)?;
        let url = format!("ws://{}", listener.local_addr().map_err(Error::request)?);
        let (items, mut server) = (broadcast::Sender::new(BACKLOG), JoinSet::new());
        let shared = items.clone();
        let routes = Router::new().fallback(async move |upgrade: WebSocketUpgrade| {
            upgrade.on_upgrade(async move |socket| _ = serve(socket, shared).await)
        });
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));
        server.spawn(async move { _ = axum::serve(listener, routes).await });
        Ok(Self { url, items, _server: server })
    }

    /// The URL of its websocket.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// How many subscribers are connected.
    pub fn subscribers(&self) -> usize {
        self.items.receiver_count()
    }

    /// Announces a signed transaction without its signature.
    pub fn announce(&self, signed: &[u8]) -> Result<()> {
        let envelope = TxEnvelope::decode_2718_exact(signed).map_err(Error::request)?;
        let (hash, sender) = (*envelope.hash(), envelope.recover_signer().map_err(Error::request)?);
        let mut call = TransactionRequest::from_transaction(envelope).from(sender);
        call.input.data = call.input.input.take();
        let mut item = json!(call);
        item["hash"] = json!(hash);
        self.announce_json(item);
        Ok(())
    }

    /// Announces any JSON, whether or not it is a transaction.
    pub fn announce_json(&self, item: Value) {
        _ = self.items.send(Some(item));
    }

    /// Closes every connection.
    pub fn hang_up(&self) {
        _ = self.items.send(None);
    }
}

async fn serve(mut socket: WebSocket, items: broadcast::Sender<Option<Value>>) -> Option<()> {
    let request: Value = serde_json::from_str(socket.recv().await?.ok()?.to_text().ok()?).ok()?;
    (request["params"] == json!(["mevblocker_partialPendingTransactions"])).then_some(())?;
    let mut items = items.subscribe();
    let mut message = json!({"jsonrpc": "2.0", "id": request["id"], "result": SUBSCRIPTION});
    loop {
        socket.send(Message::text(message.to_string())).await.ok()?;
        let item = loop {
            tokio::select! {
                item = items.recv() => match item {
                    Err(RecvError::Lagged(_)) => {}
                    item => break item.ok()??,
                },
                // Reading answers its pings, and notices when it leaves.
                heard = socket.recv() => drop(heard?.ok()?),
            }
        };
        let params = json!({"subscription": SUBSCRIPTION, "result": item});
        message = json!({"jsonrpc": "2.0", "method": "eth_subscription", "params": params});
    }
}
