//! One three-swap plan, simulated with revm and mined on the anvil fork.
//!
//! `cargo bench --bench simulation`

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;
use walras_agent::simulation::{Fork, Head, Simulator};
use walras_agent::{Accounts, Agent, Hardfork, Setup, StrategySettings};
use walras_fixtures::{Chain, PoolSpec, TokenKind, Weighted};
use walras_ingest::{Feed, LiveOptions, Node, NodeSettings};

const BLOCKS: usize = 30;
const WARM_RUNS: usize = 10;

#[tokio::main]
async fn main() -> Result<()> {
    let chain = triangle().await?;
    let venues = serde_json::from_value(serde_json::to_value(chain.venues())?)?;
    let weth = chain.weth().address;
    let node = Node::connect(NodeSettings::new(chain.ws_url(), weth, venues)).await?;
    let (market, mut feed) = Feed::live(&node, LiveOptions::default()).await?;
    let mut agent = Agent::new(market, Setup::new(StrategySettings::default())).await?;
    let (accounts, rules) = (Accounts::default(), Hardfork::default());
    let mut simulator = Simulator::new(&node, &accounts, rules);
    let mut fork = Fork::start(&node, accounts, rules).await?;

    // For the first run on a block and for later ones, the times of revm and of the fork.
    let mut times: [[Vec<Duration>; 2]; 2] = Default::default();
    for _ in 0..BLOCKS {
        let mut update = feed.next().await?.context("the feed ended")?;
        let record = agent.handle(&mut update).await?;
        let (plan, transaction) = record.plan.zip(record.transaction).context("nothing pays")?;
        ensure!(plan.swaps.len() == 3, "the plan has {} swaps", plan.swaps.len());
        let head = Head::from(&update.header);
        simulator.move_to(head, CancellationToken::new());
        for run in 0..=WARM_RUNS {
            let [in_process, on_fork] = &mut times[run.min(1)];
            let started = Instant::now();
            let simulated = block_in_place(|| simulator.simulate(&plan, &transaction))?;
            in_process.push(started.elapsed());
            let started = Instant::now();
            let mined = fork.mine(head, &transaction, weth).await?;
            on_fork.push(started.elapsed());
            ensure!(mined.ok && mined == simulated, "{simulated:?} against {mined:?}");
        }
        chain.mine().await?;
    }

    println!("{:<28}{:>12}{:>12}{:>8}", "Median", "revm", "anvil fork", "Ratio");
    for (name, times) in ["First run on a new block", "Warm, on the same block"].iter().zip(times) {
        let [in_process, on_fork] = times.map(median);
        let ratio = on_fork.div_duration_f64(in_process);
        println!("{name:<28}{in_process:>12.2?}{on_fork:>12.2?}{ratio:>8.1}");
    }
    Ok(())
}

/// One cycle that pays, through a pool of each protocol.
async fn triangle() -> Result<Chain> {
    let chain = Chain::start().await?;
    let usdc = chain.add_token("USDC", 6, TokenKind::Plain).await?;
    let (dai, weth) = (chain.add_token("DAI", 18, TokenKind::Plain).await?, chain.weth());
    for pool in [
        PoolSpec::uniswap_v2([(&weth, 1000.0), (&usdc, 3.1e6)]),
        PoolSpec::uniswap_v3(500, [(&usdc, 1e7), (&dai, 1e7)]),
        PoolSpec::weighted(Weighted::V3, 3000, &[(&dai, 3e6, 50), (&weth, 1000.0, 50)]),
    ] {
        chain.add_pool(pool).await?;
    }
    Ok(chain)
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times[times.len() / 2]
}
