//! A loopback node whose every answer is computed from a pool's index and a block's number.
//!
//! Nine pools in ten are Uniswap v2 pairs, and the tenth is a Uniswap v3 pool of 20 ticks. Each
//! token trades against five hubs, so no pool is a dead end. 100 pools change in every block, within
//! their fees: there is no arbitrage, and so nothing to simulate.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use alloy::primitives::{Address, B256, Bytes, I256, U64, U256, keccak256};
use alloy::rpc::types::Header;
use alloy::sol;
use alloy::sol_types::{SolCall, SolInterface};
use anyhow::Result;
use axum::extract::{DefaultBodyLimit, State};
use axum::routing::post;
use axum::{Json, Router};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use walras_pools::sqrt_price_at_tick;

/// Pools made in each early block, and pools changed in each later one.
const PER_BLOCK: u64 = 100;
const HUBS: u64 = 5;
const MOST_LOG_BLOCKS: u64 = 100;
const SPACING: i64 = 60;
const DEPTH: i128 = 10_i128.pow(21);
/// The first byte of an address says what it is, and the last eight which.
const TOKEN: u8 = 0x10;
const POOL: u8 = 0x20;
const FACTORY: u8 = 0x30;

sol! {
    struct Call3 { address target; bool allowFailure; bytes data; }
    struct CallResult { bool success; bytes data; }
    function aggregate3(Call3[] calls) returns (CallResult[]);

    interface Getters {
        function symbol();
        function decimals();
        function token0();
        function token1();
        function getReserves();
        function fee();
        function tickSpacing();
        function slot0();
        function liquidity();
        function tickBitmap(int16 word);
        function ticks(int24 tick);
    }
}

pub(crate) struct MockNode {
    /// The blocks in which pools are made, which is also how often each pool changes.
    period: u64,
    head: AtomicU64,
    /// The time for which each answer is held back, and how many may be on their way at once.
    latency: Duration,
    lanes: Semaphore,
    pub(crate) requests: AtomicU64,
}

impl MockNode {
    pub(crate) fn new(pools: u64, latency: Duration, lanes: usize) -> Self {
        let (period, lanes) = (pools / PER_BLOCK, Semaphore::new(lanes));
        Self { period, head: AtomicU64::new(period), latency, lanes, requests: AtomicU64::new(0) }
    }

    pub(crate) fn settings(url: &str) -> String {
        let [weth, v2, v3] = [address(TOKEN, 0), address(FACTORY, 2), address(FACTORY, 3)];
        format!(
            "rpc = {{ url = '{url}', poll_ms = 2, timeout_seconds = 60 }}\n\
             chain.wrapped_native = '{weth}'\n\
             ingest.discovery = 'logs'\n\
             venues = [{{ kind = 'uniswap_v2', factory = '{v2}' }}, \
                       {{ kind = 'uniswap_v3', factory = '{v3}' }}]\n"
        )
    }

    pub(crate) fn head(&self) -> u64 {
        self.head.load(Relaxed)
    }

    #[allow(dead_code, reason = "one of the two benchmarks has no use for it")]
    pub(crate) fn mine(&self) {
        self.head.fetch_add(1, Relaxed);
    }

    /// Gives its URL.
    pub(crate) async fn serve(self: Arc<Self>) -> Result<String> {
        let reply = async |State(node): State<Arc<Self>>, Json(packet): Json<Value>| {
            node.requests.fetch_add(1, Relaxed);
            if !node.latency.is_zero() {
                let _lane = node.lanes.acquire().await;
                tokio::time::sleep(node.latency).await;
            }
            Json(match &packet {
                Value::Array(batch) => batch.iter().map(|request| node.reply(request)).collect(),
                request => node.reply(request),
            })
        };
        let app = Router::new().route("/", post(reply)).layer(DefaultBodyLimit::disable());
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let url = format!("http://{}", listener.local_addr()?);
        tokio::spawn(axum::serve(listener, app.with_state(self)).into_future());
        Ok(url)
    }

    fn reply(&self, request: &Value) -> Value {
        match self.answer(request["method"].as_str().unwrap_or_default(), &request["params"]) {
            Some(result) => json!({"jsonrpc": "2.0", "id": request["id"], "result": result}),
            None => {
                let error = json!({"code": -32602, "message": "too large or not supported"});
                json!({"jsonrpc": "2.0", "id": request["id"], "error": error})
            }
        }
    }

