//! One attempt at one endpoint.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use alloy::primitives::U64;
use alloy::rpc::json_rpc::{RequestPacket, ResponsePacket};
use reqwest::header::RETRY_AFTER;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use super::backoff::Backoff;
use super::failure::{Failure, FailureKind};
use super::location::{Location, Scheme};
use super::pace::Pace;
use super::packet::{Answers, LARGEST_ANSWER, Reply, packet};
use super::socket::{Socket, Subscription};
use crate::error::IngestError;
use crate::meters;
use crate::settings::RpcSettings;

const LONGEST_RETRY_AFTER_SECONDS: u64 = 30;
/// A feed's message holds one transaction, and this is well above the JSON of any that nodes pass on.
const LARGEST_FEED_MESSAGE: usize = 1 << 20;

/// One URL: a node, a provider's gateway to many nodes, or a feed.
#[derive(Debug)]
pub(crate) struct Endpoint {
    location: Location,
    wire: Wire,
    timeout: Duration,
    pace: Pace,
    /// The most bytes in one message of a subscription.
    largest_message: usize,
    /// Whether its chain has been checked since it was last out of reach.
    is_checked: AtomicBool,
}

#[derive(Debug)]
enum Wire {
    Http(reqwest::Client),
    Socket(Socket),
}

impl Endpoint {
    /// The main endpoint, then the fallbacks.
    pub(super) fn all(settings: &RpcSettings) -> Result<Vec<Self>, IngestError> {
        let url = settings.url.as_ref().ok_or_else(|| {
            IngestError::Settings("no node is set: pass --rpc URL, or set rpc.url".to_owned())
        })?;
        let urls = [url].into_iter().chain(&settings.fallbacks).enumerate();
        urls.map(|(index, url)| {
            Self::new(url, settings).map_err(|cause| {
                IngestError::Settings(match index {
                    0 => format!("rpc.url: {cause}"),
                    _ => format!("rpc.fallbacks[{}]: {cause}", index - 1),
                })
            })
        })
        .collect()
    }

    /// A feed of pending transactions. The error never quotes the URL.
    pub(crate) fn feed(url: &str, settings: &RpcSettings) -> Result<Self, String> {
        let limited = |endpoint| Self { largest_message: LARGEST_FEED_MESSAGE, ..endpoint };
        let endpoint = Self::new(url, settings).ok().map(limited);
        let expected = "expected \"mempool\", or a URL that starts with ws:// or wss://";
        endpoint.filter(|it| it.location.scheme == Scheme::WebSocket).ok_or_else(|| expected.into())
    }

    fn new(url: &str, settings: &RpcSettings) -> Result<Self, String> {
        let location = Location::parse(url)?;
        let http = |builder: reqwest::ClientBuilder| {
            // A redirect must not pass the key on, and no proxy can reach this machine's own node.
            let builder = builder.referer(false);
            let builder = if location.is_loopback { builder.no_proxy() } else { builder };
            builder
                .build()
                .map(Wire::Http)
                .map_err(|error| Failure::disconnected(&error).to_string())
        };
        let wire = match location.scheme {
            // Plain HTTP must work on a machine that has no root certificates.
            Scheme::Http => http(reqwest::Client::builder().tls_certs_only([]))?,
            Scheme::Https => http(reqwest::Client::builder())?,
            Scheme::WebSocket | Scheme::Ipc => Wire::Socket(Socket::default()),
        };
        let timeout = Duration::from_secs_f64(settings.timeout_seconds);
        let pace = Pace::new(settings.calls_per_second);
        let is_checked = AtomicBool::new(false);
        Ok(Self { location, wire, timeout, pace, largest_message: LARGEST_ANSWER, is_checked })
    }

    pub(crate) fn name(&self) -> &str {
        &self.location.name
    }

    pub(super) fn location(&self) -> &Location {
        &self.location
    }

    /// The most calls that one batch should hold.
    pub(super) fn burst(&self) -> usize {
        self.pace.limit()
    }

    /// The endpoint's chain. It gets less patience than later, since its URL may be a mistake.
    pub(crate) async fn greet(&self) -> Result<u64, Failure> {
        let mut backoff = Backoff::default();
        loop {
            let failure = match self.chain_id().await {
                Ok(chain_id) => {
                    self.is_checked.store(true, Relaxed);
                    return Ok(chain_id);
                }
                Err(failure) => failure,
            };
            let retries = match failure.fault {
                FailureKind::RateLimited => 8,
                FailureKind::TimedOut => 1,
                _ => 4,
            };
            if backoff.attempts() >= retries {
                return Err(failure.of(&self.location, &chain_id_request()?));
            }
            sleep(backoff.next().max(failure.retry_after)).await;
        }
    }

