//! The work of one block, from its logs to calldata, against doing the same from nothing.

use alloy::primitives::U256;
use anyhow::{Result, ensure};
use walras_agent::StrategySettings;
use walras_agent::executor::execute_calldata;
use walras_bench::instances::{Trade, Traffic, mainnet_shaped};
use walras_bench::judge;
use walras_ingest::{Header, Tracker};
use walras_plan::{Plan, Planner, Request};
use walras_pools::Market;

use crate::logs;
use crate::timing::{against, heading, ms, once, percentile, row};

const CHANGES: usize = 200;
const BLOCKS: usize = 200;

/// How many of the blocks are also planned cold.
const SAMPLES: usize = 10;

pub(crate) fn run() -> Result<()> {
    heading(&["Pools", "Slack", "Median", "99th percentile", "Cold", "Net, of cold", "Median gap"]);
    // The larger market begins with the smaller, so both take the same trades.
    let blocks: Vec<_> =
        Traffic::new(&mainnet_shaped(100_000, 1), CHANGES, 1).take(BLOCKS).collect();
    let slack = StrategySettings::default().slack_gas;
    for (pools, slack) in [(100_000, slack), (1_000_000, slack), (100_000, 0)] {
        let mut request = Request::default();
        (request.gas_price, request.slack) = (1_000_000_000, slack);
        follow(&mainnet_shaped(pools, 1), &blocks, &request)?;
    }
    Ok(())
}

fn follow(market: &Market, blocks: &[Vec<Trade>], request: &Request) -> Result<()> {
    let mut tracker = Tracker::new(market, &[serde_json::from_value(logs::venue())?]);
    let mut planner = Planner::new(market.clone(), market.wrapped_native())?;
    planner.arbitrage(request)?;
    let (mut times, mut gaps, mut samples) = (Vec::new(), Vec::new(), Vec::new());
    for (number, trades) in (1..).zip(blocks) {
        let logs = trades.iter().map(logs::of).collect::<Result<Vec<_>>>()?;
        let mut header = Header::<alloy::consensus::Header>::default();
        header.inner.number = number;
        let (seconds, plan) = once(|| {
            planner.apply(&tracker.apply(&header, &logs));
            to_calldata(&mut planner, request)
        });
        let (plan, now) = (plan?, planner.market());
        let is_tracked = trades.iter().all(|(_, pool)| now.pool(&pool.address) == Some(pool));
        ensure!(is_tracked, "the logs of block {number} gave other pools than its trades");
        judge::check(now, &plan, &[])?;
        times.push(seconds);
        gaps.push(1.0 - plan.solver.objective / plan.solver.upper_bound);
        if (number as usize).is_multiple_of(BLOCKS / SAMPLES) {
            samples.push((now.clone(), plan));
        }
    }

    let (mut cold_times, mut nets) = (Vec::new(), [0.0; 2]);
    for (market, plan) in samples {
        let weth = market.wrapped_native();
        let (seconds, cold) = once(|| {
            let mut planner = Planner::new(market, weth)?;
            anyhow::Ok((to_calldata(&mut planner, request)?, planner))
        });
        let (cold, _) = cold?;
        ensure!(plan.solver.upper_bound >= cold.solver.objective, "a bound is too low");
        cold_times.push(seconds);
        nets = [nets[0] + judge::net_profit(&plan), nets[1] + judge::net_profit(&cold)];
    }
    let median = percentile(&mut times, 50);
    row(&[
        market.pools().len().to_string(),
        request.slack.to_string(),
        ms(median),
        against(percentile(&mut times, 99), median),
        against(percentile(&mut cold_times, 50), median),
        format!("{:.2}%", 100.0 * nets[0] / nets[1]),
        format!("{:.0e}", percentile(&mut gaps, 50)),
    ]);
    Ok(())
}

fn to_calldata(planner: &mut Planner, request: &Request) -> Result<Plan> {
    let plan = planner.arbitrage(request)?;
    if !plan.swaps.is_empty() {
        let (market, token) = (planner.market(), plan.profit_token);
        std::hint::black_box(execute_calldata(&plan.swaps, market, token, U256::ZERO, 1)?);
    }
    Ok(plan)
}
