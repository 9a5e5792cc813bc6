//! Random trades, which shake a market or move it from block to block.

use std::collections::BTreeMap;
use std::sync::Arc;

use alloy_primitives::{Address, U256};
use rand::prelude::*;
use walras_plan::{Planner, Request, Swap, convex_model, spot_prices};
use walras_pools::{Market, MarketUpdate, Pool};

use super::mainnet::zipf;

/// A swap, and its pool after it.
pub type Trade = (Swap, Arc<Pool>);

/// A copy in which a twentieth of the pools is gone, and a third has been traded with for up to 2%
/// of a reserve.
pub fn shaken(market: &Market, seed: u64) -> Market {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut update = MarketUpdate::default();
    for pool in market.pools() {
        match rng.random_range(0..60) {
            ..3 => update.removed.push(pool.address),
            3..23 => update.pools.extend(random_trade(pool, &mut rng, 0.02).map(|(_, pool)| pool)),
            _ => {}
        }
    }
    let mut copy = market.clone();
    copy.apply(&update);
    copy
}

/// The market once its own plans at this gas price have been made, until none pays.
pub fn at_rest(market: &Market, gas_price: u128) -> anyhow::Result<Market> {
    let (mut planner, mut request) =
        (Planner::new(market.clone(), market.wrapped_native())?, Request::default());
    request.gas_price = gas_price;
    for _ in 0..1000 {
        let swaps = planner.arbitrage(&request)?.swaps;
        if swaps.is_empty() {
            return Ok(planner.market().clone());
        }
        for swap in swaps {
            let pool = planner.market().pool(&swap.pool);
            let made =
                pool.and_then(|it| trade(it, [swap.token_in, swap.token_out], swap.amount_in));
            planner.apply(&update(made.as_slice()));
        }
    }
    anyhow::bail!("the market does not come to rest")
}

/// Endless swaps of 1 to 300 ETH, each on the market as it is, and each moving its pool's price by
/// 0.5% to 10%. They are given as the pools that they leave.
pub fn large_swaps(market: &Market, seed: u64) -> anyhow::Result<impl Iterator<Item = Arc<Pool>>> {
    let mut request = Request::default();
    request.certificate = true;
    let plan = Planner::new(market.clone(), market.wrapped_native())?.arbitrage(&request)?;
    let (prices, mut rng) = (plan.prices.unwrap_or_default(), StdRng::seed_from_u64(seed));
    let pools: Vec<_> = market.pools().cloned().collect();
    let attempt = move || {
        let pool = pools.choose(&mut rng)?;
        let sides = rand::seq::index::sample(&mut rng, pool.tokens.len(), 2);
        let tokens = [0, 1].map(|side| pool.tokens[sides.index(side)]);
        let wei = 1e18 * 300_f64.powf(rng.random());
        let amount = U256::saturating_from(wei / prices.get(&tokens[0])?);
        let (swap, after) = trade(pool, tokens, amount)?;
        let rate = |pool| spot_prices(pool).map(|all| all[sides.index(0)] / all[sides.index(1)]);
        let fall = 1.0 - rate(&after)? / rate(pool)?;
        (swap.amount_in == amount && (0.005..=0.1).contains(&fall)).then_some(after)
    };
    Ok(std::iter::repeat_with(attempt).flatten())
}

/// The block that these trades make.
pub fn update(trades: &[Trade]) -> MarketUpdate {
    MarketUpdate {
        pools: trades.iter().map(|(_, pool)| pool.clone()).collect(),
        ..MarketUpdate::default()
    }
}

/// Endless blocks. In each, half of the changed pools meet a trader, and the other half have the
/// last block's trades undone, as searchers would undo them.
#[derive(Debug)]
pub struct Traffic {
    rng: StdRng,
    pools: Vec<Arc<Pool>>,
    changes: usize,
    /// The last block's trades, by their pools' places.
    last: BTreeMap<usize, Swap>,
}

impl Traffic {
    /// Changes this many pools a block, drawn by Zipf's law in the market's order.
    pub fn new(market: &Market, changes: usize, seed: u64) -> Self {
        let pools: Vec<_> = market.pools().cloned().collect();
        let changes = changes.min(pools.len() / 2);
        Self { rng: StdRng::seed_from_u64(seed), pools, changes, last: BTreeMap::new() }
    }
}

impl Iterator for Traffic {
    type Item = Vec<Trade>;

    fn next(&mut self) -> Option<Vec<Trade>> {
        let undo = |(place, swap): (usize, Swap)| {
            Some((
                place,
                trade(&self.pools[place], [swap.token_out, swap.token_in], swap.amount_out)?,
            ))
        };
        let mut trades: BTreeMap<_, _> =
            std::mem::take(&mut self.last).into_iter().filter_map(undo).collect();
        let wanted = trades.len() + self.changes / 2;
        for _ in 0..100 * self.changes {
            let place = zipf(&mut self.rng, self.pools.len());
            // Traders move a shallow pool by up to 5%, and the deepest by a hundredth of that.
            let most = (5e-4 * (1.0 + place as f64).sqrt()).min(0.05);
            if trades.len() < wanted
                && !trades.contains_key(&place)
                && let Some(made) = random_trade(&self.pools[place], &mut self.rng, most)
            {
                self.last.insert(place, made.0.clone());
                trades.insert(place, made);
            }
        }
        trades.iter().for_each(|(&place, (_, pool))| self.pools[place] = pool.clone());
        Some(trades.into_values().collect())
    }
}

/// A trade of between a thousandth of `most` and `most` of a reserve.
pub fn random_trade(pool: &Pool, rng: &mut StdRng, most: f64) -> Option<Trade> {
    let sides = rand::seq::index::sample(rng, pool.tokens.len(), 2);
    let reserve = convex_model(pool)?.get().spot(sides.index(0))?.reserve;
    let amount = U256::saturating_from(reserve * most * 1e-3_f64.powf(rng.random()));
    trade(pool, [0, 1].map(|side| pool.tokens[sides.index(side)]), amount)
}

fn trade(pool: &Pool, [token_in, token_out]: [Address; 2], amount: U256) -> Option<Trade> {
    let mut pool = pool.clone();
    let swap = Swap::make(&mut pool, token_in, token_out, amount).ok()?;
    (!swap.amount_out.is_zero()).then(|| (swap, Arc::new(pool)))
}
