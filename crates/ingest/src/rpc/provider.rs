//! The transport as alloy's providers expect one.

use std::task::{Context, Poll};

use alloy::rpc::json_rpc::{RequestPacket, ResponsePacket};
use alloy::transports::{TransportError, TransportErrorKind, TransportFut};

use super::transport::Transport;

impl tower::Service<RequestPacket> for Transport {
    type Response = ResponsePacket;
    type Error = TransportError;
    type Future = TransportFut<'static>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), TransportError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, packet: RequestPacket) -> Self::Future {
        let transport = self.clone();
        Box::pin(async move {
            transport.exchange(&packet, Ok).await.map_err(|failure| match failure.payload {
                Some(payload) => TransportError::ErrorResp(*payload),
                None => TransportErrorKind::custom(failure),
            })
        })
    }
}
