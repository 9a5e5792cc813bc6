//! Requests that travel together, and their answers.

use std::sync::atomic::{AtomicU64, Ordering};

use alloy::rpc::json_rpc::{Id, Request, RequestPacket, ResponsePacket, SerializedRequest};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::failure::{Failure, FailureKind};

/// The answers to a batch, none of which is an error.
pub(crate) struct Answers<'a> {
    pub(super) packet: &'a RequestPacket,
    pub(super) response: ResponsePacket,
}

impl Answers<'_> {
    /// The answer to the request at this place in the batch. Nodes may answer in any order.
    pub(crate) fn get<T: DeserializeOwned>(&self, index: usize) -> Result<T, Failure> {
        let id = self.packet.requests().get(index).map(SerializedRequest::id);
        let response = self.response.responses().iter().find(|response| Some(&response.id) == id);
        let result = response.and_then(|response| response.payload.as_success());
        let result = result.ok_or_else(|| Failure::malformed("an answer is missing"))?;
        serde_json::from_str::<Option<T>>(result.get())
            .map_err(Failure::malformed)?
            .ok_or_else(|| Failure::new(FailureKind::NotYet, "the node does not have the block"))
    }
}

pub(super) fn packet(requests: Vec<(&'static str, Value)>) -> Result<RequestPacket, Failure> {
    // Far above the numbers that the provider gives its own requests on the same socket.
    static NEXT_ID: AtomicU64 = AtomicU64::new(1 << 40);
    let requests = requests.into_iter().map(|(method, params)| {
        let id = Id::Number(NEXT_ID.fetch_add(1, Ordering::Relaxed));
        Request::new(method, id, params)
            .serialize()
            .map_err(|error| Failure::new(FailureKind::Fatal, error))
    });
    Ok(match <[_; 1]>::try_from(requests.collect::<Result<Vec<_>, _>>()?) {
        Ok([request]) => RequestPacket::Single(request),
        Err(requests) => RequestPacket::Batch(requests),
    })
}
