//! Markets shaped like mainnet's: a few hubs, many leaves, and depths over ten orders of magnitude.

use std::sync::Arc;

use alloy_primitives::{Address, keccak256};
use rand::prelude::*;
use walras_pools::{Market, MarketUpdate, Pool, PoolState, Token};

use crate::venues;

/// The first tokens are hubs, and the very first is WETH.
const HUBS: usize = 8;

/// The shallowest and the deepest side of a pool, in ETH.
const DEPTHS: [f64; 2] = [1e-5, 1e5];

/// A pool is mispriced by as much as leaves about this to gain, in ETH: too little for its gas.
const LEFT_STANDING: f64 = 2e-5;

/// A market of this many pools. It begins with every smaller market of the same seed.
///
/// Three pools in four bring a new token. The others go to earlier tokens, the more the earlier.
/// Depth falls with a token's rank, and 70% of pools are v2, 27% v3 and 3% weighted.
pub fn mainnet_shaped(pools: usize, seed: u64) -> Market {
    let mut maker = Maker::new(HUBS, LEFT_STANDING, seed);
    let pools = (0..pools).map(|number| maker.ranked_pool(number)).collect();
    maker.market(pools)
}

/// A few pools among four tokens, each of which leaves about as much to gain as gas costs.
pub fn small_market(pools: usize, seed: u64) -> Market {
    let mut maker = Maker::new(4, 0.03, seed);
    let mut pool = |number| {
        let kind = maker.rng.random_range(40..100);
        let count = if kind < 97 { 2 } else { 3 };
        let ranks = rand::seq::index::sample(&mut maker.rng, 4, count).into_vec();
        let depth = maker.between(10.0, 1000.0);
        maker.pool(number, kind, ranks, depth)
    };
    let pools = (0..pools).map(&mut pool).collect();
    maker.market(pools)
}

/// A rank below `count`, drawn by Zipf's law.
pub(super) fn zipf(rng: &mut StdRng, count: usize) -> usize {
    ((count as f64 + 1.0).powf(rng.random()) as usize).clamp(1, count) - 1
}

struct Maker {
    rng: StdRng,
    tokens: Vec<Token>,
    /// A raw unit of each token, in ETH.
    prices: Vec<f64>,
    /// What a pool leaves to gain, in ETH.
    standing: f64,
}

impl Maker {
    fn new(tokens: usize, standing: f64, seed: u64) -> Self {
        let rng = StdRng::seed_from_u64(seed);
        let mut maker = Self { rng, tokens: Vec::new(), prices: Vec::new(), standing };
        (0..tokens).for_each(|_| _ = maker.token());
        maker
    }

    fn market(self, pools: Vec<Arc<Pool>>) -> Market {
        let mut market = Market::new(1, Some(0), self.tokens[0].address);
        market.apply(&MarketUpdate { tokens: self.tokens, pools, ..MarketUpdate::default() });
        market
    }

    fn token(&mut self) -> usize {
        let rank = self.tokens.len();
        let (decimals, price) = match rank {
            0 => (18, 1.0),
            1 | 2 => (6, 4e-4),
            3 => (8, 30.0),
            _ => (if self.rng.random_ratio(1, 10) { 9 } else { 18 }, self.between(1e-8, 1e-1)),
        };
        let symbol = if rank == 0 { "WETH".into() } else { format!("T{rank}") };
        self.tokens.push(Token::new(address("token", rank), symbol, decimals));
        self.prices.push(price / 10_f64.powi(decimals.into()));
        rank
    }

    fn ranked_pool(&mut self, number: usize) -> Arc<Pool> {
        let is_new = number >= HUBS * HUBS && self.rng.random_ratio(3, 4);
        let own = match number + 1 {
            hub if hub < HUBS => hub,
            _ if is_new => self.token(),
            // Flatter than Zipf's law, or hubs would share thousands of pools.
            _ => 1 + (self.rng.random::<f64>().powi(2) * (self.tokens.len() - 1) as f64) as usize,
        };
        let mut ranks = vec![own];
        let kind = self.rng.random_range(0..100);
        let count = if kind < 99 || own < HUBS { 2 } else { self.rng.random_range(3..=5) };
        while ranks.len() < count {
            let partner = match self.rng.random_range(0..100) {
                draw if number < HUBS || draw < if is_new { 88 } else { 45 } => 0,
                ..96 => zipf(&mut self.rng, HUBS - 1) + 1,
                _ => zipf(&mut self.rng, own),
            };
            ranks.extend(Some(partner).filter(|partner| !ranks.contains(partner)));
        }
        let typical = 3e4
            * (own as f64).powf(-1.1)
            * if number < HUBS { 3.0 } else { self.between(1e-3, 5.0) };
        self.pool(number, kind, ranks, typical.clamp(DEPTHS[0], DEPTHS[1]))
    }

