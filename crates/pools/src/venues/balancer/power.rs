//! The fixed-point power that weighted pools use, rounding for rounding.
//!
//! A swap adds at most 30% to a balance, so the base lies between 1/1.3 and 1. Its logarithm is
//! then never positive, and everything here works on magnitudes that fit 128 bits.

use alloy_primitives::U256;

/// 1 with 18 decimals.
pub(super) const ONE: u128 = 10_u128.pow(18);
const ONE_20: u128 = 10_u128.pow(20);
const ONE_36: u128 = 10_u128.pow(36);

/// The contract refuses a result below e^-41.
const MAX_DECAY: u128 = 41 * ONE;

/// The contract's bound on the relative error of its power: 1e-14.
const RELATIVE_ERROR: u128 = 10_000;

/// `(x, e^x)` with 20 decimals for x = 32, 16, … 1/16. The digits are the ones that the contract
/// keeps: 21 significant.
const EXPONENTIALS: [(u128, u128); 10] = [
    (32 * ONE_20, 7_896_296_018_268_069_516_100_000_000_000_000),
    (16 * ONE_20, 888_611_052_050_787_263_676_000_000),
    (8 * ONE_20, 298_095_798_704_172_827_474_000),
    (4 * ONE_20, 5_459_815_003_314_423_907_810),
    (2 * ONE_20, 738_905_609_893_065_022_723),
    (ONE_20, 271_828_182_845_904_523_536),
    (ONE_20 / 2, 164_872_127_070_012_814_685),
    (ONE_20 / 4, 128_402_541_668_774_148_407),
    (ONE_20 / 8, 113_314_845_306_682_631_683),
    (ONE_20 / 16, 106_449_445_891_785_942_956),
];

/// `base^exponent` rounded up, all with 18 decimals; `None` where the contract reverts.
///
/// Pools of version 2 and later take `shortcuts` for the exponents 1, 2 and 4.
pub(super) fn pow_up(base: u128, exponent: u128, shortcuts: bool) -> Option<u128> {
    let square = |x: u128| (x * x).div_ceil(ONE);
    if shortcuts && exponent.is_multiple_of(ONE) {
        match exponent / ONE {
            1 => return Some(base),
            2 => return Some(square(base)),
            4 => return Some(square(square(base))),
            _ => {}
        }
    }
    // Near 1 the contract takes the logarithm with 36 decimals.
    let decay = if base > ONE / 10 * 9 {
        mul_div(log_ratio(ONE_36 - base * ONE, ONE_36 + base * ONE, ONE_36, 15), exponent, ONE_36)
    } else {
        mul_div(ln(ONE_36 / base), exponent, ONE)
    };
    if decay > MAX_DECAY {
        return None;
    }
    let power = ONE_36 / exp(decay);
    Some(power + (power * RELATIVE_ERROR).div_ceil(ONE) + 1)
}

/// `ln x` for x ≥ 1, with 18 decimals.
fn ln(x: u128) -> u128 {
    let (mut rest, mut sum) = (x * 100, 0);
    for (exponent, value) in EXPONENTIALS {
        if rest >= value {
            rest = mul_div(rest, ONE_20, value);
            sum += exponent;
        }
    }
    (sum + log_ratio(rest - ONE_20, rest + ONE_20, ONE_20, 11)) / 100
}

/// `ln(a / b) = 2·(z + z³/3 + z⁵/5 + …)` with `z = (a − b) / (a + b)`, up to the power `last`.
fn log_ratio(difference: u128, sum: u128, one: u128, last: u128) -> u128 {
    let z = mul_div(difference, one, sum);
    let z_squared = mul_div(z, z, one);
    let (mut power, mut series) = (z, z);
    for degree in (3..=last).step_by(2) {
        power = mul_div(power, z_squared, one);
        series += power / degree;
    }
    2 * series
}

/// `e^x` for 0 ≤ x ≤ 41, with 18 decimals: tabled factors down to e^¼, then 12 Taylor terms.
fn exp(x: u128) -> u128 {
    let (mut rest, mut product) = (x * 100, ONE_20);
    for &(exponent, value) in &EXPONENTIALS[..8] {
        if rest >= exponent {
            rest -= exponent;
            product = mul_div(product, value, ONE_20);
        }
    }
    let (mut term, mut series) = (rest, ONE_20 + rest);
    for degree in 2..=12 {
        term = mul_div(term, rest, ONE_20 * degree);
        series += term;
    }
    mul_div(product, series, ONE_20 * 100)
}

/// `⌊a·b / denominator⌋`, saturating.
fn mul_div(a: u128, b: u128, denominator: u128) -> u128 {
    match a.checked_mul(b) {
        Some(product) => product / denominator,
        None => (U256::from(a) * U256::from(b) / U256::from(denominator)).saturating_to(),
    }
}
