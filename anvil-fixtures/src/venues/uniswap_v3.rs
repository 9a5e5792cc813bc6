//! Uniswap v3 and its forks.

use alloy::primitives::{Address, U256};
use alloy::sol_types::{SolCall, SolValue};
use serde_json::{Value, json};
use walras_anvil::{Error, Result};
use walras_pools::{
    MAX_TICK, MIN_TICK, Market, Pool, PoolState, Tick, Token, UniswapV3, V3Variant,
};

use super::fixture::{Fixture, Worth};
use crate::deployments::{Deployments, embedded};
use crate::spec::{PoolSpec, raw};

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
    struct TickLiquidity { int32 index; uint128 gross; int128 net; }
    struct RangePool {
        uint32 fee;
        int32 spacing;
        uint256 price;
        int32 tick;
        uint128 liquidity;
        TickLiquidity[] ticks;
    }

    function setOwner(address owner);
}

/// The lower tick, the upper tick and the liquidity.
type Position = (i32, i32, u128);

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

/// How many ticks each position of a new pool spans on either side of the price.
const WIDTHS: [i32; 4] = [2 * MAX_TICK, 3000, 600, 100];

impl V3Fixture {
    fn pool(&self, fee_ppm: u32, mut reserves: [(&Token, f64); 2], widths: &[i32]) -> PoolSpec {
        reserves.sort_by_key(|(token, _)| token.address);
        let [x, y] = reserves.map(|(token, whole)| f64::from(raw(token, whole)));
        let price = U256::saturating_from((y / x).sqrt() * 2_f64.powi(96));
        let spacing = if fee_ppm <= 100 { 1 } else { (fee_ppm / 50).cast_signed() };
        let centre = walras_pools::tick_at_sqrt_price(price).unwrap_or(0).div_euclid(spacing);
        let widest = MAX_TICK / spacing;
        let positions = widths.iter().map(|ticks| {
            let radius = (ticks / spacing).max(1);
            let ends = [centre - radius, centre + 1 + radius];
            let [lower, upper] = ends.map(|end| end.clamp(-widest, widest) * spacing);
            (lower, upper, ((x * y).sqrt() / widths.len() as f64) as u128)
        });
        let tokens = reserves.map(|(token, _)| token.address).into();
        self.spec(tokens, (fee_ppm, spacing, price, positions.collect()))
    }

    /// The terms are the fee, the spacing, the price and the positions.
    fn spec(&self, tokens: Vec<Address>, terms: (u32, i32, U256, Vec<Position>)) -> PoolSpec {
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
        plan: &mut Deployments,
        weth: Address,
        _: Option<&Market>,
    ) -> Result<(Address, Vec<Value>)> {
        let code = |package, name| {
            plan.creation_code(&format!(
                "{package}/v3-core/artifacts/contracts/{name}.sol/{name}.json"
            ))
        };
        let (kind, factory) = if self.0 == V3Variant::Pancake {
            let (pool, factory) =
                (code("@pancakeswap", "PancakeV3Pool")?, code("@pancakeswap", "PancakeV3Factory")?);
            let deployer = plan.create(&embedded(PANCAKE_DEPLOYER)?, (pool,));
            ("pancake_v3", plan.create(&factory, (deployer,)))
        } else {
            ("uniswap_v3", plan.create(&code("@uniswap", "UniswapV3Factory")?, ()))
        };
        let driver = plan.create(&embedded(DRIVER)?, (weth, factory));
        plan.call(factory, setOwnerCall { owner: driver }.abi_encode());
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
        let terms = (state.fee_ppm, state.tick_spacing, state.sqrt_price_x96, positions_of(state));
        (state.variant == self.0).then(|| Ok(self.spec(pool.tokens.clone(), terms)))
    }

    fn rivals(&self, sides: [(&Token, f64); 2]) -> Vec<PoolSpec> {
        [500, 10_000].map(|fee| self.pool(fee, sides, &WIDTHS)).into()
    }

    fn state(&self, getters: &[u8], _: Vec<u8>) -> Result<Option<PoolState>> {
        let RangePool { fee, spacing, price, tick, liquidity, ticks } =
            RangePool::abi_decode(getters).map_err(Error::request)?;
        let live = ticks.iter().filter(|tick| tick.gross > 0);
        let mut ticks: Vec<_> =
            live.map(|tick| Tick { index: tick.index, net: tick.net, gross: tick.gross }).collect();
        ticks.sort_by_key(|tick| tick.index);
        ticks.dedup();
        let mut state = UniswapV3::new(fee, spacing, price, tick, liquidity, ticks);
        state.variant = self.0;
        Ok(Some(state.into()))
    }

    fn depths(&self, getters: &[u8]) -> Result<[f64; 2]> {
        let state = RangePool::abi_decode(getters).map_err(Error::request)?;
        let root = f64::from(state.price) / 2_f64.powi(96);
        Ok([state.liquidity as f64 / root, state.liquidity as f64 * root])
    }
}

/// One position between each two neighbouring ticks, found outward from the current liquidity, and
/// none outside the ticks that are known.
fn positions_of(pool: &UniswapV3) -> Vec<Position> {
    let spacing = pool.tick_spacing.max(1);
    let [low, high] = pool.tick_range.unwrap_or([MIN_TICK, MAX_TICK]);
    let widest = MAX_TICK / spacing;
    let outward = [low.div_euclid(spacing), -high.saturating_neg().div_euclid(spacing)];
    let [low, high] = outward.map(|end| end.clamp(-widest, widest) * spacing);
    let inner: Vec<_> =
        pool.ticks.iter().filter(|tick| low < tick.index && tick.index < high).collect();

    let current = inner.partition_point(|tick| tick.index <= pool.tick);
    let mut levels = vec![pool.liquidity; inner.len() + 1];
    for index in (0..current).rev() {
        levels[index] = levels[index + 1].saturating_sub_signed(inner[index].net);
    }
    for index in current..inner.len() {
        levels[index + 1] = levels[index].saturating_add_signed(inner[index].net);
    }
    let ends: Vec<_> =
        [low].into_iter().chain(inner.iter().map(|tick| tick.index)).chain([high]).collect();
    let spans = ends.windows(2).zip(levels).map(|(ends, level)| (ends[0], ends[1], level));
    spans.filter(|&(lower, upper, level)| lower < upper && level > 0).collect()
}
