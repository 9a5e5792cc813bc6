//! Uniswap v2 and its forks.

use std::collections::HashMap;

use alloy::primitives::{Address, U256};
use alloy::sol_types::SolValue;
use serde_json::{Value, json};
use walras_anvil::{Error, Result};
use walras_pools::{Market, Pool, PoolState, Token, UniswapV2};

use super::fixture::{Fixture, Worth};
use crate::deployments::{Deployments, embedded};
use crate::spec::{PoolSpec, raw};

const DRIVER: &str = include_str!("../../contracts/bytecode/UniswapV2Driver.creation.hex");

pub(super) const UNISWAP: V2Fixture = V2Fixture {
    name: "Uniswap v2",
    factory: "@uniswap/v2-core/build/UniswapV2Factory.json",
    fee_ppm: 3000,
    is_optional: false,
};

/// The only published bytecode is an early version, which charges 0.2% where mainnet's charges 0.25%.
pub(super) const PANCAKE: V2Fixture = V2Fixture {
    name: "PancakeSwap v2",
    factory: "@pancakeswap-libs/pancake-swap-core/build/PancakeFactory.json",
    fee_ppm: 2000,
    is_optional: true,
};

/// Tokens, and millions of dollars on each side.
const SAMPLE: [([&str; 2], f64); 9] = [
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

#[derive(Debug)]
pub(super) struct V2Fixture {
    name: &'static str,
    /// The artifact of its factory.
    factory: &'static str,
    /// The fee that the bytecode of its pairs charges.
    fee_ppm: u32,
    is_optional: bool,
}

impl PoolSpec {
    /// A v2 pair with these reserves, in whole tokens.
    pub fn uniswap_v2(reserves: [(&Token, f64); 2]) -> Self {
        UNISWAP.pair(reserves)
    }

    /// The same from PancakeSwap, on a chain [with every venue](crate::Chain::with_every_venue).
    pub fn pancake_v2(reserves: [(&Token, f64); 2]) -> Self {
        PANCAKE.pair(reserves)
    }
}

impl V2Fixture {
    fn pair(&self, mut reserves: [(&Token, f64); 2]) -> PoolSpec {
        reserves.sort_by_key(|(token, _)| token.address);
        let tokens = reserves.map(|(token, _)| token.address);
        self.spec(tokens.into(), reserves.map(|(token, whole)| raw(token, whole)))
    }

    fn spec(&self, tokens: Vec<Address>, reserves: [U256; 2]) -> PoolSpec {
        PoolSpec { venue: self.name, tokens, terms: reserves.to_vec().abi_encode().into() }
    }
}

impl Fixture for V2Fixture {
    fn name(&self) -> &'static str {
        self.name
    }

    fn is_optional(&self) -> bool {
        self.is_optional
    }

    fn deploy(
        &self,
        deployments: &mut Deployments,
        weth: Address,
        market: Option<&Market>,
    ) -> Result<(Address, Vec<Value>)> {
        let code = deployments.creation_code(self.factory)?;
        let count = market.map_or(2, most_pairs_alike);
        let factories: Vec<_> =
            (0..count).map(|_| deployments.create(&code, (deployments.deployer,))).collect();
        let entry =
            |factory| json!({"kind": "uniswap_v2", "factory": factory, "fee_ppm": self.fee_ppm});
        let settings = factories.iter().map(entry).collect();
        Ok((deployments.create(&embedded(DRIVER)?, (weth, self.fee_ppm, factories)), settings))
    }

    fn sample(&self, worth: Worth<'_, '_>) -> Vec<PoolSpec> {
        SAMPLE
            .map(|(symbols, millions)| self.pair(symbols.map(|symbol| worth(symbol, millions))))
            .into()
    }

    fn copy(&self, pool: &Pool) -> Option<Result<PoolSpec, String>> {
        let PoolState::UniswapV2(pair) = &pool.state else { return None };
        let (name, fee_ppm) = (self.name, self.fee_ppm);
        Some(match pair.fee_ppm == fee_ppm {
            true => self.spec(pool.tokens.clone(), pair.reserves.map(U256::from)).if_sorted(),
            false => {
                Err(format!("its fee is {} ppm, and a {name} pair charges {fee_ppm}", pair.fee_ppm))
            }
        })
    }

    fn competitors(&self, sides: [(&Token, f64); 2]) -> Vec<PoolSpec> {
        vec![self.pair(sides); 2]
    }

    fn state(&self, getters: &[u8], _: Vec<u8>) -> Result<Option<PoolState>> {
        Ok(Some(UniswapV2::new(self.fee_ppm, reserves(getters)?).into()))
    }

    fn depths(&self, getters: &[u8]) -> Result<[f64; 2]> {
        Ok(reserves(getters)?.map(|reserve| reserve as f64))
    }
}

fn reserves(getters: &[u8]) -> Result<[u128; 2]> {
    <[u128; 2]>::abi_decode(getters).map_err(Error::request)
}

/// A factory has one pair for two tokens, so each further pair of the same tokens needs another factory.
fn most_pairs_alike(market: &Market) -> usize {
    let mut pairs = HashMap::<_, usize>::new();
    for pool in market.pools().filter(|pool| matches!(pool.state, PoolState::UniswapV2(_))) {
        *pairs.entry(&pool.tokens).or_default() += 1;
    }
    pairs.into_values().max().unwrap_or(1)
}
