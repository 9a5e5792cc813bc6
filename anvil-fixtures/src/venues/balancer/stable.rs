//! Stable, meta-stable and composable stable pools.

use alloy::primitives::{Address, U256};
use alloy::sol_types::{SolCall, SolValue};
use rand::rngs::StdRng;
use serde_json::{Value, json};
use walras_anvil::{Error, Result};
use walras_pools::{BalancerStable, Market, Pool, PoolState, Rounding, Token};

use super::vault::{ADMIN, FEES, VAULT, artifact};
use crate::action::Action;
use crate::counts::Counter;
use crate::deployments::{Deployments, embedded};
use crate::spec::{PER_PPM, PoolSpec, raw};
use crate::venues::fixture::{Fixture, Worth};
use crate::venues::pegged::{self, Coin, GROWTH};

const DRIVER: &str = include_str!("../../../contracts/bytecode/BalancerStableDriver.creation.hex");
const NAME: &str = "Balancer stable";

/// A rate is cached for three blocks, so that swaps meet both fresh and expired ones.
const CACHE_SECONDS: u64 = 36;

/// Tokens with their rates.
type Rates = &'static [(&'static str, f64)];

/// The tokens, millions of dollars of each, `A`, the fee and the factory.
const SAMPLE: [(Rates, f64, u32, u32, StableFactory); 5] = [
    (&[("DAI", 1.0), ("USDC", 1.0), ("USDT", 1.0)], 2.0, 100, 100, StableFactory::V1),
    (&[("USDC", 1.0), ("USDT", 1.0)], 1.0, 50, 50, StableFactory::V2),
    (&[("wstETH", 1.2), ("WETH", 1.0)], 4.0, 50, 400, StableFactory::Meta),
    (&[("wstETH", 1.2), ("WETH", 1.0)], 2.0, 20, 100, StableFactory::Composable3),
    (&[("DAI", 1.0), ("sUSD", 1.0), ("USDC", 1.0)], 1.0, 30, 200, StableFactory::Composable3),
];

alloy::sol! {
    struct Terms {
        uint32 factory;
        uint64 a;
        uint64 fee;
        uint256[] balances;
        uint256[] factors;
        uint64 growth;
        uint64 cacheSeconds;
    }

    struct StablePool {
        uint32 factory;
        address[] tokens;
        uint128[] balances;
        uint128[] factors;
        uint64 amplification;
        uint64 fee;
        bytes32 id;
        address vault;
        bool ramping;
        bool hasRates;
        bool paused;
    }

    function shareVault(address driver);
}

/// A factory of stable pools. The npm package has no later factory; later pools swap like version 3.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum StableFactory {
    /// The first, which has no rates.
    V1,
    /// Meta-stable: two tokens, with rates.
    Meta,
    /// The second, which has no rates.
    V2,
    /// Composable, version 1.
    Composable1,
    /// Composable, version 2.
    Composable2,
    /// Composable, version 3.
    Composable3,
}

impl StableFactory {
    /// Every factory.
    pub const ALL: [Self; 6] =
        [Self::V1, Self::Meta, Self::V2, Self::Composable1, Self::Composable2, Self::Composable3];
}

impl PoolSpec {
    /// A Balancer stable pool, on a chain [with every venue](crate::Chain::with_every_venue). Each
    /// token comes with its balance in whole tokens and its rate. A rate other than 1 grows with time.
    pub fn stable(
        factory: StableFactory,
        amplification: u32,
        fee_ppm: u32,
        coins: &[Coin<'_>],
    ) -> Self {
        let mut coins = coins.to_vec();
        coins.sort_by_key(|(token, ..)| token.address);
        let factor = |&(token, _, rate): &Coin<'_>| {
            U256::from(10).pow(U256::from(18_u8.saturating_sub(token.decimals)))
                * pegged::rate(rate)
        };
        let terms = Terms {
            factory: factory as u32,
            a: amplification.into(),
            fee: u64::from(fee_ppm).saturating_mul(PER_PPM),
            balances: coins.iter().map(|&(token, whole, _)| raw(token, whole)).collect(),
            factors: coins.iter().map(factor).collect(),
            growth: GROWTH,
            cacheSeconds: CACHE_SECONDS,
        };
        let tokens = coins.iter().map(|(token, ..)| token.address).collect();
        Self { venue: NAME, tokens, terms: terms.abi_encode().into() }
    }
}

#[derive(Debug)]
pub(crate) struct StableFixture;

