//! WebSocket and IPC connections.

use std::sync::{Mutex, MutexGuard, PoisonError};

use alloy::primitives::B256;
use alloy::providers::{IpcConnect, WsConnect};
use alloy::pubsub::{ConnectionHandle, PubSubConnect, PubSubFrontend, RawSubscription};
use alloy::rpc::json_rpc::RequestPacket;
use alloy::rpc::types::Header;
use alloy::transports::{TransportError, TransportErrorKind, TransportResult};
use tokio::sync::broadcast::error::RecvError;

use super::failure::{Failure, FailureKind};
use super::location::{Location, Scheme};
use super::packet::{Answers, Reply};
use super::websocket::WebSocket;

/// A connection that is opened when it is needed.
#[derive(Debug, Default)]
pub(super) struct Socket {
    connection: Mutex<Option<PubSubFrontend>>,
    /// Requests that find the socket closed together open it once.
    opening: tokio::sync::Mutex<()>,
}

impl Socket {
    pub(super) async fn send(
        &self,
        location: &Location,
        packet: &RequestPacket,
    ) -> Result<Reply, Failure> {
        let opening = self.opening.lock().await;
        let known = self.connection().clone();
        let connection = match known {
            Some(connection) => connection,
            None => {
                let connection = open(location).await?;
                self.connection().insert(connection).clone()
            }
        };
        drop(opening);
        send(&connection, packet).await
    }

    pub(super) fn close(&self) {
        *self.connection() = None;
    }

    fn connection(&self) -> MutexGuard<'_, Option<PubSubFrontend>> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The heads that a node announces. Some may be missing.
#[derive(Debug)]
pub(crate) struct Subscription {
    heads: RawSubscription,
    /// Dropping this closes the socket.
    _connection: PubSubFrontend,
}

impl Subscription {
    pub(super) async fn open(location: &Location, packet: &RequestPacket) -> Result<Self, Failure> {
        let connection = open(location).await?;
        let id: B256 = Answers::new(packet, send(&connection, packet).await?.whole()?).get(0)?;
        let heads = connection.get_subscription(id).await.map_err(disconnected)?;
        Ok(Self { heads, _connection: connection })
    }

    /// The newest announcement, with its header if that can be read.
    pub(crate) async fn next(&mut self) -> Result<Option<Header>, Failure> {
        loop {
            match self.heads.recv().await {
                Ok(head) if self.heads.is_empty() => {
                    return Ok(serde_json::from_str(head.get()).ok());
                }
                Ok(_) | Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => {
                    return Err(Failure::new(FailureKind::Unreachable, CLOSED));
                }
            }
        }
    }
}

const CLOSED: &str = "the connection was closed";

async fn open(location: &Location) -> Result<PubSubFrontend, Failure> {
    let url = location.secret_url.clone();
    // A handshake's future is large. Inline it would be part of every caller's, and their frames
    // together can overflow the stack of an unoptimised build.
    let opened = match location.scheme {
        Scheme::Ipc => Box::pin(Once(IpcConnect::new(url)).into_service()).await,
        _ => Box::pin(Once(WebSocket(WsConnect::new(url))).into_service()).await,
    };
    opened.map_err(disconnected)
}

async fn send(connection: &PubSubFrontend, packet: &RequestPacket) -> Result<Reply, Failure> {
    let answer = connection.send_packet(packet.clone()).await;
    // Besu hangs up on a frame that is too large, and says nothing.
    answer.map(Reply::new).map_err(|error| disconnected(error).perhaps_of_size())
}

fn disconnected(error: TransportError) -> Failure {
    match error.as_transport_err() {
        Some(kind) if kind.is_backend_gone() => Failure::new(FailureKind::Unreachable, CLOSED),
        _ => Failure::disconnected(&error),
    }
}

/// A connection that stays closed. alloy would reopen it in silence, to whatever chain is there by
/// then, and hold requests back meanwhile.
struct Once<C>(C);

impl<C: PubSubConnect> PubSubConnect for Once<C> {
    fn is_local(&self) -> bool {
        self.0.is_local()
    }

    async fn connect(&self) -> TransportResult<ConnectionHandle> {
        self.0.connect().await
    }

    async fn try_reconnect(&self) -> TransportResult<ConnectionHandle> {
        Err(TransportErrorKind::non_retryable_str(CLOSED))
    }
}
