//! Several endpoints as one: retries, rate limits and failover.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use alloy::rpc::json_rpc::{RequestPacket, ResponsePacket};
use futures::future::join_all;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::time::{Instant, sleep, sleep_until};
use tracing::warn;

use super::backoff::Backoff;
use super::endpoint::Endpoint;
use super::failure::{Failure, FailureKind};
use super::packet::{Answers, packet};
use crate::error::IngestError;
use crate::meters;
use crate::settings::RpcSettings;

/// How long a fallback serves before the first endpoint gets another chance.
const FALLBACK_PERIOD: Duration = Duration::from_secs(600);

/// Endpoints of one chain, used as one.
#[derive(Debug, Clone)]
pub(crate) struct Transport {
    shared: Arc<TransportInner>,
    /// Whether a block or state that the node lacks may yet come.
    waits_for_node: bool,
}

#[derive(Debug)]
struct TransportInner {
    endpoints: Vec<Endpoint>,
    chain_id: u64,
    retries: u32,
    /// The least time between two requests.
    spacing: Duration,
    rotation: Mutex<Rotation>,
}

#[derive(Debug)]
struct Rotation {
    /// The endpoint that is asked first, and since when.
    current: usize,
    since: Instant,
    next_request: Instant,
}

impl Transport {
    /// Succeeds if one endpoint answers, and none is on another chain.
    pub(crate) async fn connect(
        settings: &RpcSettings,
        chain_id: Option<u64>,
    ) -> Result<Self, IngestError> {
        let endpoints = Endpoint::all(settings)?;
        let answers = join_all(endpoints.iter().map(Endpoint::greet)).await;
        let mut reached =
            answers.iter().enumerate().filter_map(|(at, id)| Some((at, *id.as_ref().ok()?)));
        let failures = answers.iter().filter_map(|answer| answer.as_ref().err());
        let Some((current, first_id)) = reached.clone().next() else {
            let causes: Vec<_> = failures.map(ToString::to_string).collect();
            return Err(IngestError::Rpc(format!("cannot reach the node: {}", causes.join("; "))));
        };
        let expected = chain_id.unwrap_or(first_id);
        if let Some((at, found)) = reached.find(|&(_, found)| found != expected) {
            let endpoint = endpoints[at].name().to_owned();
            return Err(IngestError::WrongChain { endpoint, expected, found });
        }
        failures.for_each(|failure| warn!("going on without one endpoint: {failure}"));
        let spacing = settings.requests_per_second.map_or(0.0, f64::recip);
        let now = Instant::now();
        let shared = Arc::new(TransportInner {
            endpoints,
            chain_id: expected,
            retries: settings.retries,
            spacing: Duration::from_secs_f64(spacing),
            rotation: Mutex::new(Rotation { current, since: now, next_request: now }),
        });
        Ok(Self { shared, waits_for_node: true })
    }

    /// The same transport, for asking about old blocks that may well be gone.
    pub(crate) fn probing(&self) -> Self {
        Self { waits_for_node: false, ..self.clone() }
    }

    pub(crate) fn chain_id(&self) -> u64 {
        self.shared.chain_id
    }

    pub(crate) fn endpoints(&self) -> &[Endpoint] {
        &self.shared.endpoints
    }

    /// The endpoint that is asked first.
    pub(crate) fn endpoint(&self) -> &Endpoint {
        &self.shared.endpoints[self.current()]
    }

    /// The answer to one request. A null means that the node does not have it yet.
    pub(crate) async fn request<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T, Failure> {
        self.checked(method, params, Ok).await
    }

    /// The answer to one request, which is repeated like any other if `check` finds fault with it.
    pub(crate) async fn checked<A: DeserializeOwned, T>(
        &self,
        method: &'static str,
        params: Value,
        check: impl Fn(A) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        self.batch(vec![(method, params)], |answers| check(answers.get(0)?)).await
    }

    /// Sends requests together, so that one node answers them all.
    pub(crate) async fn batch<T>(
        &self,
        requests: Vec<(&'static str, Value)>,
        read: impl Fn(Answers<'_>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let packet = packet(requests)?;
        self.exchange(&packet, |response| read(Answers { packet: &packet, response })).await
    }

    /// Leaves the endpoint that is asked first, though it has not failed a request.
    pub(crate) fn move_on(&self) {
        let current = self.current();
        self.shared.endpoints[current].disconnect();
        self.fail_over(current);
    }

    pub(super) async fn exchange<T>(
        &self,
        packet: &RequestPacket,
        read: impl Fn(ResponsePacket) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let count = self.shared.endpoints.len();
        let mut at = self.current();
        let mut backoff = Backoff::default();
        let mut attempts = [0; FailureKind::ALL.len()];
        loop {
            self.wait_for_turn().await;
            let endpoint = &self.shared.endpoints[at];
            // Boxed, so that the futures of the many callers stay small.
            let answer = Box::pin(endpoint.send(packet, self.shared.chain_id)).await;
            let failure = match answer.and_then(&read) {
                Ok(value) => return Ok(value),
                Err(failure) => failure.of(endpoint.location(), packet),
            };
            meters::rpc_error(failure.fault.name(), &failure);
            attempts[failure.fault as usize] += 1;
            if attempts[failure.fault as usize] >= self.patience(&failure) {
                return Err(failure);
            }
            if matches!(
                failure.fault,
                FailureKind::Unreachable | FailureKind::TimedOut | FailureKind::RateLimited
            ) {
                self.fail_over(at);
            }
            at = (at + 1) % count;
            // An endpoint that this request has not tried needs no rest.
            if attempts.iter().sum::<usize>() >= count {
                sleep(backoff.next().max(failure.retry_after)).await;
            }
        }
    }

    /// How many failures of this sort one request may meet.
    fn patience(&self, failure: &Failure) -> usize {
        let (endpoints, tries) = (self.shared.endpoints.len(), self.shared.retries as usize + 1);
        match failure.fault {
            FailureKind::TooLarge | FailureKind::Fatal => 1,
            FailureKind::Pruned => endpoints,
            FailureKind::NotYet if !self.waits_for_node => tries.min(3) * endpoints,
            FailureKind::TimedOut => tries.min(2) * endpoints,
            FailureKind::RateLimited if !failure.may_be_size => 3 * tries * endpoints,
            FailureKind::RateLimited | FailureKind::Unreachable | FailureKind::NotYet => {
                tries * endpoints
            }
        }
    }

    fn current(&self) -> usize {
        let mut rotation = self.rotation();
        if rotation.since.elapsed() > FALLBACK_PERIOD {
            rotation.current = 0;
        }
        rotation.current
    }

    fn fail_over(&self, from: usize) {
        let to = (from + 1) % self.shared.endpoints.len();
        let mut rotation = self.rotation();
        if rotation.current == from && to != from {
            (rotation.current, rotation.since) = (to, Instant::now());
            warn!(
                "turning from {} to {}",
                self.shared.endpoints[from].name(),
                self.shared.endpoints[to].name()
            );
        }
    }

    async fn wait_for_turn(&self) {
        if self.shared.spacing.is_zero() {
            return;
        }
        let turn = {
            let mut rotation = self.rotation();
            let turn = rotation.next_request.max(Instant::now());
            rotation.next_request = turn + self.shared.spacing;
            turn
        };
        sleep_until(turn).await;
    }

    fn rotation(&self) -> MutexGuard<'_, Rotation> {
        self.shared.rotation.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
