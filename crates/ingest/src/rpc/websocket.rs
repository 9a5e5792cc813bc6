//! Opens a websocket as alloy does, but for two of its settings.

use std::time::Duration;

use alloy::providers::WsConnect;
use alloy::pubsub::{ConnectionHandle, PubSubConnect};
use alloy::transports::ws::{WebSocketConfig, WsBackend};
use alloy::transports::{TransportErrorKind, TransportResult};

use super::packet::LARGEST_ANSWER;

const PING_EVERY: Duration = Duration::from_secs(10);

pub(super) struct WebSocket(pub(super) WsConnect);

impl PubSubConnect for WebSocket {
    fn is_local(&self) -> bool {
        self.0.is_local()
    }

    async fn connect(&self) -> TransportResult<ConnectionHandle> {
        // It fails only if there is one already.
        _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        // Nodes send an answer as one frame, and the default limit of 16 MiB would end the connection.
        let largest = Some(LARGEST_ANSWER);
        let config = WebSocketConfig::default().max_frame_size(largest).max_message_size(largest);
        // With Nagle's algorithm, the second of two requests waits a round trip for the first's ACK.
        let without_nagle = true;
        let connecting = tokio_tungstenite::connect_async_with_config(
            self.0.clone(),
            Some(config),
            without_nagle,
        );
        let (socket, _) = connecting.await.map_err(TransportErrorKind::custom)?;
        let (handle, interface) = ConnectionHandle::new();
        WsBackend::from_socket(socket, interface, PING_EVERY).spawn();
        Ok(handle)
    }
}
