//! WebSocket and IPC connections.

use std::sync::{Mutex, MutexGuard, PoisonError};

use alloy::primitives::B256;
use alloy::providers::{IpcConnect, WsConnect};
use alloy::pubsub::{ConnectionHandle, PubSubConnect, PubSubFrontend, RawSubscription};
use alloy::rpc::json_rpc::{RequestPacket, ResponsePacket};
use alloy::rpc::types::Header;
use alloy::transports::{TransportError, TransportErrorKind, TransportResult};
use futures::TryFutureExt;
use futures::future::try_join_all;
use serde_json::value::RawValue;
use tokio::sync::broadcast::error::RecvError;

use super::failure::{Failure, FailureKind};
use super::location::{Location, Scheme};
use super::packet::{Answers, LARGEST_ANSWER, Reply};
use super::websocket::{Acknowledger, WebSocket};

/// A connection that is opened when it is needed.
#[derive(Debug, Default)]
pub(super) struct Socket {
    connection: Mutex<Option<Connection>>,
    /// Requests that find the socket closed together open it once.
    opening: tokio::sync::Mutex<()>,
}

#[derive(Debug, Clone)]
struct Connection {
    frontend: PubSubFrontend,
    acknowledger: Acknowledger,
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
                let connection = open(location, LARGEST_ANSWER).await?;
                self.connection().insert(connection).clone()
            }
        };
        drop(opening);
        send(&connection, packet).await
    }

    pub(super) fn close(&self) {
        *self.connection() = None;
    }

    fn connection(&self) -> MutexGuard<'_, Option<Connection>> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What a node announces. Some of it may be missing.
#[derive(Debug)]
pub(crate) struct Subscription {
    items: RawSubscription,
    /// Dropping this closes the socket.
    _connection: Connection,
}

impl Subscription {
    pub(super) async fn open(
        location: &Location,
        packet: &RequestPacket,
        largest_message: usize,
    ) -> Result<Self, Failure> {
        let connection = open(location, largest_message).await?;
        connection.frontend.set_channel_size(BACKLOG);
        let id: B256 = Answers::new(packet, send(&connection, packet).await?.whole()?).get(0)?;
        let items = connection.frontend.get_subscription(id).await.map_err(disconnected)?;
        Ok(Self { items, _connection: connection })
    }

    /// The newest announcement, with its header if that can be read.
    pub(crate) async fn next(&mut self) -> Result<Option<Header>, Failure> {
        loop {
            if let Ok(head) = self.next_item().await?
                && self.items.is_empty()
            {
                return Ok(serde_json::from_str(head.get()).ok());
            }
        }
    }

    /// The oldest announcement, or how many were lost for being read too late.
    pub(crate) async fn next_item(&mut self) -> Result<Result<Box<RawValue>, u64>, Failure> {
        match self.items.recv().await {
            Ok(item) => Ok(Ok(item)),
            Err(RecvError::Lagged(lost)) => Ok(Err(lost)),
            Err(RecvError::Closed) => Err(Failure::new(FailureKind::Unreachable, CLOSED)),
        }
    }
}

/// How many announcements may wait to be read.
const BACKLOG: usize = 1024;
const CLOSED: &str = "the connection was closed";

async fn open(location: &Location, largest_message: usize) -> Result<Connection, Failure> {
    let (url, acknowledger) = (location.secret_url.clone(), Acknowledger::default());
    // A handshake's future is large. Inline it would be part of every caller's, and their frames
    // together can overflow the stack of an unoptimised build.
    let opened = match location.scheme {
        Scheme::Ipc => Box::pin(Once(IpcConnect::new(url)).into_service()).await,
        _ => {
            let (target, acknowledger) = (WsConnect::new(url), acknowledger.clone());
            Box::pin(Once(WebSocket { target, acknowledger, largest_message }).into_service()).await
        }
    };
    Ok(Connection { frontend: opened.map_err(disconnected)?, acknowledger })
}

/// Each item of a batch travels as a message of its own.
async fn send(connection: &Connection, packet: &RequestPacket) -> Result<Reply, Failure> {
    let Connection { frontend, acknowledger } = connection;
    let requests = packet.requests().iter().cloned();
    let answers = requests.map(|it| frontend.send(it).inspect_ok(|_| acknowledger.acknowledge()));
    // Besu hangs up on a frame that is too large, and says nothing.
    let answers =
        try_join_all(answers).await.map_err(|error| disconnected(error).perhaps_of_size())?;
    Ok(Reply::new(match (packet, <[_; 1]>::try_from(answers)) {
        (RequestPacket::Single(_), Ok([answer])) => ResponsePacket::Single(answer),
        (_, answers) => ResponsePacket::Batch(answers.map_or_else(|all| all, Vec::from)),
    }))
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
