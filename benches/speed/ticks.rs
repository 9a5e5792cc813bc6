//! One evaluation of a v3 pool, as its ticks grow in number.

use std::hint::black_box;

use alloy::primitives::Address;
use anyhow::{Context, Result};
use rand::prelude::*;
use walras_plan::convex_model;
use walras_pools::{Pool, PoolState, UniswapV3, sqrt_price_at_tick};

use crate::timing::{heading, median, row};

const EVALUATIONS: usize = 20_000;

/// The ticks lie this far to either side of the price.
const REACH: i32 = 10_000;

pub(crate) fn run() -> Result<()> {
    heading(&["Ticks", "Prices within 1%", "Prices anywhere among the ticks"]);
    let mut rng = StdRng::seed_from_u64(1);
    for ticks in [100, 10_000] {
        let model = convex_model(&pool(ticks, &mut rng)?).context("the pool has no model")?;
        let mut cells = vec![ticks.to_string()];
        for reach in [100.0, f64::from(REACH)] {
            let price = |_| 1.0001_f64.powf(rng.random_range(-reach..reach));
            let prices: Vec<_> = (0..EVALUATIONS).map(price).collect();
            let (seconds, ()) = median(|| {
                for &price in &prices {
                    model.get().arbitrage(&[price, 1.0], black_box(&mut [0.0; 2]));
                }
            });
            cells.push(format!("{:.1} ns", seconds * 1e9 / EVALUATIONS as f64));
        }
        row(&cells);
    }
    Ok(())
}

/// Nested positions about a price of 1.
fn pool(ticks: i32, rng: &mut StdRng) -> Result<Pool> {
    let price = sqrt_price_at_tick(0).context("tick 0 has no price")?;
    let mut state = UniswapV3::new(100, 1, price, 0, 0, Vec::new());
    for position in 1..=ticks / 2 {
        let edge = position * 2 * REACH / ticks;
        state.mint(-edge, edge, rng.random_range(1 << 60..1 << 70))?;
    }
    let tokens = [1, 2].map(Address::repeat_byte).into();
    Ok(Pool::new(Address::repeat_byte(3), tokens, PoolState::UniswapV3(state))?)
}
