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
use super::pace::Pace;
use super::packet::{Answers, Reply, packet};
use crate::error::IngestError;
use crate::meters;
use crate::settings::RpcSettings;

/// How long a fallback serves before the first endpoint gets another chance.
const FALLBACK_PERIOD: Duration = Duration::from_secs(600);

/// Endpoints of one chain, used as one.
#[derive(Debug, Clone)]
pub(crate) struct Transport {
    shared: Arc<TransportInner>,
    patience: Patience,
    /// The one endpoint to ask, if the others must not stand in for it.
    only: Option<usize>,
    /// A limit on the calls of this transport and its copies alone.
    budget: Option<Arc<Pace>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Patience {
    Full,
    /// A block or state that the node lacks is not likely to come.
    Probing,
    /// The answer is not worth a second attempt.
    Once,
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

/// One request's way round the endpoints.
#[derive(Debug, Default)]
struct Attempts {
    at: usize,
    backoff: Backoff,
    failures: [usize; FailureKind::ALL.len()],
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
        Ok(Self { shared, patience: Patience::Full, only: None, budget: None })
    }

    /// The same transport, for asking about old blocks that may well be gone.
    pub(crate) fn probing(&self) -> Self {
        Self { patience: Patience::Probing, ..self.clone() }
    }

    /// The same transport, for hints that nothing should wait for.
    pub(crate) fn once(&self) -> Self {
        Self { patience: Patience::Once, ..self.clone() }
    }

    /// The same transport, for work that may make only so many calls a second.
    pub(crate) fn budgeted(&self, calls_per_second: u32) -> Self {
        Self { budget: Some(Arc::new(Pace::new(Some(calls_per_second)))), ..self.clone() }
    }

    /// How many calls could leave now, and still leave half of the budget.
    pub(crate) fn idle_calls(&self) -> usize {
        self.budget.as_ref().map_or(usize::MAX, |it| it.spare().saturating_sub(it.limit() / 2))
    }

    /// For finding out what one endpoint serves.
    pub(crate) fn only(&self, endpoint: usize) -> Self {
        Self { only: Some(endpoint), ..self.clone() }
    }

    /// The endpoints by their places, from the one that is asked first.
    pub(crate) fn in_turn(&self) -> impl Iterator<Item = usize> + use<> {
        let (first, count) = (self.current(), self.shared.endpoints.len());
        (0..count).map(move |step| (first + step) % count)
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
        self.exchange(&packet, |response| read(Answers::new(&packet, response))).await
    }

    /// Sends requests that do not depend on each other, as many together as the endpoint's pace
    /// allows. Only those that fail are repeated. `check` is given each answer with its place.
    pub(crate) async fn each<A: DeserializeOwned, T>(
        &self,
        requests: &[(&'static str, Value)],
        check: impl Fn(usize, A) -> Result<T, Failure>,
    ) -> Result<Vec<T>, Failure> {
        let mut answers: Vec<_> = requests.iter().map(|_| None).collect();
        let (mut attempts, mut most) =
            (self.attempts(), self.budget.as_ref().map_or(usize::MAX, |it| it.limit()));
        loop {
            let endpoint = &self.shared.endpoints[attempts.at];
            let open = (0..requests.len()).filter(|&index| answers[index].is_none());
            let open: Vec<_> = open.take(most.min(endpoint.burst())).collect();
            if open.is_empty() {
                return Ok(answers.into_iter().flatten().collect());
            }
            let packet = packet(open.iter().map(|&index| requests[index].clone()).collect())?;
            let reply = self.send(attempts.at, &packet).await;
            let mut failures = Vec::new();
            for (&index, request) in open.iter().zip(packet.requests()) {
                let item = reply.as_ref().map_err(Clone::clone);
                match item.and_then(|reply| check(index, reply.item(Some(request.id()))?)) {
                    Ok(answer) => answers[index] = Some(answer),
                    Err(failure) => failures.push(failure),
                }
            }
            let is_progress = failures.len() < open.len();
            if is_progress {
                attempts = Attempts { at: attempts.at, ..Attempts::default() };
            }
            let is_hurried = |failure: &Failure| failure.fault == FailureKind::RateLimited;
            let Some(failure) = failures.into_iter().min_by_key(is_hurried) else { continue };
            match (is_hurried(&failure), is_progress) {
                // The endpoint has learnt the pace from it.
                (true, true) => meters::rpc_error(failure.fault.name(), &"a batch was cut short"),
                (is_hurried, _) => {
                    // Some refuse a whole batch that holds more than a second's calls.
                    most = if is_hurried { open.len().div_ceil(2) } else { most };
                    self.go_on(&mut attempts, &packet, failure).await?;
                }
            }
        }
    }

    /// Asks this endpoint first from now on.
    pub(crate) fn turn_to(&self, endpoint: usize) {
        self.turn(self.current(), endpoint);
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
        let mut attempts = self.attempts();
        loop {
            match self.send(attempts.at, packet).await.and_then(Reply::whole).and_then(&read) {
                Ok(value) => return Ok(value),
                Err(failure) => self.go_on(&mut attempts, packet, failure).await?,
            }
        }
    }

    fn attempts(&self) -> Attempts {
        Attempts { at: self.current(), ..Attempts::default() }
    }

    async fn send(&self, endpoint: usize, packet: &RequestPacket) -> Result<Reply, Failure> {
        if let Some(budget) = &self.budget {
            budget.admit(packet.len()).await;
        }
        self.wait_for_turn().await;
        // Boxed, so that the futures of the many callers stay small.
        Box::pin(self.shared.endpoints[endpoint].send(packet, self.shared.chain_id)).await
    }

    /// Moves on to the next attempt, or gives the failure back if there should be none.
    async fn go_on(
        &self,
        attempts: &mut Attempts,
        packet: &RequestPacket,
        failure: Failure,
    ) -> Result<(), Failure> {
        use FailureKind::{RateLimited, TimedOut, Unreachable};
        let failure = failure.of(self.shared.endpoints[attempts.at].location(), packet);
        meters::rpc_error(failure.fault.name(), &failure);
        attempts.failures[failure.fault as usize] += 1;
        if attempts.failures[failure.fault as usize] >= self.patience(&failure) {
            return Err(failure);
        }
        if self.only.is_none() {
            if matches!(failure.fault, Unreachable | TimedOut | RateLimited) {
                self.fail_over(attempts.at);
            }
            attempts.at = (attempts.at + 1) % self.choices();
        }
        // An endpoint that this request has not tried needs no rest.
        if attempts.failures.iter().sum::<usize>() >= self.choices() {
            sleep(attempts.backoff.next().max(failure.retry_after)).await;
        }
        Ok(())
    }

    /// How many endpoints a request may ask.
    fn choices(&self) -> usize {
        self.only.map_or(self.shared.endpoints.len(), |_| 1)
    }

    /// How many failures of this sort one request may meet.
    fn patience(&self, failure: &Failure) -> usize {
        let (endpoints, tries) = (self.choices(), self.shared.retries as usize + 1);
        match failure.fault {
            _ if self.patience == Patience::Once => 1,
            FailureKind::TooLarge => 1,
            FailureKind::Fatal if failure.is_revert() => 1,
            // Words that are new to us may mean something that another endpoint can do.
            FailureKind::Fatal | FailureKind::Unsupported | FailureKind::Pruned => endpoints,
            FailureKind::NotYet if self.patience == Patience::Probing => tries.min(3) * endpoints,
            FailureKind::TimedOut => tries.min(2) * endpoints,
            FailureKind::RateLimited if !failure.may_be_size => 3 * tries * endpoints,
            FailureKind::RateLimited | FailureKind::Unreachable | FailureKind::NotYet => {
                tries * endpoints
            }
        }
    }

    fn current(&self) -> usize {
        if let Some(only) = self.only {
            return only;
        }
        let mut rotation = self.rotation();
        if rotation.since.elapsed() > FALLBACK_PERIOD {
            rotation.current = 0;
        }
        rotation.current
    }

    fn fail_over(&self, from: usize) {
        self.turn(from, (from + 1) % self.shared.endpoints.len());
    }

    fn turn(&self, from: usize, to: usize) {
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
