//! On messy markets no plan is worse than an obvious one, and its status is true.

use std::collections::BTreeMap;

use alloy_primitives::{Address, I256, U256};
use rayon::prelude::*;
use walras_bench::baselines::{cycles, paths};
use walras_bench::instances::{Messy, flat_request};
use walras_bench::judge::{self, net_profit};
use walras_plan::{Plan, PlanError, Planner, Request, Status};
use walras_pools::{Market, MarketUpdate};

const GWEI: [f64; 3] = [0.0, 1.0, 30.0];

/// What a plan may lose against the same market with one pool less, as `docs/solver.md` states it:
/// this share of the net, and the cost of this much gas.
const TOLERANCE: (f64, u64) = (0.01, 50_000);

#[derive(Debug, Clone, Copy, PartialEq)]
enum Job {
    Arbitrage,
    Route,
    RouteAlone,
}

/// One plan to make and to check.
struct Case<'a> {
    messy: &'a Messy,
    job: Job,
    request: Request,
}

/// How often each thing happened, and each broken promise.
#[derive(Default)]
struct Tally {
    counts: BTreeMap<String, usize>,
    faults: Vec<String>,
}

impl Case<'_> {
    fn profit_token(&self) -> Address {
        if self.job == Job::Arbitrage {
            self.messy.market.wrapped_native()
        } else {
            self.messy.bought
        }
    }

    /// A plan that executes exactly. `None` if no pools connect the tokens.
    fn plan(&self, market: &Market, amount: U256) -> Result<Option<(Plan, Planner)>, String> {
        let mut planner = Planner::new(market.clone(), self.profit_token()).unwrap();
        let basket = [(self.messy.order.0, amount)];
        let (plan, basket) = match self.job {
            Job::Arbitrage => (planner.arbitrage(&self.request), &[][..]),
            Job::Route => (planner.route(&basket, &self.request), &basket[..]),
            Job::RouteAlone => {
                (planner.route_without_arbitrage(&basket, &self.request), &basket[..])
            }
        };
        let plan = match plan {
            Err(PlanError::Unreachable(_) | PlanError::UnpricedGas(_)) => return Ok(None),
            plan => plan.unwrap(),
        };
        judge::check(market, &plan, basket).map_err(|error| format!("execution: {error}"))?;
        if self.job == Job::RouteAlone {
            judge::check_route(&plan, basket).map_err(|error| format!("shape: {error}"))?;
        }
        Ok(Some((plan, planner)))
    }

    fn check(&self, tally: &mut Tally) -> Result<(), String> {
        let Messy { market, order: (_, amount), .. } = self.messy;
        let Some((plan, planner)) = self.plan(market, *amount)? else { return Ok(()) };
        tally.count("plans");
        tally.count(format!("status {}", plan.solver.status));
        if let Some(fallback) = plan.fallback {
            tally.count("last resort");
            tally.count(format!("last resort {fallback:?}"));
        }
        self.reports_truthfully(&plan)?;
        if self.job == Job::Arbitrage {
            // The bot is charged for each swap, which only a flat model does to a plan as well.
            let request = flat_request(self.request.gas_price as f64 / 1e9);
            let ours = net_profit(&crate::plan(market, &request));
            let theirs = cycles::net_profit(market, &request);
            require(ours >= theirs * (1.0 - 1e-9) - 2.0, format!("cycle bot: {ours} < {theirs}"))?;
        } else {
            self.beats_short_paths(&plan, &planner)?;
            if let Some((tenth, _)) = self.plan(market, *amount / U256::from(10))? {
                let (ours, theirs) = (plan.net_profit, tenth.net_profit);
                require(ours >= theirs, format!("a tenth: {ours} < {theirs}"))?;
            }
        }
        self.gains_nothing_without_a_pool(&plan, &planner)
    }

    fn reports_truthfully(&self, plan: &Plan) -> Result<(), String> {
        let (solver, gross) = (plan.solver, f64::from(plan.gross_profit));
        let gap = solver.upper_bound - solver.objective;
        let is_narrow = gap <= (1e-5 * solver.upper_bound).max(2.0);
        require(solver.status != Status::Optimal || is_narrow, format!("status: {solver:?}"))?;
        require(
            gross <= solver.upper_bound * (1.0 + 1e-9) + 1.0,
            format!("bound: {gross} {solver:?}"),
        )?;
        let is_explained = gross + 1.0 >= 0.99 * solver.objective || plan.shortfall.is_some();
        require(is_explained, format!("silence: {gross} {solver:?}"))?;
        let pays = plan.net_profit.is_positive() || plan.swaps.is_empty();
        require(pays, format!("loss: {}", plan.net_profit))?;
        let limit = self.request.gas_model.limit(&plan.swaps, plan.profit_token);
        require(
            self.request.gas_price == 0 || limit <= self.request.gas_cap,
            format!("cap: {limit}"),
        )
    }

    fn beats_short_paths(&self, plan: &Plan, planner: &Planner) -> Result<(), String> {
        let Request { gas_model, gas_price, gas_cap, .. } = &self.request;
        for path in paths::short(&self.messy.market, self.messy.order, self.messy.bought) {
            if *gas_price == 0 || gas_model.limit(&path, plan.profit_token) <= *gas_cap {
                let cost =
                    planner.gas_cost(gas_model.estimate(&path, plan.profit_token), *gas_price);
                let bought = path[path.len() - 1].amount_out;
                let net = I256::from_raw(bought) - I256::from_raw(cost.unwrap());
                require(
                    plan.net_profit >= net,
                    format!("short path: {} < {net}", plan.net_profit),
                )?;
            }
        }
        Ok(())
    }

    fn gains_nothing_without_a_pool(&self, plan: &Plan, planner: &Planner) -> Result<(), String> {
        // A pool can set the price of gas in the profit token, so both plans pay this one's.
        let cost = |gas| f64::from(planner.gas_cost(gas, self.request.gas_price).unwrap());
        for pool in self.messy.market.pools() {
            let mut smaller = self.messy.market.clone();
            smaller.apply(&MarketUpdate { removed: vec![pool.address], ..MarketUpdate::default() });
            let Some((other, _)) = self.plan(&smaller, self.messy.order.1)? else { continue };
            let (ours, theirs) =
                (net_profit(plan), f64::from(other.gross_profit) - cost(other.gas));
            let least = (1.0 - TOLERANCE.0) * theirs - cost(TOLERANCE.1) - 2.0;
            require(
                ours >= least,
                format!("without a pool: {ours} < {theirs} without {}", pool.address),
            )?;
        }
        Ok(())
    }
}

