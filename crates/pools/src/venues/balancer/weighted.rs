//! Weighted pools in the Balancer v2 Vault.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, B256, I256, U256};
use serde::ser::SerializeMap;

use super::power::{ONE, pow_up};
use super::vault::{self, add, after_fee, swap_deltas};
use crate::error::{PoolError, SwapError, require};
use crate::json::{Decimal, Decimals, InputError, Json, Object, optional};
use crate::limits::{MAX_BALANCE, check_balances, check_lengths, deposit};
use crate::quote::Quote;
use crate::venues::amm::Amm;

/// One swap may add at most 30% to the input balance.
const MAX_IN_RATIO: u128 = ONE / 10 * 3;

/// A weighted pool of 2 to 8 tokens. Every list follows the order of the pool's tokens.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BalancerWeighted {
    /// Cash plus managed balance, which is what sets the price; at most 112 bits each.
    pub balances: Vec<u128>,
    /// The weights, times 1e18.
    pub weights: Vec<u64>,
    /// The fee on the input, times 1e18.
    pub swap_fee: u64,
    /// The tokens' decimals: the pool computes as if each had 18.
    pub decimals: Vec<u8>,
    /// The part of each balance that is with an asset manager and cannot be paid out.
    pub managed: Vec<u128>,
    /// The factory's version, 1 to 4. The two-token factory is 1.
    pub pool_version: u8,
    /// The pool's name in the Vault, which a transaction needs.
    pub pool_id: Option<B256>,
    /// The Vault that holds the tokens.
    pub vault: Option<Address>,
}

impl BalancerWeighted {
    /// A version 1 pool that holds all its balances as cash.
    pub fn new(balances: Vec<u128>, weights: Vec<u64>, swap_fee: u64, decimals: Vec<u8>) -> Self {
        Self {
            managed: vec![0; balances.len()],
            balances,
            weights,
            swap_fee,
            decimals,
            pool_version: 1,
            pool_id: None,
            vault: None,
        }
    }

    /// What the Vault can pay out of one token.
    pub fn cash(&self, token: usize) -> u128 {
        let of = |list: &[u128]| list.get(token).copied().unwrap_or(0);
        of(&self.balances).saturating_sub(of(&self.managed))
    }

    /// The most of one token, fee included, that a single swap takes.
    pub fn max_amount_in(&self, token: usize) -> U256 {
        let balance = self.balances.get(token).copied().unwrap_or(0);
        let one = U256::from(ONE);
        let net = U256::from(balance) * U256::from(MAX_IN_RATIO) / one;
        // After the fee is rounded up, ⌊γ·amount⌋ is left, which must stay below net + 1.
        let kept = U256::from(ONE.saturating_sub(self.swap_fee.into()));
        let most = ((net + U256::ONE) * one - U256::ONE).checked_div(kept).unwrap_or_default();
        most.min(U256::from(MAX_BALANCE.saturating_sub(balance)))
    }

    /// Applies the Vault's `Swap` event.
    pub fn apply_swap(
        &mut self,
        token_in: usize,
        token_out: usize,
        amount_in: U256,
        amount_out: U256,
    ) -> Result<(), PoolError> {
        let [paid, taken] = swap_deltas([token_in, token_out], [amount_in, amount_out])?;
        let (balance_in, _) = self.changed(token_in, paid, I256::ZERO)?;
        let (balance_out, _) = self.changed(token_out, taken, I256::ZERO)?;
        (self.balances[token_in], self.balances[token_out]) = (balance_in, balance_out);
        Ok(())
    }

    /// Applies one token's part of `PoolBalanceChanged`, where `cash` is the delta less the
    /// protocol fee, or both deltas of `PoolBalanceManaged`.
    pub fn apply_deltas(
        &mut self,
        token: usize,
        cash: I256,
        managed: I256,
    ) -> Result<(), PoolError> {
        (self.balances[token], self.managed[token]) = self.changed(token, cash, managed)?;
        Ok(())
    }

    /// Applies a `SwapFeePercentageChanged` event.
    pub fn set_swap_fee(&mut self, swap_fee: U256) -> Result<(), PoolError> {
        self.swap_fee = vault::swap_fee(swap_fee)?;
        Ok(())
    }

    /// The total and the managed balance of a token after these deltas.
    fn changed(&self, token: usize, cash: I256, managed: I256) -> Result<(u128, u128), PoolError> {
        let known = token < self.balances.len().min(self.managed.len());
        require!(known, "tokens", "the pool has no token {token}");
        let managed = add("managed", self.managed[token], managed)?;
        let total = add("balances", self.cash(token), cash)?.saturating_add(managed);
        check_balances("balances", &[total])?;
        Ok((total, managed))
    }

