//! Small markets with all that makes real ones awkward, and orders of every size over them.

use std::sync::Arc;

use alloy_primitives::{Address, U256};
use rand::prelude::*;
use walras_pools::{MAX_TICK, MIN_TICK, Market, MarketUpdate, Pool, PoolState, Token};

use crate::venues;

const DECIMALS: [u8; 10] = [0, 0, 2, 6, 6, 8, 18, 18, 18, 24];

/// A reserve stays well inside the contracts' 112 bits, and liquidity inside its 128.
const MOST: f64 = 1e33;

/// A market of up to ten pools, and an order over it.
#[derive(Debug, Clone)]
pub struct Messy {
    /// Its tokens have 0 to 24 decimals. Its pools may be dust, empty, drained or very deep, have
    /// hundreds of ticks or up to eight tokens, and be mispriced tenfold.
    pub market: Market,
    /// A token to sell, and from one raw unit of it to a thousand times what the deepest pool holds.
    pub order: (Address, U256),
    /// The token to buy.
    pub bought: Address,
}

impl Messy {
    /// The same for the same seed.
    pub fn new(seed: u64) -> Self {
        let mut maker = MessyMaker::new(seed);
        let pools = (0..maker.rng.random_range(1..=10)).map(|number| maker.pool(number)).collect();
        let [sold, bought] = maker.pair();
        let amount = match maker.rng.random_range(0..10) {
            0 => maker.between(1.0, 1e3),
            1 => maker.between(1.0, (1.0 / maker.prices[sold]).max(2.0)),
            2 | 3 => maker.between(1e2, 1e7) / maker.prices[sold],
            _ => maker.between(1e-3, 1e2) / maker.prices[sold],
        };
        let [sold, bought] = [sold, bought].map(|token| maker.tokens[token].address);
        let mut market = Market::new(1, Some(0), maker.tokens[0].address);
        market.apply(&MarketUpdate { tokens: maker.tokens, pools, ..MarketUpdate::default() });
        Self { market, order: (sold, U256::saturating_from(amount.max(1.0).floor())), bought }
    }
}

struct MessyMaker {
    rng: StdRng,
    /// The first is WETH.
    tokens: Vec<Token>,
    /// A raw unit of each token, in ETH.
    prices: Vec<f64>,
}

impl MessyMaker {
    fn new(seed: u64) -> Self {
        let mut maker = Self { rng: StdRng::seed_from_u64(seed), tokens: vec![], prices: vec![] };
        for number in 0..[2, 3, 3, 4, 4, 5, 6, 9][maker.rng.random_range(0..8)] {
            let (decimals, price) = match number {
                0 => (18, 1.0),
                _ => (DECIMALS[maker.rng.random_range(0..10)], maker.between(1e-6, 10.0)),
            };
            let address = Address::with_last_byte(1 + number);
            maker.tokens.push(Token::new(address, format!("T{number}"), decimals));
            maker.prices.push(price / 10_f64.powi(decimals.into()));
        }
        maker
    }

    /// Two different tokens. WETH is the likeliest.
    fn pair(&mut self) -> [usize; 2] {
        let mut pair = rand::seq::index::sample(&mut self.rng, self.tokens.len(), 2).into_vec();
        if !pair.contains(&0) && self.rng.random_ratio(1, 3) {
            pair[self.rng.random_range(0..2)] = 0;
        }
        [pair[0], pair[1]]
    }

