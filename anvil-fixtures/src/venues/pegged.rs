//! What the venues of stable pools share.

use alloy::primitives::{Address, U256};
use rand::Rng;
use rand::rngs::StdRng;
use walras_pools::Token;

use super::fixture::{Worth, shares_upkeep};
use crate::action::Action;
use crate::counts::Counter;

/// A token, its balance in whole tokens, and its rate.
pub(crate) type Coin<'a> = (&'a Token, f64, f64);

/// What a rate of 1e18 gains each second: about 3% a year.
pub(super) const GROWTH: u64 = 1_000_000_007;

pub(super) fn rate(rate: f64) -> U256 {
    U256::saturating_from((rate * 1e9).round()) * U256::from(1_000_000_000)
}

/// About so many millions of dollars of each of these tokens.
pub(super) fn coins<'t>(
    worth: Worth<'_, 't>,
    rates: &[(&str, f64)],
    millions: f64,
) -> Vec<Coin<'t>> {
    let coin = |&(symbol, rate): &(&str, f64)| {
        let (token, whole) = worth(symbol, millions);
        (token, whole, rate)
    };
    rates.iter().map(coin).collect()
}

/// The first coin's balance, and an equal value of the second. Each is given as its balance and rate.
pub(super) fn depths(coins: impl Iterator<Item = (u128, u128)>) -> [f64; 2] {
    let coins: Vec<_> = coins.map(|(held, rate)| (held as f64, rate as f64)).collect();
    [coins[0].0, coins[0].0 * coins[0].1 / coins[1].1]
}

/// The upkeep of any pool with shares, or a ramp or new rates, which change quotes with no log.
pub(super) fn upkeep(
    pool: Address,
    roll: i32,
    ppm: u32,
    random: &mut StdRng,
) -> Option<(Action, Counter)> {
    if roll != 3 {
        return shares_upkeep(pool, roll, ppm, 20..500, random);
    }
    let action = match random.random() {
        true => Action::Ramp { pool, ppm: random.random_range(700_000..1_400_000) },
        false => Action::ScaleRates { pool, ppm: random.random_range(999_000..1_001_000) },
    };
    Some((action, |counts| &mut counts.drifts))
}
