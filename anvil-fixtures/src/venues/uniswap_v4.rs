//! Uniswap v4's PoolManager.

use alloy::primitives::{Address, B256};
use alloy::sol_types::{SolCall, SolValue};
use rand::Rng;
use rand::rngs::StdRng;
use serde_json::{Value, json};
use walras_anvil::{Error, Result};
use walras_pools::{Market, Pool, PoolState, Token, UniswapV4};

use super::fixture::{Fixture, Worth, positions_upkeep};
use super::ranges::{RangePool, Terms, WIDTHS, terms, terms_of};
use crate::action::Action;
use crate::counts::Counter;
use crate::deployments::{Deployments, embedded};
use crate::spec::PoolSpec;

const DRIVER: &str = include_str!("../../contracts/bytecode/UniswapV4Driver.creation.hex");
const NAME: &str = "Uniswap v4";

/// Tokens, millions of dollars of virtual reserves on each side, the fee, and whether the first is ether.
const SAMPLE: [([&str; 2], f64, u32, bool); 6] = [
    (["WETH", "USDC"], 30.0, 500, true),
    (["WETH", "USDT"], 8.0, 3000, true),
    (["WETH", "WBTC"], 10.0, 500, false),
    (["WETH", "wstETH"], 10.0, 100, true),
    (["USDC", "USDT"], 10.0, 100, false),
    (["UNI", "USDC"], 2.0, 3000, false),
];

/// The currencies, the fee, the spacing and the hooks.
type PoolKey = (Address, Address, u32, i32, Address);

/// Its ranges, its packed protocol fees, its key, its id and its PoolManager.
type ManagedPool = (RangePool, u32, PoolKey, B256, Address);

alloy::sol! {
    function setProtocolFeeController(address controller);
}

/// How a Uniswap v4 pool differs from a plain one.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct V4Options {
    /// Whether it holds ether in the place of its first token, which must be WETH.
    pub native: bool,
    /// The protocol's fee on an input of each currency.
    pub protocol_fee_ppm: [u32; 2],
    /// Its hooks.
    pub hooks: Address,
    /// Whether the hooks set its fee.
    pub dynamic_fee: bool,
}

impl PoolSpec {
    /// [`PoolSpec::uniswap_v3`] in the PoolManager, on a chain
    /// [with every venue](crate::Chain::with_every_venue).
    pub fn uniswap_v4(fee_ppm: u32, mut reserves: [(&Token, f64); 2], options: V4Options) -> Self {
        if !options.native {
            reserves.sort_by_key(|(token, _)| token.address);
        }
        spec(reserves.map(|(token, _)| token.address), terms(fee_ppm, reserves, &WIDTHS), options)
    }
}

#[derive(Debug)]
pub(super) struct V4Fixture;

impl Fixture for V4Fixture {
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
        let code =
            deployments.creation_code("@uniswap/v4-core/out/PoolManager.sol/PoolManager.json")?;
        let manager = deployments.create(&code, (deployments.deployer,));
        let driver = deployments.create(&embedded(DRIVER)?, (weth, manager));
        deployments.call(manager, setProtocolFeeControllerCall { controller: driver }.abi_encode());
        Ok((
            driver,
            vec![json!({"kind": "uniswap_v4", "factory": manager, "position_manager": driver})],
        ))
    }

    fn sample(&self, worth: Worth<'_, '_>) -> Vec<PoolSpec> {
        let pools = SAMPLE.map(|(symbols, millions, fee, native)| {
            let options =
                V4Options { native, protocol_fee_ppm: [fee / 10, fee / 5], ..V4Options::default() };
            PoolSpec::uniswap_v4(fee, symbols.map(|symbol| worth(symbol, millions)), options)
        });
        pools.into()
    }

    /// The copy has no hooks, since the hooks of a tradable pool take no part in swaps.
    fn copy(&self, pool: &Pool) -> Option<Result<PoolSpec, String>> {
        let PoolState::UniswapV4(state) = &pool.state else { return None };
        let options = V4Options {
            native: state.native,
            protocol_fee_ppm: state.protocol_fee_ppm,
            ..V4Options::default()
        };
        let spec = spec([pool.tokens[0], pool.tokens[1]], terms_of(&state.ranges), options);
        Some(if state.native { Ok(spec) } else { spec.if_sorted() })
    }

    fn competitors(&self, sides: [(&Token, f64); 2]) -> Vec<PoolSpec> {
        [500, 10_000].map(|fee| PoolSpec::uniswap_v4(fee, sides, V4Options::default())).into()
    }

    fn state(&self, getters: &[u8], _: Vec<u8>) -> Result<Option<PoolState>> {
        let (ranges, fees, (first, _, fee, _, hooks), id, manager) =
            ManagedPool::abi_decode(getters).map_err(Error::request)?;
        let mut state = UniswapV4::new(ranges.state());
        (state.protocol_fee_ppm, state.hooks, state.native) =
            ([fees & 0xfff, fees >> 12], hooks, first.is_zero());
        (state.pool_id, state.manager) = (Some(id), Some(manager));
        Ok(UniswapV4::refusal(hooks, fee).is_none().then(|| state.into()))
    }

    fn depths(&self, getters: &[u8]) -> Result<[f64; 2]> {
        Ok(ManagedPool::abi_decode(getters).map_err(Error::request)?.0.depths())
    }

    fn upkeep(
        &self,
        pool: Address,
        roll: i32,
        ppm: u32,
        random: &mut StdRng,
    ) -> Option<(Action, Counter)> {
        if roll != 3 {
            return positions_upkeep(pool, roll, ppm);
        }
        let fee_ppm = [(); 2].map(|()| random.random_range(0..200));
        Some((Action::SetProtocolFee { pool, fee_ppm }, |counts| &mut counts.fee_changes))
    }
}

fn spec(
    tokens: [Address; 2],
    (fee, spacing, price, positions): Terms,
    options: V4Options,
) -> PoolSpec {
    const DYNAMIC_FEE: u32 = 0x80_0000;
    let first = if options.native { Address::ZERO } else { tokens[0] };
    let fee = if options.dynamic_fee { DYNAMIC_FEE } else { fee };
    let key: PoolKey = (first, tokens[1], fee, spacing, options.hooks);
    let fees = options.protocol_fee_ppm[0] | options.protocol_fee_ppm[1] << 12;
    PoolSpec {
        venue: NAME,
        tokens: tokens.into(),
        terms: (key, price, positions, fees).abi_encode_params().into(),
    }
}
