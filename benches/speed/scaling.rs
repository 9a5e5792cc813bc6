//! Cold solves of generated markets, each size in a process of its own for the sake of its memory.

use std::process::Command;

use anyhow::{Result, ensure};
use walras_bench::instances::mainnet_shaped;
use walras_bench::memory::peak_kib;
use walras_bench::venues;
use walras_plan::{Planner, Request, Status};
use walras_pools::Market;

use crate::timing::{heading, median, ms, percentile, row};

/// Tells a copy of this program how many pools to measure.
pub(crate) const CHILD: &str = "WALRAS_BENCH_POOLS";

pub(crate) fn run() -> Result<()> {
    heading(&["Pools", "Steps", "Solve", "A pool", "Reading a pool once", "Peak memory"]);
    for pools in [10_000, 100_000, 1_000_000] {
        let child =
            Command::new(std::env::current_exe()?).env(CHILD, pools.to_string()).status()?;
        ensure!(child.success(), "the run on {pools} pools failed");
    }
    Ok(())
}

pub(crate) fn measure(pools: usize) -> Result<()> {
    let market = mainnet_shaped(pools, 1);
    let (mut times, mut steps) = (Vec::new(), 0);
    for _ in 0..(2_000_000 / pools).clamp(3, 50) {
        let mut planner = Planner::new(market.clone(), market.wrapped_native())?;
        let report = planner.arbitrage(&Request::default())?.solver;
        ensure!(report.status == Status::Optimal, "the solve ended {}", report.status);
        times.push(report.seconds);
        steps = report.iterations;
    }
    let (seconds, (streaming, _)) = (percentile(&mut times, 50), median(|| stream(&market)));
    let each = |seconds: f64| format!("{:.0} ns", seconds * 1e9 / pools as f64);
    // The peak is that of the whole process, the market included.
    let memory =
        peak_kib("self").map_or("unknown".into(), |kib| format!("{} MB", kib * 1024 / 1_000_000));
    row(&[
        pools.to_string(),
        steps.to_string(),
        ms(seconds),
        each(seconds),
        each(streaming),
        memory,
    ]);
    Ok(())
}

/// Reads every token, reserve and tick.
fn stream(market: &Market) -> u128 {
    let digests = market.pools().map(|pool| {
        let tokens = pool.tokens.iter().fold(0, |all, token| all ^ u128::from(token[0]));
        tokens ^ venues::digest(pool)
    });
    digests.fold(0, |all, digest| all ^ digest)
}
