//! Seeded pools of every kind, from dust to the contracts' limits.

use std::sync::Arc;

use alloy_primitives::{Address, U256};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use walras_pools::{
    BalancerWeighted, Market, MarketUpdate, Pool, Token, UniswapV2, UniswapV3, sqrt_price_at_tick,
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
    prop_oneof![v2, v3, weighted].prop_map(Result::unwrap)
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
    (prop::collection::vec(pool(), 1..5), any::<String>()).prop_map(|(mut pools, symbol)| {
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
