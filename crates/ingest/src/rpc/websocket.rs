//! Opens a websocket as alloy does, but so that requests sent together take one round trip.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use alloy::providers::WsConnect;
use alloy::pubsub::{ConnectionHandle, PubSubConnect};
use alloy::transports::ws::{WebSocketConfig, WsBackend};
use alloy::transports::{TransportErrorKind, TransportResult};
use socket2::SockRef;

const PING_EVERY: Duration = Duration::from_secs(10);

pub(super) struct WebSocket {
    pub(super) target: WsConnect,
    pub(super) acknowledger: Acknowledger,
    /// A longer message ends the connection as soon as its length is known.
    pub(super) largest_message: usize,
}

/// A second handle on a websocket's TCP connection.
#[derive(Debug, Clone, Default)]
pub(super) struct Acknowledger(Arc<OnceLock<socket2::Socket>>);

impl Acknowledger {
    /// Acknowledges what has come. A server with Nagle's algorithm, as anvil is, holds its next
    /// answer back until then, and Linux would wait 40 ms.
    pub(super) fn acknowledge(&self) {
        #[cfg(target_os = "linux")]
        if let Some(socket) = self.0.get() {
            _ = socket.set_tcp_quickack(true);
        }
    }
}

impl PubSubConnect for WebSocket {
    fn is_local(&self) -> bool {
        self.target.is_local()
    }

    async fn connect(&self) -> TransportResult<ConnectionHandle> {
        // This fails only if a TLS provider is installed already.
        _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        // Nodes send a message as one frame, so frames get the same limit.
        let largest = Some(self.largest_message);
        let config = WebSocketConfig::default().max_frame_size(largest).max_message_size(largest);
        // With Nagle's algorithm, the second of two requests waits a round trip for the first's ACK.
        let without_nagle = true;
        let connecting = tokio_tungstenite::connect_async_with_config(
            self.target.clone(),
            Some(config),
            without_nagle,
        );
        let (socket, _) = connecting.await.map_err(TransportErrorKind::custom)?;
        if let Ok(handle) = SockRef::from(socket.get_ref().get_ref()).try_clone() {
            _ = self.acknowledger.0.set(handle);
        }
        let (handle, interface) = ConnectionHandle::new();
        WsBackend::from_socket(socket, interface, PING_EVERY).spawn();
        Ok(handle)
    }
}
