//! A pool that promises much and may be of no use.

use std::sync::Arc;

use alloy_primitives::Address;
use rand::prelude::*;
use walras_plan::convex_model;
use walras_pools::{MAX_TICK, MIN_TICK, Market, MarketUpdate, Pool};

use crate::venues;

/// The market with a drained pool beside one of its first. The new pool's price is at one end of all
/// prices, thousands of bitmap words from liquidity that is deep and far too cheap.
pub fn with_drained_pool(market: &Market, seed: u64) -> Market {
    let mut rng = StdRng::seed_from_u64(seed);
    let pairs = market.pools().filter(|pool| pool.tokens.len() == 2).filter_map(|pool| {
        let model = convex_model(pool)?;
        Some((pool, [model.get().spot(0)?, model.get().spot(1)?]))
    });
    let (beside, spots) = pairs.take(20).choose(&mut rng).expect("the market has pairs");
    let fair = ((spots[0].price / spots[1].price).ln() / 1.0001_f64.ln()) as i32;
    let discount = rng.random_range(500..10_000);
    let (tick, low) =
        if rng.random() { (MIN_TICK, fair - discount) } else { (MAX_TICK - 1, fair + discount) };
    let liquidity = (spots[0].reserve * spots[1].reserve).sqrt() * rng.random_range(1.0..1000.0);
    let state = venues::concentrated(
        (100, 1),
        tick,
        &[([low, low + 100], 1 + liquidity.min(1e33) as u128)],
    );
    let pool = Pool::new(Address::repeat_byte(0xdd), beside.tokens.to_vec(), state);
    let pools = vec![Arc::new(pool.expect("only possible pools are made"))];
    let mut market = market.clone();
    market.apply(&MarketUpdate { pools, ..MarketUpdate::default() });
    market
}
