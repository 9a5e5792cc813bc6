//! Seeded pools of every kind, from dust to the contracts' limits.

use std::ops::Range;
use std::sync::Arc;

use alloy_primitives::{Address, U256};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use walras_pools::{
    BalancerStable, BalancerWeighted, CurveStable, CurveVariant, Market, MarketUpdate, Pool,
    Rounding, Token, UniswapV2, UniswapV3, UniswapV4, sqrt_price_at_tick,
};

const DECIMALS: [u8; 8] = [18, 6, 18, 8, 0, 18, 2, 18];

/// The same cases on every run. `PROPTEST_CASES` asks for more.
pub(crate) fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Every magnitude below `2^bits` is about equally likely.
pub(crate) fn amount(bits: u32) -> impl Strategy<Value = u128> {
    (any::<u128>(), 0..=bits).prop_map(|(n, bits)| n.checked_shr(128 - bits).unwrap_or(0))
}

pub(crate) fn pool() -> impl Strategy<Value = Pool> {
    let v2 = (0..100_000_u32, amount(112), amount(112))
        .prop_map(|(fee, x, y)| Pool::new(address(), tokens(2), UniswapV2::new(fee, [x, y])));
    let v3 = uniswap_v3().prop_map(|state| Pool::new(address(), tokens(2), state));
    let weighted = weighted().prop_map(|s| Pool::new(address(), tokens(s.weights.len()), s));
    let v4 = uniswap_v4().prop_map(|state| Pool::new(address(), tokens(2), state));
    let curve = curve().prop_map(|s| Pool::new(address(), tokens(s.rates.len()), s));
    let stable = stable().prop_map(|s| Pool::new(address(), tokens(s.balances.len()), s));
    prop_oneof![v2, v3, weighted, v4, curve, stable].prop_map(Result::unwrap)
}

fn uniswap_v4() -> impl Strategy<Value = UniswapV4> {
    (uniswap_v3(), [0..=1000_u32, 0..=1000], any::<bool>(), 0..8).prop_map(
        |(ranges, fees, native, roll)| {
            let mut state = UniswapV4::new(ranges);
            (state.protocol_fee_ppm, state.native) = (fees, native);
            if roll == 0 {
                state.ranges.fee_ppm = 1_000_000;
            }
            state
        },
    )
}

/// Balances that are within a thousand times of each other once scaled, and their rates.
fn pegged(most: usize) -> impl Strategy<Value = (Vec<u128>, Vec<u128>)> {
    let coins = prop::collection::vec((1..1000_u128, 500..2000_u128), 2..=most);
    (amount(90), coins).prop_map(|(size, coins)| {
        let coin = |((share, thousandths), decimals): ((u128, u128), u8)| {
            let unit = 10_u128.pow(18 - u32::from(decimals));
            (size * share / unit, unit * thousandths * 10_u128.pow(15))
        };
        coins.into_iter().zip(DECIMALS).map(coin).unzip()
    })
}

fn curve() -> impl Strategy<Value = CurveStable> {
    use CurveVariant::*;
    let variant = prop::sample::select(vec![ThreePool, Plain, Ng, Susd]);
    let fees = (10_000..100_000_000_u64, 0..=10_u64.pow(10), prop::option::of(0..10_u64.pow(11)));
    (pegged(8), 100..500_000_u64, fees, variant, any::<[bool; 2]>()).prop_map(
        |((balances, rates), amplification, (fee, admin, offpeg), variant, flags)| {
            let mut state = CurveStable::new(balances, rates, amplification, fee);
            (state.admin_fee_1e10, state.offpeg_fee_multiplier, state.variant) =
                (admin, offpeg, variant);
            [state.ramping, state.floating] = flags;
            state
        },
    )
}

fn stable() -> impl Strategy<Value = BalancerStable> {
    (pegged(6), 1000..5_000_000_u64, 10_u64.pow(12)..10_u64.pow(17), any::<[bool; 4]>()).prop_map(
        |((balances, factors), amplification, fee, [is_up, lists_own, ramping, floating])| {
            let mut state = BalancerStable::new(balances, factors, amplification, fee);
            state.invariant = if is_up { Rounding::Up } else { Rounding::Down };
            let count = state.balances.len();
            state.bpt_index = ((lists_own && count > 2) || count == 6).then_some(2);
            (state.ramping, state.floating) = (ramping, floating);
            state
        },
    )
}

pub(crate) fn uniswap_v3() -> impl Strategy<Value = UniswapV3> {
    let positions = prop::collection::vec((-600..600, 1..600, amount(100)), 0..8);
    let spacing = prop::sample::select(vec![1, 10, 60, 200]);
    (0..100_000_u32, spacing, -400_000..400_000, positions).prop_map(
        |(fee, spacing, tick, positions)| {
            let price = sqrt_price_at_tick(tick).unwrap();
            let mut state = UniswapV3::new(fee, spacing, price, tick, 0, Vec::new());
            for (offset, width, liquidity) in positions {
                let lower = (tick / spacing + offset) * spacing;
                state.mint(lower, lower + width * spacing, liquidity).unwrap();
            }
            state
        },
    )
}

fn weighted() -> impl Strategy<Value = BalancerWeighted> {
    let sides = prop::collection::vec((amount(112), 1..100_u64), 2..=8);
    (sides, 0..100_000_000_000_000_000_u64, 1..=4_u8).prop_map(|(sides, fee, version)| {
        let total: u64 = sides.iter().map(|(_, weight)| weight).sum();
        let (balances, weights): (Vec<_>, _) =
            sides.iter().map(|&(held, weight)| (held, 10_u64.pow(18) / total * weight)).unzip();
        let decimals = DECIMALS[..balances.len()].to_vec();
        let mut state = BalancerWeighted::new(balances, weights, fee, decimals);
        state.pool_version = version;
        state
    })
}

pub(crate) fn market() -> impl Strategy<Value = Market> {
    market_of(1..5)
}

/// A market of this many pools.
pub(crate) fn market_of(count: Range<usize>) -> impl Strategy<Value = Market> {
    (prop::collection::vec(pool(), count), any::<String>()).prop_map(|(mut pools, symbol)| {
        for (pool, number) in pools.iter_mut().zip(100..) {
            pool.address = Address::from_word(U256::from(number).into());
        }
        let listed = tokens(8).into_iter().zip(DECIMALS);
        let mut market = Market::new(1, None, Address::with_last_byte(1));
        market.apply(&MarketUpdate {
            block: 7,
            tokens: listed.map(|(token, decimals)| Token::new(token, &symbol, decimals)).collect(),
            pools: pools.into_iter().map(Arc::new).collect(),
            removed: Vec::new(),
        });
        market
    })
}

pub(crate) fn snapshot(market: &Market) -> String {
    let mut bytes = Vec::new();
    market.write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn address() -> Address {
    Address::with_last_byte(100)
}

fn tokens(count: usize) -> Vec<Address> {
    (1..).map(Address::with_last_byte).take(count).collect()
}
