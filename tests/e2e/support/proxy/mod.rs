//! A loopback endpoint in front of anvil that plays real providers, and fails as they do.
//!
//! Unlike anvil, it answers rightly while a block is mined. A test that mines without waiting for
//! its reader needs it for that alone.

mod providers;
mod relay;

use std::future::pending;
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, MutexGuard};

use alloy::providers::{Provider as _, RootProvider};
use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::http::Response;
use axum::routing::post;
use axum::serve::ListenerExt;
use futures::{FutureExt, StreamExt, stream};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::broadcast;
use tokio::task::JoinSet;
use walras_fixtures::Chain;

pub(crate) use self::providers::{Provider, STATES_KEPT, refusal};
pub(crate) use self::relay::{Call, Mishap, Script};
use self::relay::{Relay, Reply, SUBSCRIPTION};

/// It serves HTTP and websockets at any path, and starts with no limits and in calm weather.
pub(crate) struct Proxy {
    address: SocketAddr,
    relay: Arc<Relay>,
    _tasks: JoinSet<()>,
}

/// With the heads, and the pending transactions.
type ServerState = (Arc<Relay>, [broadcast::Sender<Value>; 2]);

impl Proxy {
    pub(crate) async fn start(chain: &Chain, seed: u64) -> Self {
        let relay = Arc::new(Relay::new(chain, seed));
        let upstream: RootProvider = RootProvider::connect(&chain.ws_url()).await.unwrap();
        let mut blocks = upstream.subscribe_blocks().await.unwrap().into_stream();
        let mut mempool =
            upstream.subscribe_full_pending_transactions().await.unwrap().into_stream();
        let [heads, pending] = [64; 2].map(broadcast::Sender::new);
        let app = Router::new().fallback(post(http).get(upgrade));
        let app = app.with_state((relay.clone(), [heads.clone(), pending.clone()]));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let listener = listener.tap_io(|stream| _ = stream.set_nodelay(true));

        let mut tasks = JoinSet::new();
        tasks.spawn(async move { axum::serve(listener, app).await.unwrap() });
        tasks.spawn(async move {
            let _connection = upstream;
            while let Some(head) = blocks.next().await {
                _ = heads.send(json!(head));
            }
        });
        tasks.spawn(async move {
            while let Some(transaction) = mempool.next().await {
                _ = pending.send(json!(transaction));
            }
        });
        Self { address, relay, _tasks: tasks }
    }

    pub(crate) fn http_url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub(crate) fn ws_url(&self) -> String {
        format!("ws://{}", self.address)
    }

    pub(crate) fn script(&self) -> MutexGuard<'_, Script> {
        self.relay.script()
    }

    /// The calls answered since this was last called.
    pub(crate) fn take_calls(&self) -> Vec<Call> {
        std::mem::take(&mut self.script().calls)
    }

    /// The methods asked for since this was last called.
    pub(crate) fn take_requests(&self) -> Vec<String> {
        std::mem::take(&mut self.script().requests)
    }
}

async fn http(State((relay, _)): State<ServerState>, request: Bytes) -> Response<Body> {
    if request.len() > relay.script().most_bytes {
        return Response::builder().status(413).body(Body::empty()).unwrap();
    }
    let (status, body) = match relay.reply(&serde_json::from_slice(&request).unwrap()).await {
        Reply::Answer(status, body) => (status, body.into()),
        Reply::Drop => {
            let cut = [Ok("{\"jsonrpc\":"), Err(io::Error::from(io::ErrorKind::ConnectionReset))];
            (200, Body::from_stream(stream::iter(cut)))
        }
        Reply::Stall => pending().await,
    };
    Response::builder().status(status).body(body).unwrap()
}

async fn upgrade(State(shared): State<ServerState>, upgrade: WebSocketUpgrade) -> Response<Body> {
    upgrade.on_upgrade(|socket| converse(shared, socket).map(drop))
}

/// Ends, and so closes the socket, at the first thing that goes wrong.
async fn converse((relay, [heads, pending]): ServerState, mut socket: WebSocket) -> Option<()> {
    let (mut items, mut is_subscribed, mut as_hashes) = (heads.subscribe(), false, false);
    let mut replies = JoinSet::new();
    loop {
        let text = tokio::select! {
            message = socket.recv() => {
                if let Message::Text(text) = message?.ok()? {
                    if text.len() > relay.script().most_bytes {
                        return None;
                    }
                    let (relay, request) = (relay.clone(), serde_json::from_str::<Value>(&text).unwrap());
                    if request["params"][0] == "newPendingTransactions" {
                        (items, as_hashes) = (pending.subscribe(), request["params"][1] != true);
                    }
                    replies.spawn(async move { relay.reply(&request).await });
                }
                continue;
            }
            Some(reply) = replies.join_next() => match reply.unwrap() {
                Reply::Answer(_, text) => text,
                Reply::Drop => return None,
                Reply::Stall => continue,
            },
            item = items.recv(), if is_subscribed => {
                let item = item.ok().map(|mut item| if as_hashes { item["hash"].take() } else { item })?;
                let params = json!({"subscription": SUBSCRIPTION, "result": item});
                if relay.script().is_mute {
                    continue;
                }
                json!({"jsonrpc": "2.0", "method": "eth_subscription", "params": params}).to_string()
            }
        };
        is_subscribed = is_subscribed || text.contains(SUBSCRIPTION);
        socket.send(text.into()).await.ok()?;
    }
}
