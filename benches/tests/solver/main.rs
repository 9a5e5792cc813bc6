//! The solver and the planner against independent answers.

#![allow(clippy::unwrap_used)]

mod bounds;
mod conic;
mod gas;
mod markets;
mod messy;
mod races;
mod routes;
mod streams;
mod what_if;

use walras_bench::judge;
use walras_plan::{Plan, Planner, Request};
use walras_pools::Market;

fn at_gwei(gwei: f64) -> Request {
    let mut request = Request::default();
    request.gas_price = (gwei * 1e9) as u128;
    request
}

/// A cold plan of total arbitrage, checked swap by swap.
#[track_caller]
fn plan(market: &Market, request: &Request) -> Plan {
    let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
    let plan = planner.arbitrage(request).unwrap();
    judge::check(market, &plan, &[]).unwrap();
    plan
}
