//! The StableSwap invariant in integers, as far as the venues that use it agree.

use alloy_primitives::U256;

use crate::checked::Checked;
use crate::error::{PoolError, SwapError, require};

/// 1 with 18 decimals, which is also a rate of one.
pub(crate) const ONE: u128 = 10_u128.pow(18);

/// The contracts give up after this many steps of Newton's method.
const MAX_ROUNDS: usize = 255;

/// No contract allows a higher `A`.
const MAX_A: u64 = 1_000_000;

/// A pool's balances in one unit, and how flat its curve is.
pub(crate) struct Invariant {
    pub(crate) scaled: Vec<Checked>,
    /// `A·n`, times `precision`.
    pub(crate) slope: Checked,
    pub(crate) precision: Checked,
}

impl Invariant {
    /// `coins` gives each balance with its rate.
    pub(crate) fn new(
        coins: impl Iterator<Item = (u128, u128)>,
        amplification: u64,
        precision: u64,
    ) -> Result<Self, SwapError> {
        let scaled: Vec<_> = coins.map(|(held, rate)| Checked::from(held) * rate / ONE).collect();
        if scaled.contains(&Checked::from(0)) {
            return Err(SwapError::NoLiquidity);
        }
        let slope = Checked::from(u128::from(amplification)) * scaled.len() as u128;
        Ok(Self { scaled, slope, precision: u128::from(precision).into() })
    }

    pub(crate) fn count(&self) -> u128 {
        self.scaled.len() as u128
    }

    pub(crate) fn sum(&self) -> Checked {
        self.scaled.iter().fold(0.into(), |sum, &x| sum + x)
    }

    /// `D`, rounded down. The contracts differ in how they round `product`, which is
    /// `Dⁿ⁺¹ / (nⁿ ∏x)`.
    pub(crate) fn rounded_down(&self, product: impl Fn(Checked) -> Checked) -> Checked {
        let (Self { slope, precision, .. }, n, sum) = (self, self.count(), self.sum());
        let linear = *slope * sum / *precision;
        converge(sum, |d| {
            let product = product(d);
            (linear + product * n) * d
                / ((*slope - *precision) * d / *precision + product * (n + 1))
        })
    }

    /// `Dⁿ⁺¹ / (nⁿ ∏x)`, as most contracts round it.
    pub(crate) fn product(&self, d: Checked) -> Checked {
        self.scaled.iter().fold(d, |product, &x| product * d / (x * self.count()))
    }
}

/// Repeats a step until it moves by at most 1.
pub(crate) fn converge(start: Checked, step: impl Fn(Checked) -> Checked) -> Checked {
    let mut last = start;
    for _ in 0..MAX_ROUNDS {
        let next = step(last);
        if last.0.zip(next.0).is_none_or(|(last, next)| last.abs_diff(next) <= U256::ONE) {
            return next;
        }
        last = next;
    }
    Checked(None)
}

pub(crate) fn check_rates(field: &'static str, rates: &[u128]) -> Result<(), PoolError> {
    for (index, &rate) in rates.iter().enumerate() {
        require!(rate > 0, field, "entry {} is 0", index + 1);
    }
    Ok(())
}

/// `amplification` is `A` times `precision`.
pub(crate) fn check_amplification(amplification: u64, precision: u64) -> Result<(), PoolError> {
    let most = MAX_A.saturating_mul(precision);
    require!(
        (precision..=most).contains(&amplification),
        "amplification",
        "expected {precision} to {most}, which is an A of 1 to {MAX_A}, found {amplification}"
    );
    Ok(())
}
