//! Answers a request from anvil, as the provider and the weather of the moment would.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use tokio::sync::RwLock;
use walras_fixtures::Chain;

use super::providers::{Facts, Provider, Refusal, rate_limits, refusal};
use crate::support::client;

pub(super) const SUBSCRIPTION: &str = "0x9ce59a13059e417087c02d3236a0b1cc";

/// Looks at a request, and says whether it is answered.
type Filter = Box<dyn Fn(&Value) -> bool + Send>;

/// Looks at a method, its parameters and the node's answer, and gives the answer to pass on.
type Tamper = Box<dyn FnMut(&str, &Value, Value) -> Result<Value, Refusal> + Send>;

/// A request, with when it came and when its answer left.
#[derive(Debug, Clone)]
pub(crate) struct Call {
    pub(crate) request: Value,
    pub(crate) came: Instant,
    pub(crate) left: Instant,
}

/// What can befall a request, whatever it asks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mishap {
    /// The connection closes.
    Drop,
    /// No answer ever comes.
    Stall,
    /// A gateway answers with a page of HTML.
    Gateway,
    RateLimit,
    /// A node that is this many blocks behind answers.
    Lag(u64),
}

/// How the proxy behaves, and what it has seen. Tests change it as they go.
pub(crate) struct Script {
    pub(crate) provider: Provider,
    /// Each mishap with its probability.
    pub(crate) weather: Vec<(Mishap, f64)>,
    /// Logs of older blocks are pruned.
    pub(crate) first_logs: u64,
    /// Subscriptions stay open, but announce nothing.
    pub(crate) is_mute: bool,
    pub(crate) chain_id: Option<u64>,
    /// Every request but `eth_chainId` is refused with this message.
    pub(crate) complaint: Option<String>,
    pub(crate) passes: Filter,
    pub(crate) tamper: Tamper,
    /// Methods that it does not have, and whether it refuses state overrides.
    pub(crate) lacks: Vec<&'static str>,
    pub(crate) lacks_overrides: bool,
    /// Whether it tells of pending transactions only by their hashes.
    pub(crate) lacks_whole_pending: bool,
    /// What each answer is held back for.
    pub(crate) latency: Duration,
    /// The most bytes in a request.
    pub(crate) most_bytes: usize,
    /// Each item of a batch counts, and is refused by itself.
    pub(crate) calls_per_second: usize,
    last_second: VecDeque<Instant>,
    /// How many calls were refused for that.
    pub(crate) hurried: u32,
    pub(crate) calls: Vec<Call>,
    /// The method of every request so far, those in batches included.
    pub(crate) requests: Vec<String>,
    pub(crate) refusals: BTreeMap<Provider, u32>,
    pub(crate) mishaps: BTreeMap<Mishap, u32>,
    random: StdRng,
}

pub(super) enum Reply {
    Answer(u16, String),
    Drop,
    Stall,
}

pub(super) struct Relay {
    client: reqwest::Client,
    upstream: String,
    mining: Arc<RwLock<()>>,
    script: Mutex<Script>,
}

impl Relay {
    pub(super) fn new(chain: &Chain, seed: u64) -> Self {
        let script = Mutex::new(Script {
            provider: Provider::Anvil,
            weather: Vec::new(),
            first_logs: 0,
            is_mute: false,
            chain_id: None,
            complaint: None,
            passes: Box::new(|_| true),
            tamper: Box::new(|_, _, answer| Ok(answer)),
            lacks: Vec::new(),
            lacks_overrides: false,
            lacks_whole_pending: false,
            latency: Duration::ZERO,
            most_bytes: usize::MAX,
            calls_per_second: usize::MAX,
            last_second: VecDeque::new(),
            hurried: 0,
            calls: Vec::new(),
            requests: Vec::new(),
            refusals: BTreeMap::new(),
            mishaps: BTreeMap::new(),
            random: StdRng::seed_from_u64(seed),
        });
        Self { client: client(), upstream: chain.http_url(), mining: chain.mining_lock(), script }
    }

