//! The recorded markets: the time of a cold solve, and what a plan nets.

use anyhow::Result;
use walras_bench::baselines::cycles;
use walras_bench::instances::{GAS_PRICES, REAL_MARKETS, flat_request, with_stable_pools};
use walras_bench::judge;
use walras_plan::{Method, Plan, Planner, Request};
use walras_pools::Market;

use crate::timing::{against, agree, heading, median, ms, percentile, row};

/// A checked plan from a new planner, whose two times are the medians of repeated runs.
pub(crate) fn cold_plan(market: &Market, request: &Request) -> Result<Plan> {
    let (mut solves, mut wholes) = (Vec::new(), Vec::new());
    let (_, plan) = median(|| {
        let plan = Planner::new(market.clone(), market.wrapped_native())?.arbitrage(request)?;
        solves.push(plan.solver.seconds);
        wholes.push(plan.seconds);
        anyhow::Ok(plan)
    });
    let mut plan = plan?;
    judge::check(market, &plan, &[])?;
    plan.solver.seconds = percentile(&mut solves, 50);
    plan.seconds = percentile(&mut wholes, 50);
    Ok(plan)
}

pub(crate) fn cold() -> Result<()> {
    heading(&["Market", "Pools", "Steps", "Solve", "With exact swaps", "Scaled L-BFGS-B"]);
    for real in REAL_MARKETS {
        let (market, mut request) = (real.read()?, Request::default());
        let ours = cold_plan(&market, &request)?;
        agree("the recorded optimum", real.optimum * 1e18, ours.solver.upper_bound, 1e-6)?;
        request.method = Method::Lbfgsb;
        let theirs = cold_plan(&market, &request)?.solver;
        let baseline = if theirs.status.converged() {
            agree("L-BFGS-B", theirs.upper_bound, ours.solver.upper_bound, 1e-6)?;
            against(theirs.seconds, ours.solver.seconds)
        } else {
            let excess = theirs.upper_bound / ours.solver.upper_bound - 1.0;
            format!("{} after {}, bound {excess:.0e} too high", theirs.status, ms(theirs.seconds))
        };
        row(&[
            real.name.into(),
            market.pools().len().to_string(),
            ours.solver.iterations.to_string(),
            ms(ours.solver.seconds),
            ms(ours.seconds),
            baseline,
        ]);
    }
    Ok(())
}

pub(crate) fn under_gas() -> Result<()> {
    heading(&[
        "Market",
        "Gas-free solve",
        "Plan at 1 gwei",
        "Net, ETH",
        "Bound on the net",
        "Gas-free bound",
    ]);
    for real in REAL_MARKETS {
        let (market, mut request) = (real.read()?, Request::default());
        let free = cold_plan(&market, &request)?.solver;
        request.gas_price = 1_000_000_000;
        let plan = cold_plan(&market, &request)?;
        let net = judge::net_profit(&plan);
        let above = |bound: f64| format!("{:+.2}%", 100.0 * (bound / net - 1.0));
        row(&[
            real.name.into(),
            ms(free.seconds),
            against(plan.seconds, free.seconds),
            format!("{:.5}", net / 1e18),
            above(plan.net_bound.unwrap_or(f64::NAN)),
            above(free.upper_bound),
        ]);
    }
    Ok(())
}

pub(crate) fn stable() -> Result<()> {
    heading(&["Market", "Steps", "Solve", "Against the market without", "Share of the bound"]);
    let plain = cold_plan(&REAL_MARKETS[0].read()?, &Request::default())?;
    let stable = cold_plan(&with_stable_pools()?, &Request::default())?;
    for (name, plan) in [("mixed-2023", &plain), ("with stable-2023", &stable)] {
        row(&[
            name.into(),
            plan.solver.iterations.to_string(),
            ms(plan.solver.seconds),
            format!("{:.2}", plan.solver.seconds / plain.solver.seconds),
            format!("{:.4}", f64::from(plan.gross_profit) / plan.solver.upper_bound),
        ]);
    }
    Ok(())
}

pub(crate) fn profit() -> Result<()> {
    heading(&["Market", "Gwei", "Walras, ETH", "Cycle bot, ETH", "Walras", "Cycle bot"]);
    for real in REAL_MARKETS {
        let market = real.read()?;
        for gwei in GAS_PRICES {
            let request = flat_request(gwei);
            let plan = cold_plan(&market, &request)?;
            let (seconds, theirs) = median(|| cycles::net_profit(&market, &request));
            let [ours, theirs] =
                [judge::net_profit(&plan), theirs].map(|wei| format!("{:.5}", wei / 1e18));
            row(&[real.name.into(), gwei.to_string(), ours, theirs, ms(plan.seconds), ms(seconds)]);
        }
    }
    Ok(())
}