impl Tally {
    fn count(&mut self, what: impl Into<String>) {
        *self.counts.entry(what.into()).or_default() += 1;
    }

    fn share(&self, what: &str) -> f64 {
        self.counts.get(what).map_or(0.0, |&count| count as f64) / self.counts["plans"] as f64
    }

    fn join(mut self, other: Self) -> Self {
        for (what, count) in other.counts {
            *self.counts.entry(what).or_default() += count;
        }
        self.faults.extend(other.faults);
        self
    }
}

fn require(holds: bool, fault: String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(fault) }
}

/// Checks every job at every gas price on each seed's market, and prints what it counted.
fn assert_promises(seeds: Vec<u64>) -> Tally {
    let check = |seed| {
        let (messy, mut tally) = (Messy::new(seed), Tally::default());
        for job in [Job::Arbitrage, Job::Route, Job::RouteAlone] {
            for gwei in GWEI {
                let request = crate::at_gwei(gwei);
                let fault = Case { messy: &messy, job, request }.check(&mut tally).err();
                tally
                    .faults
                    .extend(fault.map(|fault| format!("seed {seed} {job:?} {gwei}: {fault}")));
            }
        }
        tally
    };
    let tally = seeds.into_par_iter().map(check).reduce(Tally::default, Tally::join);
    println!("{:#?}", tally.counts);
    assert!(tally.faults.is_empty(), "{}", tally.faults.join("\n"));
    assert!(tally.share("status optimal") > 0.99, "{:#?}", tally.counts);
    tally
}

#[test]
fn no_plan_is_worse_than_an_obvious_one() {
    let tally = assert_promises((0..40).collect());
    assert!(tally.share("last resort") < 0.08, "{:#?}", tally.counts);
}

#[test]
fn markets_that_mislead_the_solver_keep_the_promises() {
    let drained_or_capped = [332, 974, 1144];
    let coarse = [323, 759, 994];
    let far_start_or_deep = [827, 1032, 1042];
    let others = [273, 751, 1834];
    assert_promises([drained_or_capped, coarse, far_start_or_deep, others].concat());
}

#[test]
fn the_bound_holds_where_gas_costs_less_than_a_floats_rounding() {
    assert_promises(vec![1562, 1752]);
}

#[test]
#[ignore = "slow; WALRAS_SEEDS says how many markets"]
fn soak_many_more_seeds() {
    let count = std::env::var("WALRAS_SEEDS").map_or(1000, |count| count.parse().unwrap());
    assert_promises((100..100 + count).collect());
}
