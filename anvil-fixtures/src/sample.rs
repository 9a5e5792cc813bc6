//! A small market with every kind of pool, and arbitrage in it from the start.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use walras_pools::Token;

use crate::{Chain, Error, PoolSpec, Result, TokenKind, Weighted};

/// Symbol, decimals and price in dollars.
const TOKENS: [(&str, u8, f64); 7] = [
    ("WETH", 18, 3000.0),
    ("USDC", 6, 1.0),
    ("USDT", 6, 1.0),
    ("DAI", 18, 1.0),
    ("WBTC", 8, 90_000.0),
    ("UNI", 18, 8.0),
    ("LINK", 18, 15.0),
];

/// Tokens, and millions of dollars on each side.
const PAIRS: [([&str; 2], f64); 9] = [
    (["WETH", "USDC"], 12.0),
    (["WETH", "USDC"], 3.0),
    (["WETH", "USDT"], 8.0),
    (["WETH", "DAI"], 5.0),
    (["WETH", "WBTC"], 4.0),
    (["WETH", "UNI"], 2.0),
    (["WETH", "LINK"], 1.5),
    (["USDC", "USDT"], 2.0),
    (["DAI", "USDC"], 1.0),
];

/// Tokens, millions of dollars of virtual reserves on each side, and the fee.
const RANGE_POOLS: [([&str; 2], f64, u32); 9] = [
    (["WETH", "USDC"], 60.0, 500),
    (["WETH", "USDC"], 25.0, 3000),
    (["WETH", "USDT"], 20.0, 500),
    (["WETH", "WBTC"], 30.0, 3000),
    (["WETH", "UNI"], 4.0, 10_000),
    (["WETH", "LINK"], 5.0, 3000),
    (["USDC", "USDT"], 20.0, 100),
    (["DAI", "USDC"], 15.0, 100),
    (["WBTC", "USDC"], 8.0, 3000),
];

/// Tokens with their weights in percent.
type Weights = &'static [(&'static str, u8)];

/// Weights, millions of dollars in all, the fee and the factory.
const WEIGHTED_POOLS: [(Weights, f64, u32, Weighted); 6] = [
    (&[("WETH", 50), ("WBTC", 50)], 8.0, 2500, Weighted::TwoTokens),
    (&[("LINK", 80), ("WETH", 20)], 4.0, 3000, Weighted::TwoTokens),
    (&[("WETH", 40), ("WBTC", 30), ("USDC", 30)], 9.0, 1500, Weighted::V1),
    (&[("UNI", 25), ("LINK", 25), ("DAI", 25), ("WETH", 25)], 6.0, 2000, Weighted::V2),
    (&[("UNI", 80), ("USDT", 20)], 3.0, 3000, Weighted::V3),
    (&[("DAI", 40), ("USDT", 40), ("WETH", 20)], 5.0, 1000, Weighted::V3),
];

/// How far a balance may be from the common price.
const MISPRICING: f64 = 0.006;

impl Chain {
    /// A chain with 24 pools of every kind over WETH, USDC, USDT, DAI, WBTC, UNI and LINK. The seed
    /// sets how each is mispriced. USDT is a [`TokenKind::Tether`].
    pub async fn with_market(seed: u64) -> Result<Self> {
        let chain = Self::start().await?;
        let kind = |symbol| if symbol == "USDT" { TokenKind::Tether } else { TokenKind::Plain };
        let others =
            TOKENS[1..].iter().map(|&(symbol, decimals, _)| (symbol, decimals, kind(symbol)));
        let mut tokens = vec![chain.weth()];
        tokens.extend(chain.add_tokens(&others.collect::<Vec<_>>()).await?);
        for made in chain.add_pools(&specs(&tokens, seed)).await? {
            made.map_err(Error::Reverted)?;
        }
        chain.season().await?;
        chain.mine().await?;
        Ok(chain)
    }
}

fn specs(tokens: &[Token], seed: u64) -> Vec<PoolSpec> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut worth = |symbol: &str, millions: f64| {
        let index = TOKENS.iter().position(|token| token.0 == symbol).unwrap_or_default();
        let error = random.random_range(-MISPRICING..MISPRICING);
        (&tokens[index], millions * 1e6 / TOKENS[index].2 * (1.0 + error))
    };
    let mut specs = Vec::new();
    for (symbols, millions) in PAIRS {
        specs.push(PoolSpec::uniswap_v2(symbols.map(|symbol| worth(symbol, millions))));
    }
    for (symbols, millions, fee) in RANGE_POOLS {
        specs.push(PoolSpec::uniswap_v3(fee, symbols.map(|symbol| worth(symbol, millions))));
    }
    for (weights, millions, fee, factory) in WEIGHTED_POOLS {
        let holdings = weights.iter().map(|&(symbol, percent)| {
            let (token, whole) = worth(symbol, millions * f64::from(percent) / 100.0);
            (token, whole, percent)
        });
        specs.push(PoolSpec::weighted(factory, fee, &holdings.collect::<Vec<_>>()));
    }
    specs
}