    fn answer(&self, method: &str, params: &Value) -> Option<Value> {
        let first = &params[0];
        match method {
            "eth_chainId" => Some(json!("0x7a69")),
            "eth_getBlockByNumber" | "eth_getBlockByHash" => {
                Some(json!(header(number(first).unwrap_or(self.head()))))
            }
            "eth_getLogs" => {
                let end = |name| number(&first[name]).or(number(&first["blockHash"]));
                let (from, to) = (end("fromBlock")?, end("toBlock")?);
                (to - from < MOST_LOG_BLOCKS)
                    .then(|| (from..=to).flat_map(|at| self.logs(at)).collect())
            }
            "eth_call" => {
                let input: Bytes = first["data"].as_str()?.parse().ok()?;
                let block = number(&params[1]["blockHash"])?;
                let outcomes =
                    aggregate3Call::abi_decode(&input).ok()?.calls.into_iter().map(|call| {
                        let words = self.get(index(call.target.as_slice()), &call.data, block)?;
                        Some(CallResult { success: true, data: words.concat().into() })
                    });
                let outcomes = outcomes.collect::<Option<_>>()?;
                Some(json!(Bytes::from(aggregate3Call::abi_encode_returns(&outcomes))))
            }
            _ => None,
        }
    }

    fn get(&self, pool: u64, input: &[u8], block: u64) -> Option<Vec<B256>> {
        use Getters::GettersCalls::*;
        let edges = (-10..=10).filter(|&step| step != 0).map(|step| step * 10);
        Some(match SolInterface::abi_decode(input).ok()? {
            symbol(_) => vec![B256::right_padding_from(b"TOKEN")],
            decimals(_) => vec![int(18)],
            token0(_) => vec![self.tokens(pool)[0]],
            token1(_) => vec![self.tokens(pool)[1]],
            getReserves(_) | slot0(_) => self.state(pool, block).into(),
            fee(_) => vec![int(3000)],
            tickSpacing(_) => vec![int(SPACING.into())],
            liquidity(_) => vec![int(10 * DEPTH)],
            tickBitmap(call) => {
                let own = edges.filter(|tick: &i16| tick >> 8 == call.word);
                vec![own.map(|tick| U256::ONE << (tick & 255) as usize).sum::<U256>().into()]
            }
            ticks(call) => {
                vec![int(DEPTH), int(if call.tick.is_negative() { DEPTH } else { -DEPTH })]
            }
        })
    }

    fn logs(&self, block: u64) -> impl Iterator<Item = Value> {
        (0..PER_BLOCK).map(move |turn| {
            let pool = turn * self.period + block % self.period;
            let ([hub, token], [first, second]) = (self.tokens(pool), self.state(pool, block));
            let own = address(POOL, pool);
            let (sender, signature, topics, data) = match (block < self.period, self.is_v3(pool)) {
                (true, false) => (
                    address(FACTORY, 2),
                    "PairCreated(address,address,address,uint256)",
                    vec![hub, token],
                    vec![own.into_word(), int(1)],
                ),
                (true, true) => (
                    address(FACTORY, 3),
                    "PoolCreated(address,address,uint24,int24,address)",
                    vec![hub, token, int(3000)],
                    vec![int(SPACING.into()), own.into_word()],
                ),
                (false, false) => (own, "Sync(uint112,uint112)", vec![], vec![first, second]),
                (false, true) => (
                    own,
                    "Swap(address,address,int256,int256,uint160,uint128,int24)",
                    vec![int(0); 2],
                    vec![int(1), int(-1), first, int(10 * DEPTH), second],
                ),
            };
            let topics = [vec![keccak256(signature)], topics].concat();
            json!({
                "address": sender,
                "topics": topics,
                "data": Bytes::from(data.concat()),
                "blockHash": int(block.into()),
                "logIndex": U64::from(turn),
            })
        })
    }

    fn is_v3(&self, pool: u64) -> bool {
        (pool / self.period).is_multiple_of(10)
    }

    fn tokens(&self, pool: u64) -> [B256; 2] {
        [pool % HUBS, HUBS + pool / HUBS].map(|token| address(TOKEN, token).into_word())
    }

    /// The reserves, or the price and the tick, within ten ticks of a price of 1.
    fn state(&self, pool: u64, block: u64) -> [B256; 2] {
        let changes = (block + self.period - pool % self.period) / self.period;
        let tick = ((pool * 7 + changes * 13) % 21) as i32 - 10;
        match self.is_v3(pool) {
            true => [sqrt_price_at_tick(tick).unwrap_or_default().into(), int(tick.into())],
            false => [int(DEPTH), int(DEPTH + DEPTH / 10_000 * i128::from(tick))],
        }
    }
}

/// A block's hash is its number.
fn header(number: u64) -> Header {
    let mut header: Header = Header { hash: int(number.into()), ..Header::default() };
    (header.number, header.parent_hash) = (number, int(i128::from(number) - 1));
    (header.gas_limit, header.gas_used) = (60_000_000, 30_000_000);
    (header.timestamp, header.base_fee_per_gas) = (12 * number, Some(100_000_000));
    header
}

fn address(sort: u8, index: u64) -> Address {
    let mut address = Address::left_padding_from(&index.to_be_bytes());
    address[0] = sort;
    address
}

fn index(address: &[u8]) -> u64 {
    address.last_chunk().copied().map_or(0, u64::from_be_bytes)
}

fn int(value: i128) -> B256 {
    I256::unchecked_from(value).into_raw().into()
}

fn number(value: &Value) -> Option<u64> {
    u64::from_str_radix(value.as_str()?.strip_prefix("0x")?, 16).ok()
}