    /// `kind` is a percentile.
    fn pool(&mut self, number: usize, kind: u32, mut ranks: Vec<usize>, depth: f64) -> Arc<Pool> {
        ranks.sort_by_key(|&rank| self.tokens[rank].address);
        let address = address("pool", number);
        let state = match kind {
            ..70 => self.pair(&ranks, depth),
            70..97 => self.concentrated(&ranks, depth),
            _ => self.weighted(address, &ranks, depth),
        };
        let tokens = ranks.iter().map(|&rank| self.tokens[rank].address).collect();
        Arc::new(
            Pool::new(address, tokens, state).expect("the generator makes only possible pools"),
        )
    }

    fn pair(&mut self, ranks: &[usize], depth: f64) -> PoolState {
        let skews = [1.0, self.skew(0.003, depth)];
        venues::pair([0, 1].map(|side| (depth * skews[side] / self.prices[ranks[side]]) as u128))
    }

    /// Positions of many widths about the price, the more of them the deeper the pool.
    fn concentrated(&mut self, ranks: &[usize], depth: f64) -> PoolState {
        let (fee, spacing) =
            [(500, 10), (3000, 60), (3000, 60), (10_000, 200)][self.rng.random_range(0..4)];
        let prices = [self.prices[ranks[0]], self.prices[ranks[1]]];
        let price = prices[0] / prices[1] * self.skew(f64::from(fee) / 1e6, 4.0 * depth);
        let tick = (price.ln() / 1.0001_f64.ln()).round() as i32;
        let positions = 1 + (3.0 * depth.powf(0.6)).min(800.0) as usize;
        let mut made = Vec::new();
        for position in 0..positions {
            let width = self.between(2.0 * f64::from(spacing), 20_000.0);
            let centre = f64::from(tick)
                + if position == 0 { 0.0 } else { width * self.rng.random_range(-2.0..2.0) };
            let ends = [centre - width, centre + width]
                .map(|end| (end / f64::from(spacing)).round() as i32 * spacing);
            let share = self.between(1.0, 10.0) / positions as f64;
            let amount = 1 + (share * depth / (prices[0] * prices[1]).sqrt()) as u128;
            made.push((ends, amount));
        }
        venues::concentrated((fee, spacing), tick, &made)
    }

    fn weighted(&mut self, address: Address, ranks: &[usize], depth: f64) -> PoolState {
        let count = ranks.len() as u64;
        let mut weights = vec![10_u64.pow(18) / if count == 2 { 5 } else { count }; ranks.len()];
        weights[0] = 10_u64.pow(18) - weights[1] * (count - 1);
        let balance = |(&rank, &weight): (&usize, &u64)| {
            (2.0 * depth * (weight as f64 / 1e18) * self.skew(0.0025, depth) / self.prices[rank])
                as u128
        };
        let balances = ranks.iter().zip(&weights).map(balance).collect();
        let decimals = ranks.iter().map(|&rank| self.tokens[rank].decimals).collect();
        venues::weighted(address, balances, weights, 5 * 10_u64.pow(15), decimals)
    }

    /// A factor on the fair price that arbitrage has left in place.
    fn skew(&mut self, fee: f64, depth: f64) -> f64 {
        let most = fee + (4.0 * self.standing / depth).sqrt().min(0.5);
        self.rng.random_range(-most..most).exp()
    }

    /// Uniform in its logarithm.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.rng.random_range(low.ln()..high.ln()).exp()
    }
}

fn address(kind: &str, number: usize) -> Address {
    Address::from_word(keccak256(format!("{kind} {number}")))
}
