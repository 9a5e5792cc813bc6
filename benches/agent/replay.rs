//! `walras replay --offline` on a market of 1,000 pools, 30 of which change in every block.
//!
//! `cargo bench --bench replay -- [BLOCKS] [SNAPSHOT]`
//!
//! In each block traders push 15 pools off their price, and rivals put back the 15 of the block
//! before. The market is generated, unless a snapshot is given.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Instant;
use std::{env, fs};

use alloy::primitives::{Address, U256};
use anyhow::{Context, Result, ensure};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use walras_agent::history::Recorder;
use walras_agent::{Agent, Setup, StrategySettings};
use walras_bench::memory::peak_kib;
use walras_ingest::{ChainUpdate, Header};
use walras_plan::{Planner, Request};
use walras_pools::{
    BalancerWeighted, Market, MarketUpdate, Pool, PoolState, Token, UniswapV2, UniswapV3,
    sqrt_price_at_tick,
};

const POOLS: u64 = 1000;
const TOKENS: u64 = 300;
/// Every pool holds one of the first tokens.
const HUBS: u64 = 5;
const PUSHED: usize = 15;
const BASE_FEE: u64 = 1_000_000_000;
/// How many blocks the baseline solves, spread over the range.
const SAMPLES: u64 = 100;

#[tokio::main]
async fn main() -> Result<()> {
    let mut arguments = env::args().skip(1).filter(|argument| argument != "--bench");
    let blocks: u64 = arguments.next().map_or(Ok(10_000), |text| text.parse())?;
    ensure!(blocks >= 10, "give at least 10 blocks");
    let mut rng = StdRng::seed_from_u64(1);
    let market = arguments.next().map_or_else(|| generate(&mut rng), |p| Ok(Market::read(p)?))?;
    let folder = tempfile::tempdir()?;
    let db = folder.path().join("run.db");
    let afresh = record(&market, blocks, &db, &mut rng).await?;
    let stored = fs::metadata(&db)?.len() / blocks;
    println!("{} pools; {stored} bytes stored a block", market.pools().len());
    println!("Planning each block afresh, in memory: {afresh:.0} blocks a second\n");

    println!("  Blocks  With a plan  Blocks a second  Against afresh  Peak memory");
    for blocks in [blocks / 10, blocks] {
        let Measured { planned, rate, peak } = replay(&db, blocks)?;
        println!("{blocks:>8}{planned:>13}{rate:>17.0}{:>15.1}x{peak:>13}", rate / afresh);
    }
    Ok(())
}

/// Stores a history, and gives the blocks a second of a planner that keeps nothing between them.
async fn record(market: &Market, blocks: u64, db: &Path, rng: &mut StdRng) -> Result<f64> {
    let mut recorder = Recorder::open_for_market(db, market)?;
    let mut agent = Agent::new(market.clone(), Setup::new(StrategySettings::default())).await?;
    let mut request = Request::default();
    request.gas_price = BASE_FEE.into();
    let mut calm: Vec<_> = market.pools().cloned().collect();
    let mut resting = Vec::new();
    let (mut header, mut samples) = (Header::default(), Vec::new());
    for block in 1..=blocks {
        let mut pools = Vec::new();
        let mut restored = std::mem::take(&mut resting);
        while resting.len() < PUSHED {
            let pool = calm.swap_remove(rng.random_range(0..calm.len()));
            pools.push(Arc::new(push(&pool, rng)));
            resting.push(pool);
        }
        pools.extend(restored.iter().cloned());
        calm.append(&mut restored);

        header = child(&header);
        let changes = MarketUpdate { block, pools, ..MarketUpdate::default() };
        let mut update = ChainUpdate::new(header.clone(), changes);
        let record = agent.handle(&mut update).await?;
        recorder.store(agent.market(), &update, &record)?;

        if block % blocks.div_ceil(SAMPLES) == 0 {
            let (copy, started) = (agent.market().clone(), Instant::now());
            Planner::new(copy, market.wrapped_native())?.arbitrage(&request)?;
            samples.push(started.elapsed().as_secs_f64());
        }
    }
    Ok(samples.len() as f64 / samples.iter().sum::<f64>())
}

