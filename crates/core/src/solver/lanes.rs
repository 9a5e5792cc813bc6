//! `exp` and `ln` without branches or calls, so that a loop over them becomes vector code.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

/// Adding this rounds a number to an integer, which is then in the low bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// `ln 2 − LN_2`.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;

/// `1/k!` for `k` from 13 down to 2.
const EXP_TERMS: [f64; 12] = {
    let mut terms = [0.5; 12];
    let mut k = 3;
    while k <= 13 {
        terms[13 - k] = terms[14 - k] / k as f64;
        k += 1;
    }
    terms
};

/// `(eˣ, eˣ − 1)`, each to a few units in the last place, for `|x| ≤ 700`.
#[inline(always)]
pub(super) fn exp_and_exp_m1(x: f64) -> (f64, f64) {
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let twos = rounded - ROUNDER;
    let rest = twos.mul_add(-LN_2_REST, twos.mul_add(-LN_2, x));
    // Odd and even terms apart, so that no step waits for the one just before it.
    let square = rest * rest;
    let (mut odd, mut even) = (EXP_TERMS[0], EXP_TERMS[1]);
    for pair in EXP_TERMS[2..].chunks_exact(2) {
        (odd, even) = (odd.mul_add(square, pair[0]), even.mul_add(square, pair[1]));
    }
    let small = odd.mul_add(rest, even).mul_add(square, rest);
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    (small.mul_add(power, power), small.mul_add(power, power - 1.0))
}

/// `ln x`, to a few units in the last place, for a positive normal `x`.
#[inline(always)]
pub(super) fn ln(x: f64) -> f64 {
    // Splits x into 2^k times a number from 1/√2 to √2.
    let shifted = x.to_bits().wrapping_add(1.0_f64.to_bits() - (0.5 * SQRT_2).to_bits());
    let twos = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52)) - (ROUNDER + 1023.0);
    let near_one = f64::from_bits((shifted & ((1 << 52) - 1)) + (0.5 * SQRT_2).to_bits());
    // ln m = 2 artanh((m − 1) / (m + 1))
    let ratio = (near_one - 1.0) / (near_one + 1.0);
    let square = ratio * ratio;
    let mut series: f64 = 2.0 / 21.0;
    for odd in [19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series.mul_add(square, 2.0 / odd);
    }
    twos.mul_add(LN_2, series * ratio)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn they_match_the_standard_library() {
        let close = |ours: f64, theirs: f64| (ours - theirs).abs() <= 1e-15 * theirs.abs();
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..100_000 {
            let x = rng.random_range(-700.0..700.0) * 10_f64.powi(-rng.random_range(0..20));
            let (exp, exp_m1) = exp_and_exp_m1(x);
            assert!(close(exp, x.exp()) && close(exp_m1, x.exp_m1()), "exp {x}");
            assert!(close(ln(exp), exp.ln()), "ln {exp}");
        }
        assert_eq!((exp_and_exp_m1(0.0), ln(1.0)), ((1.0, 0.0), 0.0));
    }
}