    /// A token's balance, its weight, and the factor that brings it to 18 decimals.
    fn side(&self, token: usize) -> Result<(u128, u128, U256), SwapError> {
        match (self.balances.get(token), self.weights.get(token), self.decimals.get(token)) {
            (Some(0), ..) => Err(SwapError::NoLiquidity),
            (Some(&balance), Some(&weight @ 1..), Some(&decimals @ ..=18)) => {
                Ok((balance, weight.into(), U256::from(10_u64.pow(u32::from(18 - decimals)))))
            }
            _ => Err(SwapError::ImpossibleState),
        }
    }
}

impl Amm for BalancerWeighted {
    const KIND: &'static str = "balancer_weighted";
    const TOKENS: RangeInclusive<usize> = 2..=8;

    fn name_and_fee(&self) -> (&'static str, u128) {
        ("Balancer", self.swap_fee.into())
    }

    fn validate(&self, tokens: usize) -> Result<(), PoolError> {
        check_lengths(
            tokens,
            &[
                ("balances", self.balances.len()),
                ("weights", self.weights.len()),
                ("managed", self.managed.len()),
                ("decimals", self.decimals.len()),
            ],
        )?;
        check_balances("balances", &self.balances)?;
        vault::swap_fee(U256::from(self.swap_fee))?;
        let covered = self.managed.iter().zip(&self.balances).all(|(part, whole)| part <= whole);
        require!(covered, "managed", "is more than the balance");
        require!(!self.weights.contains(&0), "weights", "a weight is 0");
        // Recorded weights are sometimes rounded, and only their ratios enter a swap.
        let sum: u128 = self.weights.iter().copied().map(u128::from).sum();
        require!(sum.abs_diff(ONE) <= ONE / 100, "weights", "they sum to {sum}, not to 1e18");
        let scalable = self.decimals.iter().all(|&decimals| decimals <= 18);
        require!(scalable, "tokens", "a weighted pool cannot hold a token of over 18 decimals");
        let version = self.pool_version;
        require!((1..=4).contains(&version), "pool_version", "expected 1 to 4, found {version}");
        Ok(())
    }

    /// `out = balance_out · (1 − (balance_in / (balance_in + γ·in))^(weight_in / weight_out))`,
    /// with every rounding against the trader.
    fn quote(
        &self,
        token_in: usize,
        token_out: usize,
        amount_in: U256,
    ) -> Result<Quote, SwapError> {
        let (balance_in, weight_in, scale_in) = self.side(token_in)?;
        let (balance_out, weight_out, scale_out) = self.side(token_out)?;
        deposit(balance_in, amount_in)?;
        let one = U256::from(ONE);
        let net = after_fee(amount_in, self.swap_fee) * scale_in;
        let balance_in = U256::from(balance_in) * scale_in;
        if net * one > balance_in * U256::from(MAX_IN_RATIO) {
            return Err(SwapError::TooLarge);
        }

        let base = (balance_in * one).div_ceil(balance_in + net).saturating_to();
        let exponent = weight_in * ONE / weight_out;
        let power = pow_up(base, exponent, self.pool_version > 1).ok_or(SwapError::TooLarge)?;
        let share = U256::from(ONE.saturating_sub(power));
        let amount_out = U256::from(balance_out) * scale_out * share / one / scale_out;
        if amount_out > U256::from(self.cash(token_out)) {
            return Err(SwapError::NotEnoughCash);
        }
        Ok(Quote::new(amount_in, amount_out))
    }

    fn swap(
        &mut self,
        token_in: usize,
        token_out: usize,
        amount_in: U256,
    ) -> Result<Quote, SwapError> {
        let quote = self.quote(token_in, token_out, amount_in)?;
        self.apply_swap(token_in, token_out, quote.amount_in, quote.amount_out)
            .map_err(|_| SwapError::ImpossibleState)?;
        Ok(quote)
    }

    fn read(fields: &Object<'_>, decimals: Vec<u8>) -> Result<Self, InputError> {
        let mut state = Self::new(
            fields.required("balances", |json| json.list(Json::integer))?,
            fields.required("weights", |json| json.list(Json::integer))?,
            fields.required("swap_fee", Json::integer)?,
            decimals,
        );
        state.pool_id = fields.optional("pool_id", Json::word)?;
        state.vault = fields.optional("vault", Json::address)?;
        if let Some(version) = fields.optional("pool_version", Json::integer)? {
            state.pool_version = version;
        }
        if let Some(managed) = fields.optional("managed", |json| json.list(Json::integer))? {
            state.managed = managed;
        }
        Ok(state)
    }

    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry("balances", &Decimals(&self.balances))?;
        map.serialize_entry("weights", &Decimals(&self.weights))?;
        map.serialize_entry("swap_fee", &Decimal(self.swap_fee))?;
        map.serialize_entry("pool_version", &self.pool_version)?;
        optional(map, "pool_id", self.pool_id)?;
        optional(map, "vault", self.vault)?;
        let is_managed = self.managed.iter().any(|&managed| managed > 0);
        optional(map, "managed", is_managed.then_some(Decimals(&self.managed)))
    }
}
