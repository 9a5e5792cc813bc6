//! `run --submit bundle --backrun` under a stream of pending transactions, with anvil as its node.
//!
//! `cargo bench --bench backrun`. Linux only: memory is read from `/proc`.

use std::collections::HashMap;
use std::process::Stdio;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256, U256};
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use anyhow::{Context, Result};
use axum::{Json, Router};
use rand::prelude::*;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::net::TcpListener;
use tokio::process::{Child, Command};
use tokio::time::{interval, sleep};
use walras_bench::instances::{at_rest, mainnet_shaped};
use walras_bench::memory::resident_kib;
use walras_executor::{deploy_code, erc20};
use walras_fixtures::{Action, Chain, UnsignedFeed};
use walras_pools::Market;

const POOLS: usize = 1000;
/// Swaps go to the deepest pools.
const TRADED_POOLS: usize = 200;
/// Traders send in turn, and each swap replaces its sender's last.
const TRADERS: u64 = 200;
/// The senders of the calls that are not swaps.
const CALLERS: u64 = 2000;
const BLOCK_TIME: Duration = Duration::from_secs(12);
const BLOCKS: u32 = 4;
const TICKS_A_SECOND: u32 = 500;

/// When things were announced, and how long their answers took.
#[derive(Default)]
struct Times {
    swaps: HashMap<B256, Instant>,
    bundles: Vec<Duration>,
    mined: Option<Instant>,
    blocks: Vec<Duration>,
}

#[derive(Clone, Default)]
struct Clock(Arc<Mutex<Times>>);

struct Bench {
    chain: Chain,
    market: Market,
    feed: UnsignedFeed,
    clock: Clock,
    random: StdRng,
    count: u64,
}

#[tokio::main]
async fn main() -> Result<()> {
    let (chain, _) = Chain::recreate(&at_rest(&mainnet_shaped(POOLS, 1), 10_000_000)?).await?;
    for trader in 0..TRADERS + CALLERS {
        let params = (sender(trader), U256::ONE << 100);
        chain.provider().raw_request::<_, Value>("anvil_setBalance".into(), params).await?;
    }
    chain.set_base_fee(1_000_000_000).await?;
    chain.install_multicall().await?;
    let (market, feed) = (chain.market().await?, UnsignedFeed::start().await?);
    let (clock, random) = (Clock::default(), StdRng::seed_from_u64(1));
    let mut bench = Bench { chain, market, feed, clock, random, count: 0 };
    let folder = tempfile::tempdir()?;
    let daemon = bench.start(folder.path()).await?;
    let process = daemon.id().context("it has ended")?;

    println!("{} pools", bench.market.pools().len());
    println!(
        "| A second | Swaps | With a bundle | Median | 99th percentile | Slowest block | Memory after each |"
    );
    println!("|---|---|---|---|---|---|---|");
    let mut idle = None;
    for rate in [50, 500, 5000] {
        let (mut memory, first) = (Vec::new(), bench.count);
        for _ in 0..BLOCKS {
            bench.announce(rate).await;
            bench.clock.lock().mined = Some(Instant::now());
            bench.chain.mine().await?;
            memory.push((resident_kib(process)? / 1000).to_string());
        }
        sleep(Duration::from_secs(3)).await;
        let Times { bundles, blocks, .. } = std::mem::take(&mut *bench.clock.lock());
        let swaps = (bench.count - first) / 10;
        let times = [percentile(&bundles, 50), percentile(&bundles, 99), percentile(&blocks, 100)];
        let shown = times.iter().zip(*idle.get_or_insert(times)).map(|(time, idle)| {
            format!("{:.0} ms ({:.1}×)", time.as_secs_f64() * 1e3, time.div_duration_f64(idle))
        });
        let (share, shown) =
            (100 * bundles.len() as u64 / swaps, Vec::from_iter(shown).join(" | "));
        println!("| {rate} | {swaps} | {share}% | {shown} | {} MB |", memory.join(", "));
    }
    Ok(())
}