    /// New heads on a connection of their own, or `None` over HTTP.
    pub(crate) async fn subscribe(&self) -> Result<Option<Subscription>, Failure> {
        self.subscribe_to(json!(["newHeads"])).await
    }

    /// Any subscription, on a connection of its own, or `None` over HTTP.
    pub(crate) async fn subscribe_to(&self, topic: Value) -> Result<Option<Subscription>, Failure> {
        if let Wire::Http(_) = self.wire {
            return Ok(None);
        }
        let request = packet(vec![("eth_subscribe", topic)])?;
        let opening = Subscription::open(&self.location, &request, self.largest_message);
        let opened = self.attempt(1, opening).await;
        opened.map(Some).map_err(|failure| failure.of(&self.location, &request))
    }

    /// The reply of an endpoint that is on this chain.
    pub(super) async fn send(
        &self,
        packet: &RequestPacket,
        chain_id: u64,
    ) -> Result<Reply, Failure> {
        if !self.is_checked.load(Relaxed) {
            let found = self.chain_id().await?;
            if found != chain_id {
                let message = format!("it is on chain {found}, not on chain {chain_id}");
                return Err(Failure::new(FailureKind::Unreachable, message));
            }
            self.is_checked.store(true, Relaxed);
        }
        self.send_unchecked(packet).await
    }

    /// Makes the next request start afresh.
    pub(super) fn disconnect(&self) {
        self.is_checked.store(false, Relaxed);
        if let Wire::Socket(socket) = &self.wire {
            socket.close();
        }
    }

    async fn chain_id(&self) -> Result<u64, Failure> {
        let packet = chain_id_request()?;
        let response = self.send_unchecked(&packet).await?.whole()?;
        Ok(Answers::new(&packet, response).get::<U64>(0)?.to())
    }

    async fn send_unchecked(&self, packet: &RequestPacket) -> Result<Reply, Failure> {
        let calls = packet.len();
        let answer = match &self.wire {
            Wire::Http(client) => self.attempt(calls, self.post(client, packet)).await,
            Wire::Socket(socket) => self.attempt(calls, socket.send(&self.location, packet)).await,
        };
        match &answer {
            Ok(reply) => self.learn_pace(calls, reply),
            Err(Failure { fault: FailureKind::Unreachable | FailureKind::TimedOut, .. }) => {
                self.disconnect();
            }
            Err(_) => {}
        }
        answer
    }

    /// A bare "slow down" may be about a day's quota, or about other users, and only gets a pause.
    /// The pace is learnt from a batch that was cut short, or from words about seconds.
    fn learn_pace(&self, calls: usize, reply: &Reply) {
        let hurried = reply.failures().filter(|failure| failure.fault == FailureKind::RateLimited);
        let hurried: Vec<_> = hurried.collect();
        let is_served = reply.response.responses().iter().any(|item| item.is_success());
        let Some(first) = hurried.first() else { return };
        if (is_served || first.is_about_seconds())
            && let Some(limit) = self.pace.refused(if is_served { hurried.len() } else { calls })
        {
            meters::paced(self.name(), limit);
        }
    }

    async fn attempt<T>(
        &self,
        calls: usize,
        answer: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        self.pace.admit(calls).await;
        meters::rpc_request(calls);
        timeout(self.timeout, answer).await.unwrap_or_else(|_| {
            Err(Failure::new(
                FailureKind::TimedOut,
                format_args!("no answer in {:?}", self.timeout),
            ))
        })
    }

    async fn post(
        &self,
        client: &reqwest::Client,
        packet: &RequestPacket,
    ) -> Result<Reply, Failure> {
        let disconnected = |error: reqwest::Error| Failure::disconnected(&error.without_url());
        let request = client.post(&self.location.secret_url).json(packet);
        let mut response = request.send().await.map_err(disconnected)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(disconnected)? {
            if body.len() + chunk.len() > LARGEST_ANSWER {
                return Err(Failure::new(FailureKind::TooLarge, "the answer is too large to hold"));
            }
            body.extend_from_slice(&chunk);
        }
        let status = response.status();
        let asked = response.headers().get(RETRY_AFTER).and_then(|v| v.to_str().ok()?.parse().ok());
        let retry_after = Duration::from_secs(asked.unwrap_or(0).min(LONGEST_RETRY_AFTER_SECONDS));
        let mut failure = match serde_json::from_slice::<ResponsePacket>(&body) {
            Ok(response) => return Ok(Reply { response, status: status.as_u16(), retry_after }),
            Err(_) if status.is_success() => Failure::malformed("it is not JSON-RPC"),
            Err(_) => Failure::status(status, &String::from_utf8_lossy(&body)),
        };
        failure.retry_after = retry_after;
        Err(failure)
    }
}

fn chain_id_request() -> Result<RequestPacket, Failure> {
    packet(vec![("eth_chainId", json!([]))])
}
