//! The one transport: time-outs, retries, rate limits and failover.

mod backoff;
mod endpoint;
mod failure;
mod limit;
mod location;
mod provider;
mod socket;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use alloy::rpc::json_rpc::{Id, Request, RequestPacket, ResponsePacket, SerializedRequest};
use futures::future::join_all;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::time::{Instant, sleep, sleep_until};
use tracing::warn;

pub(crate) use self::backoff::Backoff;
pub(crate) use self::endpoint::Endpoint;
pub(crate) use self::failure::{Failure, Fault};
pub(crate) use self::limit::Limit;
pub(crate) use self::socket::Subscription;
use crate::{IngestError, RpcSettings, meters};

/// How long a fallback serves before the first endpoint gets another chance.
const FALLBACK_PERIOD: Duration = Duration::from_secs(600);

/// Endpoints of one chain, used as one.
#[derive(Debug, Clone)]
pub(crate) struct Transport {
    shared: Arc<Shared>,
    /// Whether a block or state that the node lacks may yet come.
    waits_for_node: bool,
}

#[derive(Debug)]
struct Shared {
    endpoints: Vec<Endpoint>,
    chain_id: u64,
    retries: u32,
    /// The least time between two requests.
    spacing: Duration,
    schedule: Mutex<Schedule>,
}

#[derive(Debug)]
struct Schedule {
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
        let shared = Arc::new(Shared {
            endpoints,
            chain_id: expected,
            retries: settings.retries,
            spacing: Duration::from_secs_f64(spacing),
            schedule: Mutex::new(Schedule { current, since: now, next_request: now }),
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

    async fn exchange<T>(
        &self,
        packet: &RequestPacket,
        read: impl Fn(ResponsePacket) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let count = self.shared.endpoints.len();
        let mut at = self.current();
        let mut backoff = Backoff::default();
        let mut attempts = [0; Fault::ALL.len()];
        loop {
            self.wait_for_turn().await;
            let endpoint = &self.shared.endpoints[at];
            // Boxed, so that the futures of the many callers stay small.
            let answer = Box::pin(endpoint.send(packet, self.shared.chain_id)).await;
            let failure = match answer.and_then(&read) {
                Ok(value) => return Ok(value),
                Err(failure) => failure.of(endpoint.location(), packet),
            };
            meters::rpc_error(&failure);
            attempts[failure.fault as usize] += 1;
            if attempts[failure.fault as usize] >= self.patience(&failure) {
                return Err(failure);
            }
            if matches!(failure.fault, Fault::Unreachable | Fault::TimedOut | Fault::RateLimited) {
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
            Fault::TooLarge | Fault::Fatal => 1,
            Fault::Pruned => endpoints,
            Fault::NotYet if !self.waits_for_node => tries.min(3) * endpoints,
            Fault::TimedOut => tries.min(2) * endpoints,
            Fault::RateLimited if !failure.may_be_size => 3 * tries * endpoints,
            Fault::RateLimited | Fault::Unreachable | Fault::NotYet => tries * endpoints,
        }
    }

    fn current(&self) -> usize {
        let mut schedule = self.schedule();
        if schedule.since.elapsed() > FALLBACK_PERIOD {
            schedule.current = 0;
        }
        schedule.current
    }

    fn fail_over(&self, from: usize) {
        let to = (from + 1) % self.shared.endpoints.len();
        let mut schedule = self.schedule();
        if schedule.current == from && to != from {
            (schedule.current, schedule.since) = (to, Instant::now());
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
            let mut schedule = self.schedule();
            let turn = schedule.next_request.max(Instant::now());
            schedule.next_request = turn + self.shared.spacing;
            turn
        };
        sleep_until(turn).await;
    }

    fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.shared.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The answers to a batch, none of which is an error.
pub(crate) struct Answers<'a> {
    packet: &'a RequestPacket,
    response: ResponsePacket,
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
            .ok_or_else(|| Failure::new(Fault::NotYet, "the node does not have the block"))
    }
}

fn packet(requests: Vec<(&'static str, Value)>) -> Result<RequestPacket, Failure> {
    // Far above the numbers that the provider gives its own requests on the same socket.
    static NEXT_ID: AtomicU64 = AtomicU64::new(1 << 40);
    let requests = requests.into_iter().map(|(method, params)| {
        let id = Id::Number(NEXT_ID.fetch_add(1, Ordering::Relaxed));
        Request::new(method, id, params)
            .serialize()
            .map_err(|error| Failure::new(Fault::Fatal, error))
    });
    Ok(match <[_; 1]>::try_from(requests.collect::<Result<Vec<_>, _>>()?) {
        Ok([request]) => RequestPacket::Single(request),
        Err(requests) => RequestPacket::Batch(requests),
    })
}
