//! Stand-ins for the contracts of one pool, which answer its getters with no node.

use std::collections::HashMap;

use alloy::primitives::{Address, B256, I256, U256, keccak256};
use serde_json::{from_value, json};
use walras_pools::{
    BalancerStable, CurveStable, CurveVariant, Pool, PoolState, Rounding, UniswapV3, UniswapV4,
    V3Variant, sqrt_price_at_tick,
};

use crate::settings::TickWindow;
use crate::venues::{Ticks, Venue};

pub(super) const NEXT_TIME: u64 = 1_000_000;
pub(super) const TICKS: Ticks = Ticks::Around(TickWindow::Words(1), None);
/// The first is the wrapped native token.
pub(super) const TOKENS: [Address; 3] =
    [Address::repeat_byte(1), Address::repeat_byte(2), Address::repeat_byte(3)];
/// How many designs of pool [`Contracts::new`] knows.
pub(super) const DESIGNS: usize = 9;

const DECIMALS: [u32; 3] = [18, 6, 8];
const POOL: Address = Address::repeat_byte(0x11);
const FACTORY: Address = Address::repeat_byte(0x22);
const VAULT: Address = Address::repeat_byte(0x33);
/// A rate provider, or the PositionManager.
const HELPER: Address = Address::repeat_byte(0x44);
const ONE: u128 = 10_u128.pow(18);

#[derive(Debug)]
pub(super) struct Contracts {
    /// What reading them must give.
    pub(super) pool: Pool,
    pub(super) venue: Venue,
    answers: Answers,
}

/// The output for each contract and calldata.
#[derive(Debug, Default)]
struct Answers(HashMap<(Address, Vec<u8>), Vec<u8>>);

impl Answers {
    fn set(&mut self, at: Address, function: &str, arguments: &[B256], output: &[B256]) {
        let data = [selector(function).to_vec(), arguments.concat()].concat();
        self.0.insert((at, data), output.concat());
    }

    /// A getter of the pool's that takes nothing and gives one number.
    fn number(&mut self, function: &str, value: impl Into<u128>) {
        self.set(POOL, function, &[], &[uint(value)]);
    }
}

impl Contracts {
    /// `sizes` vary the numbers, and `flag` a ramp, an expired rate or native ether.
    pub(super) fn new(design: usize, sizes: [u16; 3], flag: bool) -> Self {
        let mut answers = Answers::default();
        for (token, decimals) in TOKENS.into_iter().zip(DECIMALS).chain([(POOL, 18)]) {
            answers.set(token, "decimals()", &[], &[uint(decimals)]);
        }
        let (pool, venue) = match design {
            0 => curve(&mut answers, CurveVariant::ThreePool, false, sizes, flag),
            1 => curve(&mut answers, CurveVariant::Susd, false, sizes, false),
            2 => curve(&mut answers, CurveVariant::Plain, false, sizes, flag),
            3 => curve(&mut answers, CurveVariant::Plain, true, sizes, flag),
            4 => stable(&mut answers, Rounding::Up, false, sizes, flag),
            5 => stable(&mut answers, Rounding::Up, true, sizes, flag),
            6 => stable(&mut answers, Rounding::Down, true, sizes, flag),
            7 => uniswap_v4(&mut answers, sizes, flag),
            _ => pancake_v3(&mut answers, sizes),
        };
        Self { pool, venue, answers }
    }

    /// `None` if the call reverts.
    pub(super) fn output(&self, to: Address, data: &[u8]) -> Option<Vec<u8>> {
        if let Some(output) = self.answers.0.get(&(to, data.to_vec())) {
            return Some(output.clone());
        }
        let is = |function: &str| data.starts_with(&selector(function));
        if let PoolState::CurveStable(state) = &self.pool.state
            && is("get_dy(int128,int128,uint256)")
        {
            let [from, to, amount] = [4, 36, 68].map(|at| U256::from_be_slice(&data[at..at + 32]));
            return Some(state.get_dy(from.to(), to.to(), amount).ok()?.to_be_bytes_vec());
        }
        let mappings = [
            "extsload(bytes32)",
            "tickBitmap(int16)",
            "ticks(int24)",
            "isPoolFromFactory(address)",
        ];
        mappings.into_iter().any(is).then(|| vec![0; 64])
    }
}