    pub(super) fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }

    pub(super) async fn reply(&self, packet: &Value) -> Reply {
        let requests = packet.as_array().map_or(std::slice::from_ref(packet), Vec::as_slice);
        let (came, mishap) = (Instant::now(), self.script().receive(requests));
        let refusals: Vec<_> =
            requests.iter().map(|request| self.script().refuse(request)).collect();
        let (mut status, mut answers) = (200, Vec::new());
        for (request, refused) in requests.iter().zip(refusals) {
            let outcome = match mishap {
                _ if let Some(refusal) = refused => Err(refusal),
                Some(Mishap::Drop) => return Reply::Drop,
                Some(Mishap::Stall) => return Reply::Stall,
                Some(Mishap::Gateway) => return Reply::Answer(502, "<h1>Bad Gateway</h1>".into()),
                Some(Mishap::RateLimit) => {
                    Err(rate_limits().choose(&mut self.script().random).unwrap().clone())
                }
                Some(Mishap::Lag(lag)) => self.answer(request, requests.len(), lag).await,
                None => self.answer(request, requests.len(), 0).await,
            };
            let mut answer = json!({"jsonrpc": "2.0", "id": request["id"]});
            match outcome {
                Ok(result) => answer["result"] = result,
                Err(refusal) => (status, answer["error"]) = refusal,
            }
            // A batch may be answered in any order.
            answers.insert(0, answer);
        }
        let latency = self.script().latency;
        if !latency.is_zero() {
            tokio::time::sleep(latency).await;
        }
        let call = |request: &Value| Call { request: request.clone(), came, left: Instant::now() };
        self.script().calls.extend(requests.iter().map(call));
        let body = if packet.is_array() { answers.into() } else { answers.remove(0) };
        Reply::Answer(status, Value::to_string(&body))
    }

    async fn answer(&self, request: &Value, batch: usize, lag: u64) -> Result<Value, Refusal> {
        let (method, mut params) = (request["method"].as_str().unwrap(), request["params"].clone());
        let (provider, first_logs) = {
            let script = self.script();
            match (method, script.chain_id, &script.complaint) {
                ("eth_chainId", Some(id), _) => return Ok(quantity(id)),
                ("eth_chainId", ..) | (.., None) => (script.provider, script.first_logs),
                (.., Some(complaint)) => return Err(refusal(403, -32000, complaint)),
            }
        };
        if method == "eth_subscribe" {
            return Ok(SUBSCRIPTION.into());
        }
        let mut facts = Facts { batch, head: u64::MAX, ..Facts::default() };
        let mut block = None;
        if lag > 0 || first_logs > 0 || provider.prunes_state() {
            let head = self.forward("eth_blockNumber", &json!([])).await?;
            facts.head = number(&head).unwrap().saturating_sub(lag);
            block = self.block_named(method, &params).await?;
        }
        if method == "eth_getLogs" {
            facts.range = number(&params[0]["fromBlock"]).zip(number(&params[0]["toBlock"]));
        }
        let is_unknown = block.is_some_and(|block| block > facts.head);
        let oldest = facts.range.map(|(from, _)| from).or(block);
        let result = match method {
            "eth_getLogs" | "eth_getBlockReceipts" if oldest.is_some_and(|at| at < first_logs) => {
                return Err(refusal(200, 4444, "pruned history unavailable"));
            }
            "eth_getLogs" if is_unknown && provider == Provider::Geth => {
                return Err(refusal(200, -32000, "unknown block"));
            }
            "eth_getLogs" if oldest.is_some_and(|at| at > facts.head) => json!([]),
            "eth_call" if is_unknown => return Err(refusal(200, -32000, "header not found")),
            _ if is_unknown => Value::Null,
            _ => {
                if facts.range.is_some_and(|(_, to)| to > facts.head) {
                    params[0]["toBlock"] = quantity(facts.head);
                } else if lag > 0 && params[0] == "latest" {
                    params[0] = quantity(facts.head);
                }
                self.forward(method, &params).await?
            }
        };
        let result = (self.script().tamper)(method, &params, result)?;
        match method {
            "eth_getLogs" => facts.logs = result.as_array().map_or(0, Vec::len),
            "eth_call" => (facts.returned, facts.state) = (text(&result).len() / 2, block),
            _ => {}
        }
        let Some(refusal) = provider.judge(&facts) else { return Ok(result) };
        *self.script().refusals.entry(provider).or_default() += 1;
        Err(refusal)
    }

    /// The number of the one block that a request is about, if the chain holds it.
    async fn block_named(&self, method: &str, params: &Value) -> Result<Option<u64>, Refusal> {
        let hash = match method {
            "eth_getBlockByNumber" => return Ok(number(&params[0])),
            "eth_getBlockByHash" | "eth_getBlockReceipts" => &params[0],
            "eth_getLogs" => &params[0]["blockHash"],
            "eth_call" | "eth_createAccessList" => &params[1]["blockHash"],
            _ => &Value::Null,
        };
        if hash.is_null() {
            return Ok(None);
        }
        Ok(number(&self.forward("eth_getBlockByHash", &json!([hash, false])).await?["number"]))
    }

    async fn forward(&self, method: &str, params: &Value) -> Result<Value, Refusal> {
        let _between_blocks = self.mining.read().await;
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params});
        let answer =
            async { self.client.post(&self.upstream).json(&request).send().await?.json().await };
        let mut answer: Value = answer.await.map_err(|error| refusal(502, -32603, error))?;
        match answer.get_mut("error") {
            Some(error) => Err((200, error.take())),
            None => Ok(answer["result"].take()),
        }
    }
}

