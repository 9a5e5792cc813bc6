//! All that the instances, the baselines and the benchmarks know of particular protocols.

use std::collections::BTreeMap;

use alloy_primitives::{Address, B256};
use walras_pools::{
    BalancerWeighted, Pool, PoolState, Tick, UniswapV2, UniswapV3, sqrt_price_at_tick,
};

/// The Vault of every weighted pool.
pub const VAULT: Address = Address::repeat_byte(0xba);

/// A constant product pair with the usual fee.
pub(crate) fn pair(reserves: [u128; 2]) -> PoolState {
    UniswapV2::new(3000, reserves).into()
}

/// A pool at `tick` that holds these positions, each as its two ticks and its liquidity.
pub(crate) fn concentrated(
    (fee, spacing): (u32, i32),
    tick: i32,
    positions: &[([i32; 2], u128)],
) -> PoolState {
    let mut ticks = BTreeMap::<i32, (i128, u128)>::new();
    let mut liquidity = 0;
    for &(ends, amount) in positions {
        for (end, sign) in ends.into_iter().zip([1, -1]) {
            let (net, gross) = ticks.entry(end).or_default();
            (*net, *gross) = (*net + sign * amount as i128, *gross + amount);
        }
        liquidity += if (ends[0]..ends[1]).contains(&tick) { amount } else { 0 };
    }
    let ticks = ticks.into_iter().map(|(index, (net, gross))| Tick { index, net, gross });
    let price = sqrt_price_at_tick(tick).unwrap_or_default();
    UniswapV3::new(fee, spacing, price, tick, liquidity, ticks.collect()).into()
}

/// A weighted pool in [`VAULT`].
pub(crate) fn weighted(
    address: Address,
    balances: Vec<u128>,
    weights: Vec<u64>,
    fee: u64,
    decimals: Vec<u8>,
) -> PoolState {
    let mut pool = BalancerWeighted::new(balances, weights, fee, decimals);
    pool.vault = Some(VAULT);
    pool.pool_id = Some(B256::right_padding_from(address.as_slice()));
    pool.into()
}

/// The share of an input that is left after the fee of a weighted pool.
pub(crate) fn fee_factor(pool: &Pool) -> Option<f64> {
    let PoolState::BalancerWeighted(state) = &pool.state else { return None };
    Some(1.0 - state.swap_fee as f64 / 1e18)
}

/// Reads every reserve and tick of a pool.
#[inline]
pub fn digest(pool: &Pool) -> u128 {
    match &pool.state {
        PoolState::UniswapV2(state) => state.reserves[0] ^ state.reserves[1],
        PoolState::UniswapV3(state) => state.ticks.iter().fold(0, |all, it| all ^ it.net as u128),
        PoolState::BalancerWeighted(state) => state.balances.iter().fold(0, |all, it| all ^ it),
        _ => 0,
    }
}

/// One direction of a pool, as a cycle bot models it.
#[derive(Debug, Clone, Copy)]
pub(crate) enum HopModel {
    Product {
        rate: f64,
        slope: f64,
    },
    /// `most` is the largest input that the pool takes.
    Weighted {
        reserves: [f64; 2],
        exponent: f64,
        gamma: f64,
        most: f64,
    },
    /// `root` is the square root of the output's price.
    Ranges {
        root: f64,
        liquidity: f64,
        gamma: f64,
    },
}

/// An empty pool, or one of a kind that the bot does not know, gets a rate of zero.
#[inline]
pub(crate) fn hop_model(pool: &Pool, [given, taken]: [usize; 2]) -> HopModel {
    let gamma = |fee_ppm: u32| 1.0 - f64::from(fee_ppm) / 1e6;
    match &pool.state {
        PoolState::UniswapV2(state) if !state.reserves.contains(&0) => {
            let slope = gamma(state.fee_ppm) / state.reserves[given] as f64;
            HopModel::Product { rate: slope * state.reserves[taken] as f64, slope }
        }
        PoolState::UniswapV3(state) => {
            let root = f64::from(state.sqrt_price_x96) / (1_u128 << 96) as f64;
            let root = if given == 0 { 1.0 / root } else { root };
            HopModel::Ranges {
                root,
                liquidity: state.liquidity as f64,
                gamma: gamma(state.fee_ppm),
            }
        }
        PoolState::BalancerWeighted(state) if !state.balances.contains(&0) => {
            let reserves = [given, taken].map(|side| state.balances[side] as f64);
            let exponent = state.weights[given] as f64 / state.weights[taken] as f64;
            let gamma = 1.0 - state.swap_fee as f64 / 1e18;
            HopModel::Weighted { reserves, exponent, gamma, most: 0.299 * reserves[0] }
        }
        _ => HopModel::Product { rate: 0.0, slope: 0.0 },
    }
}
