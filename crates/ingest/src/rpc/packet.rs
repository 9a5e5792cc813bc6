//! Requests that travel together, and their answers.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use alloy::rpc::json_rpc::{
    ErrorPayload, Id, Request, RequestPacket, ResponsePacket, ResponsePayload, SerializedRequest,
};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::failure::{Failure, FailureKind};

/// The most bytes in one answer of a node.
pub(super) const LARGEST_ANSWER: usize = 128 << 20;

/// What an endpoint said to a packet. Each item of a batch can be an error by itself.
#[derive(Debug)]
pub(super) struct Reply {
    pub(super) response: ResponsePacket,
    pub(super) status: u16,
    pub(super) retry_after: Duration,
}

impl Reply {
    /// A reply over a socket, which has no status.
    pub(super) fn new(response: ResponsePacket) -> Self {
        Self { response, status: 200, retry_after: Duration::ZERO }
    }

    pub(super) fn failures(&self) -> impl Iterator<Item = Failure> {
        self.response.iter_errors().map(|error| self.failure(error))
    }

    /// The answers, if none is an error.
    pub(super) fn whole(self) -> Result<ResponsePacket, Failure> {
        let failure = self.failures().next();
        failure.map_or(Ok(self.response), Err)
    }

    /// The answer to one request. Nodes may answer in any order.
    pub(super) fn item<T: DeserializeOwned>(&self, id: Option<&Id>) -> Result<T, Failure> {
        let response = self.response.responses().iter().find(|response| Some(&response.id) == id);
        match response.map(|response| &response.payload) {
            Some(ResponsePayload::Success(result)) => {
                serde_json::from_str::<Option<T>>(result.get())
                    .map_err(Failure::malformed)?
                    .ok_or_else(|| {
                        Failure::new(FailureKind::NotYet, "the node does not have the block")
                    })
            }
            Some(ResponsePayload::Failure(error)) => Err(self.failure(error)),
            // A batch that is refused whole gets one error, with no id or that of its first item.
            None => {
                Err(self.failures().next().unwrap_or(Failure::malformed("an answer is missing")))
            }
        }
    }

    fn failure(&self, error: &ErrorPayload) -> Failure {
        let mut failure = Failure::refusal(self.status, error.clone());
        failure.retry_after = self.retry_after;
        failure
    }
}

/// The answers to a batch, none of which is an error.
pub(crate) struct Answers<'a> {
    packet: &'a RequestPacket,
    reply: Reply,
}

impl<'a> Answers<'a> {
    pub(super) fn new(packet: &'a RequestPacket, response: ResponsePacket) -> Self {
        Self { packet, reply: Reply::new(response) }
    }

    /// The answer to the request at this place in the batch.
    pub(crate) fn get<T: DeserializeOwned>(&self, index: usize) -> Result<T, Failure> {
        self.reply.item(self.packet.requests().get(index).map(SerializedRequest::id))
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
