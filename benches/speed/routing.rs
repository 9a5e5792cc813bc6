//! The paper's routing figure: the average price of WETH in USDC against the size of the order.

use alloy::primitives::{Address, U256, address};
use anyhow::{Result, ensure};
use plotters::prelude::SeriesLabelPosition;
use walras_bench::instances::REAL_MARKETS;
use walras_bench::judge;
use walras_plan::{Planner, Request};
use walras_pools::{Market, Pool, PoolState};

use crate::plot::Plot;
use crate::timing::{heading, row};

const USDC: Address = address!("0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48");

/// The sizes run from 100 to 10,000 ETH, with this many to each power of ten.
const STEPS: u8 = 8;

pub(crate) fn run() -> Result<()> {
    let market = REAL_MARKETS[0].read()?;
    let pair = [USDC, market.wrapped_native()];
    let has_fee = |pool: &Pool, fees: &[u32]| {
        matches!(&pool.state, PoolState::UniswapV3(state) if fees.contains(&state.fee_ppm))
            && pool.tokens == pair
    };
    let lines = vec![
        ("The whole market", prices(&market, |_| true)?),
        ("The pair's three v3 pools", prices(&market, |pool| has_fee(pool, &[500, 3000, 10_000]))?),
        ("The 0.3% pool", prices(&market, |pool| has_fee(pool, &[3000]))?),
    ];
    heading(&["WETH sold", lines[0].0, lines[1].0, lines[2].0]);
    for (at, (size, _)) in lines[2].1.iter().enumerate().step_by(STEPS.into()) {
        let prices = lines.iter().map(|(_, points)| format!("{:.2}", points[at].1));
        row(&[format!("{size:.0}")].into_iter().chain(prices).collect::<Vec<_>>());
    }
    let plot = Plot {
        file: "routing.svg",
        axes: ["WETH sold", "Average price, USDC"],
        legend: SeriesLabelPosition::LowerLeft,
        lines,
    };
    let heights = plot.span(|point| point.1);
    plot.draw(0.995 * heights.start..1.005 * heights.end)
}

/// The average price at each size, through the pools that are admitted.
fn prices(market: &Market, admits: impl Fn(&Pool) -> bool) -> Result<Vec<(f64, f64)>> {
    let mut request = Request::default();
    request.excluded =
        market.pools().filter(|pool| !admits(pool)).map(|pool| pool.address).collect();
    let mut planner = Planner::new(market.clone(), USDC)?;
    let point = |step| {
        let size = 10_f64.powf(2.0 + f64::from(step) / f64::from(STEPS));
        let basket = [(market.wrapped_native(), U256::saturating_from(size * 1e18))];
        let plan = planner.route(&basket, &request)?;
        judge::check(market, &plan, &basket)?;
        ensure!(plan.unsold.is_empty(), "{size} WETH could not be sold");
        Ok((size, f64::from(plan.gross_profit) / 1e6 / size))
    };
    (0..=2 * STEPS).map(point).collect()
}
