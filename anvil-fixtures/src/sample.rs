//! A small market with every kind of pool, and arbitrage in it from the start.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use walras_anvil::{Error, Result};
use walras_pools::Token;

use crate::chain::{Chain, ChainOptions};
use crate::spec::PoolSpec;
use crate::tokens::TokenKind;

/// Symbol, decimals and price in dollars.
const TOKENS: [(&str, u8, f64); 9] = [
    ("WETH", 18, 3000.0),
    ("USDC", 6, 1.0),
    ("USDT", 6, 1.0),
    ("DAI", 18, 1.0),
    ("WBTC", 8, 90_000.0),
    ("UNI", 18, 8.0),
    ("LINK", 18, 15.0),
    ("sUSD", 18, 1.0),
    ("wstETH", 18, 3600.0),
];

/// Only a chain with every venue has the rest.
const USUAL_TOKENS: usize = 7;

/// How far a balance may be from the common price.
const MISPRICING: f64 = 0.006;

impl Chain {
    /// A chain with 24 v2, v3 and weighted pools over WETH, USDC, USDT, DAI, WBTC, UNI and LINK. The seed
    /// sets how each is mispriced. USDT is a [`TokenKind::Tether`].
    pub async fn with_market(seed: u64) -> Result<Self> {
        Self::sample_with(seed, ChainOptions::default()).await
    }

    /// [`Chain::with_market`] with other options. With every venue it also has sUSD and wstETH.
    pub async fn sample_with(seed: u64, options: ChainOptions) -> Result<Self> {
        let chain = Self::start_with(options).await?;
        let kind = |symbol| if symbol == "USDT" { TokenKind::Tether } else { TokenKind::Plain };
        let count = if options.every_venue { TOKENS.len() } else { USUAL_TOKENS };
        let others =
            TOKENS[1..count].iter().map(|&(symbol, decimals, _)| (symbol, decimals, kind(symbol)));
        let mut tokens = vec![chain.weth()];
        tokens.extend(chain.add_tokens(&others.collect::<Vec<_>>()).await?);
        for made in chain.add_pools(&specs(&chain, &tokens, seed)).await? {
            made.map_err(Error::Reverted)?;
        }
        chain.season().await?;
        chain.mine().await?;
        Ok(chain)
    }
}

fn specs(chain: &Chain, tokens: &[Token], seed: u64) -> Vec<PoolSpec> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut worth = |symbol: &str, millions: f64| {
        let index = TOKENS.iter().position(|token| token.0 == symbol).unwrap_or_default();
        let error = random.random_range(-MISPRICING..MISPRICING);
        (&tokens[index], millions * 1e6 / TOKENS[index].2 * (1.0 + error))
    };
    chain.protocols.fixtures().flat_map(|fixture| fixture.sample(&mut worth)).collect()
}
