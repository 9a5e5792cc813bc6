//! One step of an exact-input swap, at constant liquidity.
//!
//! The roundings are the contract's. Its 512-bit division is taken only where a product passes 256
//! bits, which few do.

use alloy_primitives::{U256, U512};

use crate::limits::MILLION;

/// A stretch of constant liquidity, seen from the current price.
pub(super) struct PriceRange {
    pub(super) price: U256,
    pub(super) liquidity: U256,
    /// Token 0 goes in, so the price falls.
    pub(super) down: bool,
    /// The parts per million of the input that are left after the fee.
    pub(super) kept_ppm: U256,
}

pub(super) struct SwapStep {
    pub(super) price: U256,
    /// The input, fee included.
    pub(super) amount_in: U256,
    pub(super) amount_out: U256,
}

impl PriceRange {
    /// Spends up to `offered` on moving the price toward `target`.
    pub(super) fn step(&self, target: U256, offered: U256) -> Option<SwapStep> {
        if self.liquidity.is_zero() {
            return Some(SwapStep { price: target, amount_in: U256::ZERO, amount_out: U256::ZERO });
        }
        let net = mul_div(offered, self.kept_ppm, U256::from(MILLION), false)?;
        let needed = self.net_input(target)?;
        let price = if net >= needed { target } else { self.price_after(net)? };
        let amount_in = if price == target { self.with_fee(needed)? } else { offered };
        let amount_out = self.amount(!self.down, price, false)?;
        Some(SwapStep { price, amount_in, amount_out })
    }

    /// The largest input that leaves the price short of `target`.
    pub(super) fn most_before(&self, target: U256) -> Option<U256> {
        Some(self.with_fee(self.net_input(target)?)?.saturating_sub(U256::ONE))
    }

    /// The least input of a step that buys `needed`, to 12 digits, given a step that does.
    pub(super) fn input_for(&self, target: U256, enough: &SwapStep, needed: U256) -> Option<U256> {
        let buys = |amount| Some(self.step(target, amount)?.amount_out >= needed);
        // The last units are the dearest, but seldom twice as dear as the average.
        let spare = (enough.amount_out - needed + U256::ONE).saturating_mul(U256::from(2));
        let mut high = enough.amount_in;
        let mut low =
            high.saturating_sub(high.saturating_mul(spare).checked_div(enough.amount_out)?);
        if buys(low)? {
            (low, high) = (U256::ZERO, low);
        }
        while high - low > U256::ONE.max(low >> 40) {
            let middle = low + ((high - low) >> 1);
            *(if buys(middle)? { &mut high } else { &mut low }) = middle;
        }
        Some(high)
    }

    fn net_input(&self, target: U256) -> Option<U256> {
        self.amount(self.down, target, true)
    }

    /// `⌈net / γ⌉`, which is the input plus its fee rounded up.
    fn with_fee(&self, net: U256) -> Option<U256> {
        mul_div(net, U256::from(MILLION), self.kept_ppm, true)
    }

    /// Between this price and another lie `L·|1/√a − 1/√b|` of token 0 and `L·|√a − √b|` of token
    /// 1.
    fn amount(&self, token_zero: bool, other: U256, round_up: bool) -> Option<U256> {
        let (low, high) = (self.price.min(other), self.price.max(other));
        if token_zero {
            divide(mul_div(self.liquidity << 96, high - low, high, round_up)?, low, round_up)
        } else {
            mul_div(self.liquidity, high - low, U256::ONE << 96, round_up)
        }
    }

    /// Rounded so that the price moves no further than the input pays for.
    fn price_after(&self, net: U256) -> Option<U256> {
        if !self.down {
            return self.price.checked_add(mul_div(net, U256::ONE << 96, self.liquidity, false)?);
        }
        let scaled: U256 = self.liquidity << 96;
        match net.checked_mul(self.price).and_then(|product| product.checked_add(scaled)) {
            Some(denominator) => mul_div(scaled, self.price, denominator, true),
            None => divide(scaled, scaled.checked_div(self.price)?.checked_add(net)?, true),
        }
    }
}

fn divide(numerator: U256, denominator: U256, round_up: bool) -> Option<U256> {
    if round_up {
        (!denominator.is_zero()).then(|| numerator.div_ceil(denominator))
    } else {
        numerator.checked_div(denominator)
    }
}

fn mul_div(a: U256, b: U256, denominator: U256, round_up: bool) -> Option<U256> {
    if a.bit_len() + b.bit_len() <= 256 {
        return divide(a * b, denominator, round_up);
    }
    if denominator.is_zero() {
        return None;
    }
    let (product, denominator): (U512, _) = (a.widening_mul(b), U512::from(denominator));
    let quotient = if round_up { product.div_ceil(denominator) } else { product / denominator };
    U256::checked_from_limbs_slice(quotient.as_limbs())
}

#[cfg(test)]
mod tests {
    use alloy_primitives::I256;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use uniswap_v3_math::swap_math::compute_swap_step;

    use super::*;
    use crate::{MAX_TICK, MIN_TICK, sqrt_price_at_tick};

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_step_agrees_with_a_literal_port_of_the_contract(
            tick in MIN_TICK..MAX_TICK,
            distance in -60_000..60_000_i32,
            (liquidity, liquidity_shift) in (any::<u128>(), 0..128_u32),
            (offered, offered_shift) in (any::<[u64; 4]>(), 1..256_usize),
            fee_ppm in prop::sample::select(vec![0, 100, 3000, 999_999]),
        ) {
            let price = sqrt_price_at_tick(tick).unwrap() + U256::from(distance as u8);
            let target = sqrt_price_at_tick((tick + distance).clamp(MIN_TICK, MAX_TICK)).unwrap();
            let liquidity = liquidity >> liquidity_shift;
            let offered = U256::from_limbs(offered) >> offered_shift;
            let range = PriceRange {
                price,
                liquidity: U256::from(liquidity),
                down: target <= price,
                kept_ppm: U256::from(MILLION - fee_ppm),
            };
            let step = range.step(target, offered).unwrap();
            let (price, net, out, fee) =
                compute_swap_step(price, target, liquidity, I256::from_raw(offered), fee_ppm).unwrap();
            prop_assert_eq!((step.price, step.amount_in, step.amount_out), (price, net + fee, out));
        }
    }
}
