//! Balancer's Vault and weighted factories.

use alloy::primitives::{Address, U256, address};
use alloy::sol_types::{SolCall, SolValue};
use rand::rngs::StdRng;
use serde_json::{Value, json};
use walras_anvil::{Error, Result};
use walras_pools::{BalancerWeighted, Market, Pool, PoolState, Token};

use self::abi::{
    FirstFactory, LaterFactory, TwoTokenFactory, WeightedPool, chargeProtocolFeesCall,
};
use super::vault::{ADMIN, FEES, VAULT, artifact};
use crate::action::Action;
use crate::counts::Counter;
use crate::deployments::{Deployments, embedded};
use crate::spec::{PER_PPM, PoolSpec, raw};
use crate::venues::fixture::{Fixture, Worth, shares_upkeep};

const DRIVER: &str = include_str!("../../../contracts/bytecode/BalancerDriver.creation.hex");
const NAME: &str = "Balancer";
const PER_PERCENT: u64 = 10_000 * PER_PPM;

/// The owner that leaves a pool's fee to whomever the Vault's authorizer names.
const DELEGATED: Address = address!("0xba1ba1ba1ba1ba1ba1ba1ba1ba1ba1ba1ba1ba1b");

/// Tokens with their weights in percent.
type Weights = &'static [(&'static str, u8)];

/// Weights, millions of dollars in all, the fee and the factory.
const SAMPLE: [(Weights, f64, u32, WeightedFactory); 6] = [
    (&[("WETH", 50), ("WBTC", 50)], 8.0, 2500, WeightedFactory::TwoTokens),
    (&[("LINK", 80), ("WETH", 20)], 4.0, 3000, WeightedFactory::TwoTokens),
    (&[("WETH", 40), ("WBTC", 30), ("USDC", 30)], 9.0, 1500, WeightedFactory::V1),
    (&[("UNI", 25), ("LINK", 25), ("DAI", 25), ("WETH", 25)], 6.0, 2000, WeightedFactory::V2),
    (&[("UNI", 80), ("USDT", 20)], 3.0, 3000, WeightedFactory::V3),
    (&[("DAI", 40), ("USDT", 40), ("WETH", 20)], 5.0, 1000, WeightedFactory::V3),
];

#[allow(clippy::too_many_arguments, reason = "the contracts' own signatures")]
mod abi {
    alloy::sol! {
        struct WeightedPool {
            uint64 fee;
            uint128[] balances;
            uint64[] weights;
            bytes32 id;
            address vault;
            uint8 version;
            bool paused;
        }

        function chargeProtocolFees();

        interface FirstFactory {
            function create(
                string name, string symbol, address[] tokens, uint256[] weights, uint256 fee,
                address owner
            );
        }

        interface TwoTokenFactory {
            function create(
                string name, string symbol, address[] tokens, uint256[] weights, uint256 fee,
                bool oracle, address owner
            );
        }

        interface LaterFactory {
            function create(
                string name, string symbol, address[] tokens, uint256[] weights,
                address[] rateProviders, uint256 fee, address owner
            );
        }
    }
}

/// A factory of weighted pools. The package has no version 4, whose swaps are those of version 3.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum WeightedFactory {
    /// Version 1.
    V1,
    /// The two-token pool, which computes as version 1.
    TwoTokens,
    /// Version 2.
    V2,
    /// Version 3.
    V3,
}

impl WeightedFactory {
    /// Every factory.
    pub const ALL: [Self; 4] = [Self::V1, Self::TwoTokens, Self::V2, Self::V3];

    fn version(self) -> u8 {
        match self {
            Self::V1 | Self::TwoTokens => 1,
            Self::V2 => 2,
            Self::V3 => 3,
        }
    }
}

impl PoolSpec {
    /// A weighted pool of tokens, each with its balance in whole tokens and its weight in percent.
    pub fn weighted(
        factory: WeightedFactory,
        fee_ppm: u32,
        holdings: &[(&Token, f64, u8)],
    ) -> Self {
        let mut holdings = holdings.to_vec();
        holdings.sort_by_key(|(token, ..)| token.address);
        let weight = |percent| u64::from(percent).saturating_mul(PER_PERCENT);
        spec(
            factory,
            u64::from(fee_ppm).saturating_mul(PER_PPM),
            holdings.iter().map(|(token, ..)| token.address).collect(),
            holdings.iter().map(|&(token, whole, _)| raw(token, whole)).collect(),
            &holdings.iter().map(|&(.., percent)| weight(percent)).collect::<Vec<_>>(),
        )
    }
}

#[derive(Debug)]
pub(crate) struct WeightedFixture;