impl Fixture for StableFixture {
    fn name(&self) -> &'static str {
        NAME
    }

    fn is_optional(&self) -> bool {
        true
    }

    fn deploy(
        &self,
        deployments: &mut Deployments,
        weth: Address,
        _: Option<&Market>,
    ) -> Result<(Address, Vec<Value>)> {
        let (vault, fees) = (deployments.shared(VAULT)?, deployments.shared(FEES)?);
        let meta = "deprecated/20210727-meta-stable-pool";
        let library =
            deployments.create(&deployments.creation_code(&artifact(meta, "QueryProcessor"))?, ());
        let code = |task: &str, name: &str| deployments.linked_code(&artifact(task, name), library);
        let composable = |task| code(task, "ComposableStablePoolFactory");
        let [v1, meta, v2, composable_1, composable_2, composable_3] = [
            code("deprecated/20210624-stable-pool", "StablePoolFactory")?,
            code(meta, "MetaStablePoolFactory")?,
            code("20220609-stable-pool-v2", "StablePoolFactory")?,
            composable("deprecated/20220906-composable-stable-pool")?,
            composable("20221122-composable-stable-pool-v2")?,
            composable("20230206-composable-stable-pool-v3")?,
        ];
        let factories = vec![
            deployments.create(&v1, (vault,)),
            deployments.create(&meta, (vault,)),
            deployments.create(&v2, (vault,)),
            deployments.create(&composable_1, (vault, fees)),
            deployments.create(&composable_2, (vault, fees, "2", "2")),
            deployments.create(&composable_3, (vault, fees, "3", "3")),
        ];
        let driver = deployments.create(&embedded(DRIVER)?, (weth, vault, factories.clone()));
        deployments.call(deployments.shared(ADMIN)?, shareVaultCall { driver }.abi_encode());
        let entry =
            |factory| json!({"kind": "balancer_stable", "vault": vault, "factory": factory});
        Ok((driver, factories.into_iter().map(entry).collect()))
    }

    fn sample(&self, worth: Worth<'_, '_>) -> Vec<PoolSpec> {
        let pools = SAMPLE.map(|(rates, millions, amplification, fee, factory)| {
            PoolSpec::stable(factory, amplification, fee, &pegged::coins(worth, rates, millions))
        });
        pools.into()
    }

    /// Only a composable pool has both rates and an invariant that rounds down.
    fn copy(&self, pool: &Pool) -> Option<Result<PoolSpec, String>> {
        let PoolState::BalancerStable(state) = &pool.state else { return None };
        let traded = || (0..pool.tokens.len()).filter(|&token| state.bpt_index != Some(token));
        let factory = match (state.invariant, pool.tokens.len()) {
            (Rounding::Up, 2) => StableFactory::Meta,
            (Rounding::Up, _) => StableFactory::V1,
            (Rounding::Down, _) => StableFactory::Composable3,
        };
        let terms = Terms {
            factory: factory as u32,
            a: state.amplification / 1000,
            fee: state.swap_fee,
            balances: traded().map(|token| U256::from(state.balances[token])).collect(),
            factors: traded().map(|token| U256::from(state.scaling_factors[token])).collect(),
            growth: 0,
            cacheSeconds: CACHE_SECONDS,
        };
        let tokens = traded().map(|token| pool.tokens[token]).collect();
        Some(PoolSpec { venue: NAME, tokens, terms: terms.abi_encode().into() }.if_sorted())
    }

    fn state(&self, getters: &[u8], _: Vec<u8>) -> Result<Option<PoolState>> {
        let read = StablePool::abi_decode(getters).map_err(Error::request)?;
        let mut state =
            BalancerStable::new(read.balances, read.factors, read.amplification, read.fee);
        if read.factory <= StableFactory::Meta as u32 {
            state.invariant = Rounding::Up;
        }
        state.bpt_index = read.tokens.iter().position(|token| read.id.starts_with(&token[..]));
        (state.pool_id, state.vault) = (Some(read.id), Some(read.vault));
        (state.ramping, state.floating) = (read.ramping, read.hasRates);
        Ok((!read.paused).then(|| state.into()))
    }

    fn own_token(&self, pool: Address, state: &PoolState) -> Option<(usize, Token)> {
        let PoolState::BalancerStable(state) = state else { return None };
        Some((state.bpt_index?, Token::new(pool, "BPT", 18)))
    }

    fn depths(&self, getters: &[u8]) -> Result<[f64; 2]> {
        let read = StablePool::abi_decode(getters).map_err(Error::request)?;
        let traded =
            (0..read.tokens.len()).filter(|&token| !read.id.starts_with(&read.tokens[token][..]));
        Ok(pegged::depths(traded.map(|token| (read.balances[token], read.factors[token]))))
    }

    fn upkeep(
        &self,
        pool: Address,
        roll: i32,
        ppm: u32,
        random: &mut StdRng,
    ) -> Option<(Action, Counter)> {
        pegged::upkeep(pool, roll, ppm, random)
    }
}
