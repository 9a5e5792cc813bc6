//! Uniswap v3 and its forks.

use alloy::primitives::Address;
use alloy::sol_types::{SolCall, SolValue};
use serde_json::{Value, json};
use walras_anvil::{Error, Result};
use walras_pools::{Market, Pool, PoolState, Token, V3Variant};

use super::fixture::{Fixture, Worth};
use super::ranges::{RangePool, Terms, WIDTHS, terms, terms_of};
use crate::deployments::{Deployments, embedded};
use crate::spec::PoolSpec;

const DRIVER: &str = include_str!("../../contracts/bytecode/UniswapV3Driver.creation.hex");

const PANCAKE_DEPLOYER: &str =
    include_str!("../../contracts/bytecode/PancakeV3Deployer.creation.hex");

pub(super) const UNISWAP: V3Fixture = V3Fixture(V3Variant::Uniswap);
pub(super) const PANCAKE: V3Fixture = V3Fixture(V3Variant::Pancake);

/// Tokens, millions of dollars of virtual reserves on each side, and the fee.
const SAMPLE: [([&str; 2], f64, u32); 9] = [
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

alloy::sol! {
    function setOwner(address owner);
}

#[derive(Debug)]
pub(super) struct V3Fixture(V3Variant);

impl PoolSpec {
    /// A v3 pool that trades, near its price, like a pair with these reserves. A quarter of that
    /// liquidity spans all prices, and the rest lies in three ever narrower positions.
    pub fn uniswap_v3(fee_ppm: u32, reserves: [(&Token, f64); 2]) -> Self {
        UNISWAP.pool(fee_ppm, reserves, &WIDTHS)
    }

    /// A v3 pool with no liquidity, priced so that these amounts are worth the same.
    pub fn empty_uniswap_v3(fee_ppm: u32, amounts: [(&Token, f64); 2]) -> Self {
        UNISWAP.pool(fee_ppm, amounts, &[])
    }

    /// [`PoolSpec::uniswap_v3`] from PancakeSwap, on a chain
    /// [with every venue](crate::Chain::with_every_venue).
    pub fn pancake_v3(fee_ppm: u32, reserves: [(&Token, f64); 2]) -> Self {
        PANCAKE.pool(fee_ppm, reserves, &WIDTHS)
    }
}

impl V3Fixture {
    fn pool(&self, fee_ppm: u32, mut reserves: [(&Token, f64); 2], widths: &[i32]) -> PoolSpec {
        reserves.sort_by_key(|(token, _)| token.address);
        self.spec(reserves.map(|(token, _)| token.address).into(), terms(fee_ppm, reserves, widths))
    }

    fn spec(&self, tokens: Vec<Address>, terms: Terms) -> PoolSpec {
        PoolSpec { venue: self.name(), tokens, terms: terms.abi_encode_params().into() }
    }
}

impl Fixture for V3Fixture {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn is_optional(&self) -> bool {
        self.0 != V3Variant::Uniswap
    }

    fn deploy(
        &self,
        deployments: &mut Deployments,
        weth: Address,
        _: Option<&Market>,
    ) -> Result<(Address, Vec<Value>)> {
        let code = |package, name| {
            deployments.creation_code(&format!(
                "{package}/v3-core/artifacts/contracts/{name}.sol/{name}.json"
            ))
        };
        let (kind, factory) = if self.0 == V3Variant::Pancake {
            let (pool, factory) =
                (code("@pancakeswap", "PancakeV3Pool")?, code("@pancakeswap", "PancakeV3Factory")?);
            let deployer = deployments.create(&embedded(PANCAKE_DEPLOYER)?, (pool,));
            ("pancake_v3", deployments.create(&factory, (deployer,)))
        } else {
            ("uniswap_v3", deployments.create(&code("@uniswap", "UniswapV3Factory")?, ()))
        };
        let driver = deployments.create(&embedded(DRIVER)?, (weth, factory));
        deployments.call(factory, setOwnerCall { owner: driver }.abi_encode());
        Ok((driver, vec![json!({"kind": kind, "factory": factory})]))
    }

    fn sample(&self, worth: Worth<'_, '_>) -> Vec<PoolSpec> {
        let pools = SAMPLE.map(|(symbols, millions, fee)| {
            self.pool(fee, symbols.map(|symbol| worth(symbol, millions)), &WIDTHS)
        });
        pools.into()
    }

    fn copy(&self, pool: &Pool) -> Option<Result<PoolSpec, String>> {
        let PoolState::UniswapV3(state) = &pool.state else { return None };
        (state.variant == self.0)
            .then(|| self.spec(pool.tokens.clone(), terms_of(state)).if_sorted())
    }

    fn competitors(&self, sides: [(&Token, f64); 2]) -> Vec<PoolSpec> {
        [500, 10_000].map(|fee| self.pool(fee, sides, &WIDTHS)).into()
    }

    fn state(&self, getters: &[u8], _: Vec<u8>) -> Result<Option<PoolState>> {
        let mut state = RangePool::abi_decode(getters).map_err(Error::request)?.state();
        state.variant = self.0;
        Ok(Some(state.into()))
    }

    fn depths(&self, getters: &[u8]) -> Result<[f64; 2]> {
        Ok(RangePool::abi_decode(getters).map_err(Error::request)?.depths())
    }
}