fn curve(
    answers: &mut Answers,
    variant: CurveVariant,
    is_ng: bool,
    sizes: [u16; 3],
    is_ramping: bool,
) -> (Pool, Venue) {
    let rates = DECIMALS.map(|decimals| 10_u128.pow(36 - decimals));
    let mut state =
        CurveStable::new(balances(sizes), rates.into(), 200 + u64::from(sizes[0]), 4_000_000);
    (state.variant, state.ramping, state.floating) = (variant, is_ramping, !is_ng);
    state.a_precision = if variant == CurveVariant::Plain { 100 } else { 1 };
    state.admin_fee_1e10 = 5_000_000_000;

    let index = if variant == CurveVariant::Susd { "int128" } else { "uint256" };
    for (coin, (token, &held)) in (0..).zip(TOKENS.iter().zip(&state.balances)) {
        answers.set(POOL, &format!("coins({index})"), &[int(coin)], &[token.into_word()]);
        answers.set(POOL, &format!("balances({index})"), &[int(coin)], &[uint(held)]);
    }
    answers.number("fee()", state.fee_1e10);
    answers.number("admin_fee()", state.admin_fee_1e10);
    answers.number("A()", state.amplification / state.a_precision);
    if state.a_precision == 100 {
        answers.number("A_precise()", state.amplification);
    }
    // The next block lies halfway along a ramp, or after its end.
    answers.number("initial_A()", state.amplification - 50);
    answers.number("future_A()", state.amplification + if is_ramping { 50 } else { 0 });
    answers.number("initial_A_time()", NEXT_TIME - 100);
    answers.number("future_A_time()", if is_ramping { NEXT_TIME + 100 } else { NEXT_TIME });
    if is_ng {
        state.offpeg_fee_multiplier = Some(20_000_000_000);
        answers.number("offpeg_fee_multiplier()", 20_000_000_000_u64);
        answers.number("N_COINS()", 3_u8);
        answers.set(POOL, "stored_rates()", &[], &list(&rates.map(uint)));
        answers.set(FACTORY, "is_meta(address)", &[POOL.into_word()], &[int(0)]);
        answers.set(
            FACTORY,
            "get_pool_asset_types(address)",
            &[POOL.into_word()],
            &list(&[int(0); 3]),
        );
    }
    answers.set(FACTORY, "pool_count()", &[], &[int(1)]);
    answers.set(FACTORY, "pool_list(uint256)", &[int(0)], &[POOL.into_word()]);
    (Pool::new(POOL, TOKENS.into(), state).unwrap(), Venue::curve_stable(FACTORY))
}

/// The pool that rounds down is a composable one, and lists its own token last.
fn stable(
    answers: &mut Answers,
    invariant: Rounding,
    has_rate: bool,
    sizes: [u16; 3],
    is_expired: bool,
) -> (Pool, Venue) {
    let (id, is_composable) = (B256::right_padding_from(&POOL[..]), invariant == Rounding::Down);
    let tokens = [TOKENS[0], TOKENS[1], if is_composable { POOL } else { TOKENS[2] }];
    let (cached, fresh) = (ONE + u128::from(sizes[1]), 2 * ONE);
    let mut factors = vec![ONE, ONE * 10_u128.pow(12), ONE * 10_u128.pow(10)];
    if has_rate {
        factors[0] = if is_expired { fresh } else { cached };
        let expiry = uint(NEXT_TIME - u64::from(is_expired));
        let (function, cache) = match is_composable {
            true => ("getTokenRateCache(address)", vec![uint(cached), int(0), int(0), expiry]),
            false => ("getPriceRateCache(address)", vec![uint(cached), int(0), expiry]),
        };
        answers.set(POOL, function, &[tokens[0].into_word()], &cache);
        answers.set(POOL, "getRateProviders()", &[], &list(&[HELPER.into_word(), int(0), int(0)]));
        answers.set(HELPER, "getRate()", &[], &[uint(fresh)]);
    }
    if is_composable {
        factors[2] = ONE;
        answers.number("inRecoveryMode()", false);
    }
    let mut state =
        BalancerStable::new(balances(sizes), factors, 1000 + u64::from(sizes[0]), 10_u64.pow(14));
    (state.invariant, state.bpt_index) = (invariant, is_composable.then_some(2));
    (state.pool_id, state.vault, state.floating) = (Some(id), Some(VAULT), has_rate);

    answers.set(POOL, "getPoolId()", &[], &[id]);
    answers.set(
        POOL,
        "getAmplificationParameter()",
        &[],
        &[uint(state.amplification), int(0), int(1000)],
    );
    answers.number("getSwapFeePercentage()", state.swap_fee);
    for at in [POOL, VAULT] {
        answers.set(at, "getPausedState()", &[], &[int(0); 3]);
    }
    let mut held = vec![int(96), int(224), int(0), int(3)];
    held.extend(tokens.map(|token| token.into_word()).into_iter().chain([int(3)]));
    held.extend(state.balances.iter().map(|&balance| uint(balance)));
    answers.set(VAULT, "getPoolTokens(bytes32)", &[id], &held);
    answers.set(FACTORY, "isPoolFromFactory(address)", &[POOL.into_word()], &[int(1)]);
    (Pool::new(POOL, tokens.into(), state).unwrap(), Venue::balancer_stable(VAULT, FACTORY))
}

