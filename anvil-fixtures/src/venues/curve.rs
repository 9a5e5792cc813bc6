//! Curve's pools. npm has the bytecode of the sUSD design. The caller supplies that of an NG pool.

use alloy::primitives::{Address, Bytes, U256};
use alloy::sol_types::SolValue;
use rand::rngs::StdRng;
use serde_json::{Value, json};
use walras_anvil::{Error, Result};
use walras_pools::{CurveStable, CurveVariant, Market, Pool, PoolState, Token};

use super::fixture::{Fixture, Worth};
use super::pegged::{self, Coin, GROWTH};
use crate::action::Action;
use crate::counts::Counter;
use crate::deployments::{Deployments, embedded};
use crate::spec::{PoolSpec, raw};

const DRIVER: &str = include_str!("../../contracts/bytecode/CurveDriver.creation.hex");
const NAME: &str = "Curve";

/// A part per million of a fee, as the contracts count.
const PER_PPM: u64 = 10_000;

/// The rates that the sUSD design has built in.
const CLASSIC_RATES: [u128; 4] =
    [10_u128.pow(18), 10_u128.pow(30), 10_u128.pow(30), 10_u128.pow(18)];

/// NG's types of coin.
const WITH_ORACLE: u16 = 1;
const REBASING: u16 = 2;

alloy::sol! {
    struct Terms {
        bytes code;
        uint64 a;
        uint64 fee;
        uint64 offpeg;
        uint256[] balances;
        uint16[] types;
        uint256[] rates;
        uint64 growth;
    }

    struct CurvePool {
        uint128[] balances;
        uint128[] rates;
        uint64 amplification;
        uint64 fee;
        uint64 adminFee;
        uint64 offpeg;
        uint16[] types;
        bool ramping;
    }
}

/// The terms of a Curve NG pool.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NgTerms {
    /// The creation code of `CurveStableSwapNG`.
    pub code: Bytes,
    /// `A`.
    pub amplification: u32,
    /// The fee while the pool is balanced.
    pub fee_ppm: u32,
    /// The most by which the fee is multiplied when the pool is off balance. Default: 1.
    pub offpeg_multiplier: u32,
    /// A coin whose balances change with no transfer. Default: none.
    pub rebasing: Option<Address>,
}

impl NgTerms {
    /// Terms with no off-peg fee.
    pub fn new(code: Bytes, amplification: u32, fee_ppm: u32) -> Self {
        Self { code, amplification, fee_ppm, offpeg_multiplier: 1, rebasing: None }
    }
}

impl PoolSpec {
    /// A Curve pool of the sUSD design, on a chain [with every venue](crate::Chain::with_every_venue).
    /// Its coins, each with its balance in whole tokens, must have 18, 6, 6 and 18 decimals.
    pub fn curve(amplification: u32, fee_ppm: u32, coins: [(&Token, f64); 4]) -> Self {
        let balances = coins.map(|(token, whole)| raw(token, whole)).into();
        classic(
            coins.map(|(token, _)| token.address).into(),
            balances,
            amplification.into(),
            u64::from(fee_ppm) * PER_PPM,
        )
    }

    /// A Curve NG pool, on such a chain. Each coin comes with its balance and its rate. A rate other than 1 is an
    /// oracle's, and grows with time.
    pub fn curve_ng(terms: &NgTerms, coins: &[Coin<'_>]) -> Self {
        let kind = |&(token, _, rate): &Coin<'_>| match terms.rebasing == Some(token.address) {
            true => REBASING,
            false => WITH_ORACLE * u16::from(rate != 1.0),
        };
        let terms = Terms {
            code: terms.code.clone(),
            a: terms.amplification.into(),
            fee: u64::from(terms.fee_ppm) * PER_PPM,
            offpeg: u64::from(terms.offpeg_multiplier).saturating_mul(1_000_000 * PER_PPM),
            balances: coins.iter().map(|&(token, whole, _)| raw(token, whole)).collect(),
            types: coins.iter().map(kind).collect(),
            rates: coins.iter().map(|&(.., rate)| pegged::rate(rate)).collect(),
            growth: GROWTH,
        };
        let tokens = coins.iter().map(|(token, ..)| token.address).collect();
        Self { venue: NAME, tokens, terms: terms.abi_encode().into() }
    }
}

#[derive(Debug)]
pub(super) struct CurveFixture;

impl Fixture for CurveFixture {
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
        let code = |name| {
            deployments.creation_code(&format!(
                "@setprotocol/set-protocol-v2/external/abi/curve/{name}.json"
            ))
        };
        let arguments = (weth, code("Stableswap")?, code("CurvePoolERC20")?);
        let driver = deployments.create(&embedded(DRIVER)?, arguments);
        Ok((driver, vec![json!({"kind": "curve_stable", "factory": driver})]))
    }

    fn sample(&self, worth: Worth<'_, '_>) -> Vec<PoolSpec> {
        vec![PoolSpec::curve(
            100,
            200,
            ["DAI", "USDC", "USDT", "sUSD"].map(|symbol| worth(symbol, 3.0)),
        )]
    }

    fn copy(&self, pool: &Pool) -> Option<Result<PoolSpec, String>> {
        let PoolState::CurveStable(state) = &pool.state else { return None };
        if state.variant != CurveVariant::Susd || state.rates != CLASSIC_RATES {
            return Some(Err(
                "of Curve's pools, only the sUSD design has its bytecode on npm".into()
            ));
        }
        let balances = state.balances.iter().copied().map(U256::from).collect();
        Some(Ok(classic(
            pool.tokens.clone(),
            balances,
            state.amplification / state.a_precision,
            state.fee_1e10,
        )))
    }

    fn state(&self, getters: &[u8], _: Vec<u8>) -> Result<Option<PoolState>> {
        let read = CurvePool::abi_decode(getters).map_err(Error::request)?;
        let mut state = CurveStable::new(read.balances, read.rates, read.amplification, read.fee);
        (state.admin_fee_1e10, state.ramping) = (read.adminFee, read.ramping);
        state.floating = read.types.is_empty() || read.types.iter().any(|&kind| kind != 0);
        match read.types.is_empty() {
            true => (state.variant, state.a_precision) = (CurveVariant::Susd, 1),
            false => state.offpeg_fee_multiplier = Some(read.offpeg),
        }
        Ok(Some(state.into()))
    }

    fn depths(&self, getters: &[u8]) -> Result<[f64; 2]> {
        let read = CurvePool::abi_decode(getters).map_err(Error::request)?;
        Ok(pegged::depths(read.balances.into_iter().zip(read.rates)))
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

fn classic(tokens: Vec<Address>, balances: Vec<U256>, a: u64, fee: u64) -> PoolSpec {
    let terms = Terms {
        code: Bytes::new(),
        a,
        fee,
        offpeg: 0,
        balances,
        types: Vec::new(),
        rates: Vec::new(),
        growth: 0,
    };
    PoolSpec { venue: NAME, tokens, terms: terms.abi_encode().into() }
}