impl Fixture for WeightedFixture {
    fn name(&self) -> &'static str {
        NAME
    }

    fn deploy(
        &self,
        deployments: &mut Deployments,
        weth: Address,
        _: Option<&Market>,
    ) -> Result<(Address, Vec<Value>)> {
        let code = |task: &str, name: &str| deployments.creation_code(&artifact(task, name));
        let (first, factory) = ("deprecated/20210418-weighted-pool", "WeightedPoolFactory");
        let authorizer = code("20210418-authorizer", "Authorizer")?;
        let vault = code("20210418-vault", "Vault")?;
        let fees =
            code("20220725-protocol-fee-percentages-provider", "ProtocolFeePercentagesProvider")?;
        let (v1, two_tokens) = (code(first, factory)?, code(first, "WeightedPool2TokensFactory")?);
        let v2 = code("20220908-weighted-pool-v2", factory)?;
        let v3 = code("20230206-weighted-pool-v3", factory)?;

        // The driver administers the Vault and needs its address, so it comes after these seven.
        let authorizer = deployments.create(&authorizer, (deployments.address_after(7),));
        let vault = deployments.create(&vault, (authorizer, weth, 0, 0));
        let half = U256::from(500_000_000_000_000_000_u64);
        let fees = deployments.create(&fees, (vault, half, half));
        let factories = [
            deployments.create(&v1, (vault,)),
            deployments.create(&two_tokens, (vault,)),
            deployments.create(&v2, (vault, fees)),
            deployments.create(&v3, (vault, fees, "3", "3")),
        ];
        let driver = deployments.create(&embedded(DRIVER)?, (weth, vault, factories.to_vec()));
        deployments.call(driver, chargeProtocolFeesCall {}.abi_encode());
        deployments.shared.extend([(VAULT, vault), (FEES, fees), (ADMIN, driver)]);

        let settings = WeightedFactory::ALL.into_iter().zip(factories).map(|(kind, factory)| {
            json!({
                "kind": "balancer_weighted",
                "vault": vault,
                "factory": factory,
                "pool_version": kind.version(),
            })
        });
        Ok((driver, settings.collect()))
    }

    fn sample(&self, worth: Worth<'_, '_>) -> Vec<PoolSpec> {
        let pools = SAMPLE.map(|(weights, millions, fee, factory)| {
            let holdings = weights.iter().map(|&(symbol, percent)| {
                let (token, whole) = worth(symbol, millions * f64::from(percent) / 100.0);
                (token, whole, percent)
            });
            PoolSpec::weighted(factory, fee, &holdings.collect::<Vec<_>>())
        });
        pools.into()
    }

    fn copy(&self, pool: &Pool) -> Option<Result<PoolSpec, String>> {
        let PoolState::BalancerWeighted(state) = &pool.state else { return None };
        let factory = match state.pool_version {
            1 => WeightedFactory::V1,
            2 => WeightedFactory::V2,
            _ => WeightedFactory::V3,
        };
        let balances = state.balances.iter().copied().map(U256::from).collect();
        Some(
            spec(factory, state.swap_fee, pool.tokens.clone(), balances, &state.weights)
                .if_sorted(),
        )
    }

    fn competitors(&self, sides: [(&Token, f64); 2]) -> Vec<PoolSpec> {
        let halves = sides.map(|(token, whole)| (token, whole, 50));
        WeightedFactory::ALL.map(|factory| PoolSpec::weighted(factory, 3000, &halves)).into()
    }

    /// These are the codes with which a recorded pool is most often refused.
    fn explain(&self, reason: &str) -> Option<String> {
        let known = [
            ("BAL#202", "its fee is above the most that the factory allows"),
            ("BAL#203", "its fee is below the least that the factory allows"),
            ("BAL#204", "its balances are too small for a first deposit"),
            ("BAL#302", "a weight is below 1%"),
            ("BAL#308", "its weights do not sum to exactly 1"),
            ("BAL#311", "a balance is too small for a first deposit"),
        ];
        let (code, words) = known.iter().find(|(code, _)| reason.contains(code))?;
        Some(format!("{words} ({code})"))
    }

    fn state(&self, getters: &[u8], decimals: Vec<u8>) -> Result<Option<PoolState>> {
        let state = WeightedPool::abi_decode(getters).map_err(Error::request)?;
        let mut pool = BalancerWeighted::new(state.balances, state.weights, state.fee, decimals);
        (pool.pool_version, pool.pool_id, pool.vault) =
            (state.version, Some(state.id), Some(state.vault));
        Ok((!state.paused).then(|| pool.into()))
    }

    fn depths(&self, getters: &[u8]) -> Result<[f64; 2]> {
        let state = WeightedPool::abi_decode(getters).map_err(Error::request)?;
        Ok([0, 1]
            .map(|side| state.balances[side] as f64 / (state.weights[side] as f64 / 1e18) / 2.0))
    }

    fn upkeep(
        &self,
        pool: Address,
        roll: i32,
        ppm: u32,
        random: &mut StdRng,
    ) -> Option<(Action, Counter)> {
        shares_upkeep(pool, roll, ppm, 500..6000, random)
    }
}

fn spec(
    factory: WeightedFactory,
    fee: u64,
    tokens: Vec<Address>,
    balances: Vec<U256>,
    weights: &[u64],
) -> PoolSpec {
    let call = creation(factory, &tokens, weights, fee);
    let terms = (factory as u32, u32::from(factory.version()), call, balances);
    PoolSpec { venue: NAME, tokens, terms: terms.abi_encode_params().into() }
}

fn creation(factory: WeightedFactory, tokens: &[Address], weights: &[u64], fee: u64) -> Vec<u8> {
    let (name, symbol) = (String::from("Weighted pool"), String::from("BPT"));
    let (tokens, fee, owner) = (tokens.to_vec(), U256::from(fee), DELEGATED);
    let weights = weights.iter().copied().map(U256::from).collect();
    match factory {
        WeightedFactory::V1 => {
            FirstFactory::createCall { name, symbol, tokens, weights, fee, owner }.abi_encode()
        }
        WeightedFactory::TwoTokens => {
            TwoTokenFactory::createCall::new((name, symbol, tokens, weights, fee, false, owner))
                .abi_encode()
        }
        WeightedFactory::V2 | WeightedFactory::V3 => {
            let no_rates = vec![Address::ZERO; tokens.len()];
            LaterFactory::createCall::new((name, symbol, tokens, weights, no_rates, fee, owner))
                .abi_encode()
        }
    }
}