impl Bench {
    /// The daemon, once it has handled its first block.
    async fn start(&self, folder: &std::path::Path) -> Result<Child> {
        let key = self.chain.funded_key().await?;
        let deployed = self.chain.transact(key.address(), None, deploy_code()).await?;
        let settings = format!(
            "{}\n[executor]\naddress = \"{}\"\n[submit]\nrelays = [\"{}\"]\nmax_loss = 1\n\
             [backrun]\nsources = [\"{}\"]\ncalls_per_second = 1000",
            self.chain.settings(),
            deployed.contract_address.context("no executor")?,
            self.relay().await?,
            self.feed.url(),
        );
        std::fs::write(folder.join("walras.toml"), settings)?;
        let mut daemon = Command::new(env!("CARGO_BIN_EXE_walras"))
            .args(
                "run --submit bundle --backrun --json --config walras.toml --state market"
                    .split(' '),
            )
            .args(["--rpc", &self.chain.ws_url()])
            .env("WALRAS_PRIVATE_KEY", key.to_bytes().to_string())
            .env("RUST_LOG", "error")
            .current_dir(folder)
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()?;
        let mut lines = BufReader::new(daemon.stdout.take().context("no output")?).lines();
        lines.next_line().await?.context("it has ended")?;
        let clock = self.clock.clone();
        tokio::spawn(async move {
            while let Ok(Some(line)) = lines.next_line().await {
                let mut times = clock.lock();
                let mined = times.mined.take_if(|_| line.starts_with("{\"block\""));
                times.blocks.extend(mined.map(|at| at.elapsed()));
            }
        });
        Ok(daemon)
    }

    /// Serves a relay that notes each swap's first bundle.
    async fn relay(&self) -> Result<String> {
        let (listener, clock) = (TcpListener::bind("127.0.0.1:0").await?, self.clock.clone());
        let url = format!("http://{}", listener.local_addr()?);
        let routes = Router::new().fallback(async move |Json(request): Json<Value>| {
            let target =
                request["params"][0]["txs"][0].as_str().and_then(|it| it.parse::<B256>().ok());
            let mut times = clock.lock();
            let announced = target.and_then(|hash| times.swaps.remove(&hash));
            times.bundles.extend(announced.map(|at| at.elapsed()));
            Json(json!({"jsonrpc": "2.0", "id": 1, "result": {}}))
        });
        tokio::spawn(axum::serve(listener, routes).into_future());
        Ok(url)
    }

    /// Announces so many transactions a second, for one block's time.
    async fn announce(&mut self, rate: u32) {
        let ticks = rate.min(TICKS_A_SECOND);
        let mut clock = interval(Duration::from_secs(1) / ticks);
        for _ in 0..ticks * BLOCK_TIME.as_secs() as u32 {
            clock.tick().await;
            (0..rate / ticks).for_each(|_| self.announce_one());
        }
    }

    /// Of ten, one is a swap, two call a contract that is no pool, and seven move ether or a token.
    fn announce_one(&mut self) {
        self.count += 1;
        let (hash, random) = (B256::from(U256::from(self.count)), &mut self.random);
        let token = self.market.tokens()[random.random_range(0..20)].address;
        let other = TransactionRequest::default().from(Address::from_word(hash)).to(token);
        let call = match self.count % 10 {
            0 => {
                let pool = &self.market.pools().as_slice()[random.random_range(0..TRADED_POOLS)];
                let sides = rand::seq::index::sample(random, pool.tokens.len(), 2);
                let [token_in, token_out] = [0, 1].map(|side| pool.tokens[sides.index(side)]);
                let ppm = random.random_range(5000..20_000);
                self.clock.lock().swaps.insert(hash, Instant::now());
                let swap = Action::Push { pool: pool.address, token_in, token_out, ppm };
                self.chain.request(swap).from(sender(self.count / 10 % TRADERS))
            }
            1 | 2 => {
                let asking = erc20::balanceOfCall { owner: Address::from_word(hash) };
                other.input(asking.abi_encode().into()).from(sender(TRADERS + self.count % CALLERS))
            }
            3..=6 => other
                .input(erc20::transferCall { to: token, amount: U256::ONE }.abi_encode().into()),
            _ => other.value(U256::ONE),
        };
        let mut item = json!(call.nonce(0).gas_limit(1_000_000));
        item["hash"] = json!(hash);
        self.feed.announce_json(item);
    }
}

impl Clock {
    fn lock(&self) -> MutexGuard<'_, Times> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn sender(number: u64) -> Address {
    Address::repeat_byte(0x77).create(number)
}

fn percentile(times: &[Duration], percent: usize) -> Duration {
    let mut times = times.to_vec();
    times.sort();
    times.get((times.len() * percent).div_ceil(100).saturating_sub(1)).copied().unwrap_or_default()
}
