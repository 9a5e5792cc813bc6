//! Stable, meta-stable and composable stable pools in the Balancer v2 Vault.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, B256, I256, U256};
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize};

use super::vault::{self, add, after_fee, swap_deltas};
use crate::checked::Checked;
use crate::error::{PoolError, SwapError, require};
use crate::json::{Decimal, Decimals, InputError, Json, Object, optional};
use crate::limits::{check_balances, check_lengths, deposit};
use crate::quote::Quote;
use crate::stable::{self, Invariant, ONE, converge};
use crate::venues::amm::Amm;

const A_PRECISION: u64 = 1000;

/// The most tokens that a pool trades. A composable pool also lists its own.
const MAX_TRADED: usize = 5;

/// A stable pool that trades 2 to 5 tokens. Every list follows the order of the pool's tokens.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BalancerStable {
    /// What the Vault holds for it; at most 112 bits each.
    pub balances: Vec<u128>,
    /// What brings each balance to the common unit, times 1e18. A token's rate is part of it.
    pub scaling_factors: Vec<u128>,
    /// `A` times 1000.
    pub amplification: u64,
    /// The fee on the input, times 1e18.
    pub swap_fee: u64,
    /// How its contract rounds the invariant.
    pub invariant: Rounding,
    /// Where a composable pool lists its own token, which is never traded.
    pub bpt_index: Option<usize>,
    /// The pool's name in the Vault, which a transaction needs.
    pub pool_id: Option<B256>,
    /// The Vault that holds the tokens.
    pub vault: Option<Address>,
    /// Whether `A` is being ramped to another value, and so changes with time.
    pub ramping: bool,
    /// Whether a token has a rate, which changes with no log.
    pub floating: bool,
}

/// How a stable pool in the Vault rounds its invariant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rounding {
    /// As the first stable pools and the meta-stable ones do.
    Up,
    /// As all later ones do.
    Down,
}

impl BalancerStable {
    /// A pool that rounds down, and does not list its own token.
    pub fn new(
        balances: Vec<u128>,
        scaling_factors: Vec<u128>,
        amplification: u64,
        swap_fee: u64,
    ) -> Self {
        Self {
            balances,
            scaling_factors,
            amplification,
            swap_fee,
            invariant: Rounding::Down,
            bpt_index: None,
            pool_id: None,
            vault: None,
            ramping: false,
            floating: false,
        }
    }

    /// Applies the Vault's `Swap` event, which may be of the pool's own token.
    pub fn apply_swap(
        &mut self,
        token_in: usize,
        token_out: usize,
        amount_in: U256,
        amount_out: U256,
    ) -> Result<(), PoolError> {
        let [paid, taken] = swap_deltas([token_in, token_out], [amount_in, amount_out])?;
        (self.balances[token_in], self.balances[token_out]) =
            (self.changed(token_in, paid)?, self.changed(token_out, taken)?);
        Ok(())
    }

    /// Applies one token's part of `PoolBalanceChanged`: its delta less the protocol fee.
    pub fn apply_delta(&mut self, token: usize, delta: I256) -> Result<(), PoolError> {
        self.balances[token] = self.changed(token, delta)?;
        Ok(())
    }

    /// Applies a `SwapFeePercentageChanged` event.
    pub fn set_swap_fee(&mut self, swap_fee: U256) -> Result<(), PoolError> {
        self.swap_fee = vault::swap_fee(swap_fee)?;
        Ok(())
    }

    fn changed(&self, token: usize, delta: I256) -> Result<u128, PoolError> {
        require!(token < self.balances.len(), "tokens", "the pool has no token {token}");
        let balance = add("balances", self.balances[token], delta)?;
        check_balances("balances", &[balance]).map(|()| balance)
    }

    /// A token's place in the invariant, which leaves out the pool's own.
    fn place(&self, token: usize) -> Result<usize, SwapError> {
        if token >= self.balances.len().min(self.scaling_factors.len()) {
            return Err(SwapError::ImpossibleState);
        } else if self.bpt_index == Some(token) {
            return Err(SwapError::UnknownPair);
        }
        Ok(token - usize::from(self.bpt_index.is_some_and(|own| own < token)))
    }
}

impl Amm for BalancerStable {
    const KIND: &'static str = "balancer_stable";
    const TOKENS: RangeInclusive<usize> = 2..=MAX_TRADED + 1;

    fn name_and_fee(&self) -> (&'static str, u128) {
        ("Balancer stable", self.swap_fee.into())
    }