    fn pool(&mut self, number: u8) -> Arc<Pool> {
        let address = Address::with_last_byte(0xb0 + number);
        let mut pair = self.pair();
        pair.sort_unstable();
        let depth = match self.rng.random_range(0..10) {
            0 => self.between(1e-17, 1e-6),
            1 => self.between(1e4, 1e7),
            _ => self.between(1e-1, 1e4),
        };
        let (tokens, state) = match self.rng.random_range(0..20) {
            0 => (pair.into(), venues::pair([0, self.rng.random_range(0..2) * 1000])),
            1 => (pair.into(), venues::pair([0, 1].map(|_| self.between(1.0, 1e5) as u128))),
            2..9 => (pair.into(), venues::pair(pair.map(|token| self.reserve(token, depth)))),
            9..15 => (pair.into(), self.concentrated(pair, depth)),
            _ => self.weighted(address, depth),
        };
        let tokens = tokens.iter().map(|&token: &usize| self.tokens[token].address).collect();
        Arc::new(Pool::new(address, tokens, state).expect("only possible pools are made"))
    }

    fn concentrated(&mut self, pair: [usize; 2], depth: f64) -> PoolState {
        let tier = [(100, 1), (500, 10), (3000, 60), (10_000, 200)][self.rng.random_range(0..4)];
        let prices = pair.map(|token| self.prices[token] * self.skew());
        let fair = (prices[0] / prices[1]).ln() / 1.0001_f64.ln();
        let count = if self.rng.random_ratio(1, 5) { 300 } else { self.rng.random_range(1..5) };
        let position = |_| {
            let half = self.between(f64::from(tier.1), 5000.0);
            let centre = fair + half * self.rng.random_range(-1.5..1.5);
            let ends = [centre - half, centre + half]
                .map(|end| (end.clamp(-8e5, 8e5) / f64::from(tier.1)).round() as i32 * tier.1);
            let liquidity = self.between(1.0, 10.0) * depth / (prices[0] * prices[1]).sqrt();
            (ends, 1 + (liquidity.min(MOST) / f64::from(count)) as u128)
        };
        let mut positions: Vec<_> = (0..count).map(position).collect();
        positions.retain(|(ends, _)| ends[0] < ends[1]);
        // A pool that was drained is left at the end of its liquidity, or of all prices.
        let tick = match self.rng.random_range(0..12) {
            0 => MIN_TICK,
            1 => MAX_TICK - 1,
            2 => fair as i32 + self.rng.random_range(-60_000..60_000),
            _ => fair as i32,
        };
        venues::concentrated(tier, tick.clamp(MIN_TICK, MAX_TICK - 1), &positions)
    }

    fn weighted(&mut self, address: Address, depth: f64) -> (Vec<usize>, PoolState) {
        let mut tokens: Vec<_> =
            (0..self.tokens.len()).filter(|&token| self.tokens[token].decimals <= 18).collect();
        if tokens.len() < 2 {
            return (vec![0, 1], venues::pair([0, 0]));
        }
        tokens.shuffle(&mut self.rng);
        tokens.truncate(self.rng.random_range(2..=8));
        let parts: Vec<_> = tokens.iter().map(|_| self.between(1.0, 10.0)).collect();
        let shares: Vec<_> = parts.iter().map(|part| part / parts.iter().sum::<f64>()).collect();
        let balance = |(&token, share)| self.reserve(token, 2.0 * depth * share);
        let balances = tokens.iter().zip(&shares).map(balance).collect();
        let weights = shares.iter().map(|share| (share * 1e18) as u64).collect();
        let decimals = tokens.iter().map(|&token| self.tokens[token].decimals).collect();
        let fee = (self.between(1e-4, 3e-2) * 1e18) as u64;
        (tokens, venues::weighted(address, balances, weights, fee, decimals))
    }

    /// About `depth` ETH of a token.
    fn reserve(&mut self, token: usize, depth: f64) -> u128 {
        (depth * self.skew() / self.prices[token]).clamp(1.0, MOST) as u128
    }

    /// A factor on a fair price.
    fn skew(&mut self) -> f64 {
        let most = [0.003, 0.003, 0.003, 0.02, 0.02, 0.1, 0.1, 2.0][self.rng.random_range(0..8)];
        f64::exp(self.rng.random_range(-most..most))
    }

    /// Uniform in its logarithm.
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.rng.random_range(low.ln()..high.ln()).exp()
    }
}