fn uniswap_v4(answers: &mut Answers, sizes: [u16; 3], is_native: bool) -> (Pool, Venue) {
    let first = if is_native { Address::ZERO } else { TOKENS[0] };
    let key = [first.into_word(), TOKENS[1].into_word(), int(500), int(60), int(0)];
    let id = keccak256(key.concat());
    answers.set(HELPER, "poolKeys(bytes25)", &[B256::right_padding_from(&id[..25])], &key);
    let mut state = UniswapV4::new(ranges(sizes));
    (state.native, state.protocol_fee_ppm) = (is_native, [3, 7]);
    (state.pool_id, state.manager) = (Some(id), Some(FACTORY));

    let start = U256::from_be_bytes(keccak256([id, int(6)].concat()).0);
    let field = |place: u8| B256::from(start + U256::from(place));
    let entry = |place: u8, key: i32| keccak256([int(key), field(place)].concat());
    let mut store = |slot: B256, value: U256| {
        answers.set(FACTORY, "extsload(bytes32)", &[slot], &[value.into()]);
    };
    let ranges = &state.ranges;
    let packed = (500_u128 << 48)
        | (7 << 36)
        | (3 << 24)
        | u128::from(ranges.tick.cast_unsigned() & 0xff_ffff);
    store(field(0), (U256::from(packed) << 160_usize) | ranges.sqrt_price_x96);
    store(field(3), U256::from(ranges.liquidity));
    for tick in ranges.ticks.iter() {
        let (word, bits) = bitmap(tick.index);
        store(entry(5, word), bits);
        store(
            entry(4, tick.index),
            (U256::from(tick.net.cast_unsigned()) << 128_usize) | U256::from(tick.gross),
        );
    }
    let venue = json!({"kind": "uniswap_v4", "factory": FACTORY, "position_manager": HELPER, "pool_ids": [id]});
    let pool = Pool::new(Address::from_slice(&id[..20]), TOKENS[..2].into(), state);
    (pool.unwrap(), from_value(venue).unwrap())
}

fn pancake_v3(answers: &mut Answers, sizes: [u16; 3]) -> (Pool, Venue) {
    let mut state = ranges(sizes);
    state.variant = V3Variant::Pancake;
    let [first, second, _] = TOKENS.map(|token| token.into_word());
    answers.set(POOL, "token0()", &[], &[first]);
    answers.set(POOL, "token1()", &[], &[second]);
    answers.number("fee()", 500_u32);
    answers.number("tickSpacing()", 60_u32);
    answers.number("liquidity()", state.liquidity);
    answers.set(POOL, "slot0()", &[], &[state.sqrt_price_x96.into(), int(state.tick), int(0)]);
    for tick in state.ticks.iter() {
        let (word, bits) = bitmap(tick.index);
        answers.set(POOL, "tickBitmap(int16)", &[int(word)], &[bits.into()]);
        let net = I256::unchecked_from(tick.net).into_raw().into();
        answers.set(POOL, "ticks(int24)", &[int(tick.index)], &[uint(tick.gross), net]);
    }
    answers.set(
        FACTORY,
        "getPool(address,address,uint24)",
        &[first, second, int(500)],
        &[POOL.into_word()],
    );
    (Pool::new(POOL, TOKENS[..2].into(), state).unwrap(), Venue::pancake_v3(FACTORY))
}

/// One position around the price, whose two ticks lie in different words of the bitmap.
fn ranges(sizes: [u16; 3]) -> UniswapV3 {
    let tick = i32::from(sizes[0]) % 1000 - 500;
    let mut state = UniswapV3::new(500, 60, sqrt_price_at_tick(tick).unwrap(), tick, 0, Vec::new());
    state.mint(-600, 600, ONE + u128::from(sizes[1])).unwrap();
    state.tick_range = TICKS.range(tick, 60);
    state
}

/// The word of the bitmap that holds a tick, and that word with the tick's bit set.
fn bitmap(tick: i32) -> (i32, U256) {
    ((tick / 60) >> 8, U256::ONE << (tick / 60).rem_euclid(256) as usize)
}

fn balances(sizes: [u16; 3]) -> Vec<u128> {
    let whole = sizes.map(|size| 10_000 + u128::from(size));
    whole.into_iter().zip(DECIMALS).map(|(whole, decimals)| whole * 10_u128.pow(decimals)).collect()
}

pub(super) fn selector(function: &str) -> [u8; 4] {
    keccak256(function)[..4].try_into().unwrap()
}

fn uint(value: impl Into<u128>) -> B256 {
    U256::from(value.into()).into()
}

fn int(value: i32) -> B256 {
    I256::unchecked_from(value).into_raw().into()
}

/// The output of a function that returns one array.
fn list(items: &[B256]) -> Vec<B256> {
    [&[int(32), int(items.len() as i32)][..], items].concat()
}