    fn validate(&self, tokens: usize) -> Result<(), PoolError> {
        let factors = &self.scaling_factors;
        check_lengths(
            tokens,
            &[("balances", self.balances.len()), ("scaling_factors", factors.len())],
        )?;
        check_balances("balances", &self.balances)?;
        vault::swap_fee(U256::from(self.swap_fee))?;
        stable::check_rates("scaling_factors", factors)?;
        stable::check_amplification(self.amplification, A_PRECISION)?;
        if let Some(own) = self.bpt_index {
            require!(own < tokens, "bpt_index", "expected 0 to {}, found {own}", tokens - 1);
            require!(tokens > 2, "bpt_index", "leaves the pool only one token to trade");
        } else {
            let fits = tokens <= MAX_TRADED;
            require!(
                fits,
                "tokens",
                "expected 2 to {MAX_TRADED} with no bpt_index, found {tokens}"
            );
        }
        Ok(())
    }

    fn quote(&self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError> {
        let (i, j) = (self.place(from)?, self.place(to)?);
        deposit(self.balances[from], amount_in)?;
        let coins = self.balances.iter().copied().zip(self.scaling_factors.iter().copied());
        let coins = coins.enumerate().filter(|&(token, _)| self.bpt_index != Some(token));
        let mut curve =
            Invariant::new(coins.map(|(_, coin)| coin), self.amplification, A_PRECISION)?;
        let d = match self.invariant {
            Rounding::Up => rounded_up(&curve),
            Rounding::Down => curve.rounded_down(|d| curve.product(d)),
        };
        let net = Checked::from(after_fee(amount_in, self.swap_fee));
        curve.scaled[i] = curve.scaled[i] + net * self.scaling_factors[from] / ONE;

        let Invariant { ref scaled, slope, precision } = curve;
        let n = curve.count();
        let product = scaled[1..].iter().fold(scaled[0] * n, |product, &x| product * x * n / d);
        let c = (d * d).div_up(slope * product) * precision * scaled[j];
        let b = curve.sum() - scaled[j] + d / slope * precision;
        let left = converge((d * d + c).div_up(d + b), |y| (y * y + c).div_up(y * 2 + b - d));
        let taken = (scaled[j] - left - 1) * ONE / self.scaling_factors[to];
        taken.0.map(|taken| Quote::new(amount_in, taken)).ok_or(SwapError::TooLarge)
    }

    fn swap(&mut self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError> {
        let quote = self.quote(from, to, amount_in)?;
        self.apply_swap(from, to, quote.amount_in, quote.amount_out)
            .map_err(|_| SwapError::ImpossibleState)?;
        Ok(quote)
    }

    fn read(fields: &Object<'_>, _: Vec<u8>) -> Result<Self, InputError> {
        let roundings = [("up", Rounding::Up), ("down", Rounding::Down)];
        Ok(Self {
            balances: fields.required("balances", |json| json.list(Json::integer))?,
            scaling_factors: fields.required("scaling_factors", |json| json.list(Json::integer))?,
            amplification: fields.required("amplification", Json::integer)?,
            swap_fee: fields.required("swap_fee", Json::integer)?,
            invariant: fields.required("invariant", |json| json.choice(&roundings))?,
            bpt_index: fields.optional("bpt_index", Json::integer)?,
            pool_id: fields.optional("pool_id", Json::word)?,
            vault: fields.optional("vault", Json::address)?,
            ramping: fields.optional("ramping", Json::flag)?.unwrap_or_default(),
            floating: fields.optional("floating", Json::flag)?.unwrap_or_default(),
        })
    }

    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry("balances", &Decimals(&self.balances))?;
        map.serialize_entry("scaling_factors", &Decimals(&self.scaling_factors))?;
        map.serialize_entry("amplification", &Decimal(self.amplification))?;
        map.serialize_entry("swap_fee", &Decimal(self.swap_fee))?;
        map.serialize_entry("invariant", &self.invariant)?;
        optional(map, "bpt_index", self.bpt_index)?;
        optional(map, "pool_id", self.pool_id)?;
        optional(map, "vault", self.vault)?;
        optional(map, "ramping", self.ramping.then_some(true))?;
        optional(map, "floating", self.floating.then_some(true))
    }
}

/// `D` as the first pools compute it.
fn rounded_up(curve: &Invariant) -> Checked {
    let Invariant { ref scaled, slope, precision } = *curve;
    let (n, sum) = (curve.count(), curve.sum());
    converge(sum, |d| {
        let product =
            scaled[1..].iter().fold(scaled[0] * n, |product, &x| (product * x * n).div_up(d));
        (d * n * d + (slope * sum * product).div_up(precision))
            .div_up(d * (n + 1) + (slope - precision) * product / precision)
    })
}