/// A half-full block, which leaves the base fee as it is.
fn child(parent: &Header) -> Header {
    Header::new(alloy::consensus::Header {
        number: parent.number + 1,
        parent_hash: parent.hash,
        gas_limit: 60_000_000,
        gas_used: 30_000_000,
        base_fee_per_gas: Some(BASE_FEE),
        ..Default::default()
    })
}

/// The pool after a sale of up to 1% of its depth, which moves its price by up to 2%.
fn push(pool: &Pool, rng: &mut StdRng) -> Pool {
    let sold = rng.random_range(0..2);
    let depth = match &pool.state {
        PoolState::UniswapV2(pair) => pair.reserves[sold] as f64,
        PoolState::BalancerWeighted(weighted) => weighted.balances[sold] as f64,
        PoolState::UniswapV3(ranges) => {
            let root = f64::from(ranges.sqrt_price_x96) / 2_f64.powi(96);
            ranges.liquidity as f64 * [root.recip(), root][sold]
        }
        _ => 0.0,
    };
    let mut pushed = pool.clone();
    // An empty pool refuses, and stays as it is.
    _ = pushed.swap(sold, 1 - sold, U256::from((depth * rng.random_range(0.0..0.01)) as u128));
    pushed
}

/// Half v2, a third v3 and the rest weighted, from 1 to 10,000 ether deep, with all prices at 1.
fn generate(rng: &mut StdRng) -> Result<Market> {
    let address = |number: u64| Address::left_padding_from(&(number + 1).to_be_bytes());
    let tokens = (0..TOKENS).map(|n| Token::new(address(n), format!("T{n}"), 18)).collect();
    let mut pools = Vec::new();
    for number in 0..POOLS {
        let hub = rng.random_range(0..HUBS);
        let other =
            if number % 10 == 0 { (hub + 1) % HUBS } else { rng.random_range(HUBS..TOKENS) };
        let depth = 10_f64.powf(rng.random_range(18.0..22.0)) as u128;
        let state: PoolState = match number % 6 {
            0..3 => UniswapV2::new(3000, [depth; 2]).into(),
            3..5 => {
                let &(fee, spacing) = [(500, 10), (3000, 60)].choose(rng).context("no tiers")?;
                let price = sqrt_price_at_tick(0).context("no such tick")?;
                let mut ranges = UniswapV3::new(fee, spacing, price, 0, 0, Vec::new());
                for width in 1..=25 {
                    ranges.mint(-spacing * width * width, spacing * width * width, depth / 25)?;
                }
                ranges.into()
            }
            _ => {
                let (balances, weights) = (vec![depth * 4, depth], vec![8e17 as u64, 2e17 as u64]);
                let mut weighted =
                    BalancerWeighted::new(balances, weights, 3e15 as u64, vec![18; 2]);
                weighted.pool_id = Some(address(TOKENS + number).into_word());
                weighted.vault = Some(address(TOKENS + POOLS));
                weighted.into()
            }
        };
        let held = vec![address(hub), address(other)];
        pools.push(Arc::new(Pool::new(address(TOKENS + number), held, state)?));
    }
    let mut market = Market::new(1, None, address(0));
    market.apply(&MarketUpdate { tokens, pools, ..MarketUpdate::default() });
    Ok(market)
}

struct Measured {
    planned: u64,
    rate: f64,
    peak: String,
}

/// Times the whole command, from its start to its exit: reading, solving, printing and storing.
fn replay(db: &Path, blocks: u64) -> Result<Measured> {
    let started = Instant::now();
    let mut child = Command::new(env!("CARGO_BIN_EXE_walras"))
        .args(["replay", "--offline", "--json", "--quiet", "--to", &blocks.to_string(), "--db"])
        .arg(db)
        .stdout(Stdio::piped())
        .spawn()?;
    let (mut planned, mut peak) = (0, "unknown".to_owned());
    for (line, block) in BufReader::new(child.stdout.take().context("no output")?).lines().zip(0..)
    {
        planned += u64::from(line?.contains(r#""status":"profitable""#));
        if block % blocks.div_ceil(100) == 0 {
            // Only Linux tells, and only while the process lives.
            peak = peak_kib(child.id()).map_or(peak, |kib| format!("{kib} kB"));
        }
    }
    ensure!(child.wait()?.success(), "the replay failed");
    Ok(Measured { planned, rate: blocks as f64 / started.elapsed().as_secs_f64(), peak })
}