impl Script {
    /// The refusal of a call that is too early, or asks for what this node lacks.
    fn refuse(&mut self, request: &Value) -> Option<Refusal> {
        self.last_second.retain(|came| came.elapsed() < Duration::from_secs(1));
        if self.last_second.len() >= self.calls_per_second {
            self.hurried += 1;
            return Some(refusal(200, -32007, "50/second request limit reached"));
        }
        self.last_second.push_back(Instant::now());
        let method = text(&request["method"]);
        if self.lacks.contains(&method) {
            return Some(refusal(
                200,
                -32601,
                format!("the method {method} does not exist/is not available"),
            ));
        }
        let has_overrides = method == "eth_call" && !request["params"][2].is_null();
        let is_whole_pending = ["eth_subscribe", "eth_newPendingTransactionFilter"]
            .contains(&method)
            && request["params"].as_array().and_then(|params| params.last()) == Some(&json!(true));
        (has_overrides && self.lacks_overrides || is_whole_pending && self.lacks_whole_pending)
            .then(|| refusal(200, -32602, "too many arguments, want at most 2"))
    }

    /// Makes it a node with no state overrides, no access lists and no tracer.
    pub(crate) fn be_plain(&mut self) {
        (self.lacks, self.lacks_overrides) =
            (vec!["eth_createAccessList", "debug_traceCall"], true);
    }

    fn receive(&mut self, requests: &[Value]) -> Option<Mishap> {
        self.requests.extend(requests.iter().map(|request| text(&request["method"]).to_owned()));
        if !requests.iter().all(&self.passes) {
            return Some(Mishap::Stall);
        }
        let &(mishap, _) = self.weather.iter().find(|(_, odds)| self.random.random_bool(*odds))?;
        *self.mishaps.entry(mishap).or_default() += 1;
        Some(mishap)
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn number(value: &Value) -> Option<u64> {
    u64::from_str_radix(text(value).strip_prefix("0x")?, 16).ok()
}

fn quantity(number: u64) -> Value {
    format!("{number:#x}").into()
}
