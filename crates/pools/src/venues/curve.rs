//! Curve's StableSwap pools: the classic ones and the NG plain ones.

use std::ops::RangeInclusive;

use alloy_primitives::U256;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize};

use super::amm::Amm;
use crate::checked::Checked;
use crate::error::{PoolError, SwapError, require};
use crate::json::{Decimal, Decimals, InputError, Json, Object, optional};
use crate::limits::check_lengths;
use crate::quote::Quote;
use crate::stable::{self, Invariant, ONE, converge};

/// A fee of 100%.
const WHOLE_FEE: u128 = 10_u128.pow(10);

/// A pool of 2 to 8 coins. Every list follows the order of the pool's tokens.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CurveStable {
    /// What the pool holds, without the admin's fees.
    pub balances: Vec<u128>,
    /// What brings each balance to the common unit, times 1e18: `10^(36 − decimals)` for a plain
    /// coin.
    pub rates: Vec<u128>,
    /// `A` times `a_precision`.
    pub amplification: u64,
    /// 1 in the oldest pools, and 100 in the rest.
    pub a_precision: u64,
    /// The fee on the output, times 1e10.
    pub fee_1e10: u64,
    /// The share of that fee which leaves the balances, times 1e10.
    pub admin_fee_1e10: u64,
    /// The most that an NG pool multiplies its fee by when its balances are uneven, times 1e10.
    pub offpeg_fee_multiplier: Option<u64>,
    /// How its contract rounds.
    pub variant: CurveVariant,
    /// Whether `A` is being ramped to another value, and so changes with time.
    pub ramping: bool,
    /// Whether its rates or balances can change with no log of its own.
    pub floating: bool,
}

/// The ways in which Curve's contracts round.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CurveVariant {
    /// 3pool and its kin. They swap as `Plain` does, but their `get_dy` takes the fee last.
    #[serde(rename = "3pool")]
    ThreePool,
    /// The later classic pools, and the early NG ones.
    #[default]
    Plain,
    /// The current NG pools.
    Ng,
    /// The sUSD pool.
    Susd,
}

/// What a swap gives, in the common unit and before its fee.
struct Exchange {
    bought: Checked,
    fee_1e10: Checked,
    /// The pool's balance of the output afterwards.
    left: Checked,
}

impl CurveStable {
    /// A `Plain` pool with no admin fee. `amplification` is `A` times 100.
    pub fn new(balances: Vec<u128>, rates: Vec<u128>, amplification: u64, fee_1e10: u64) -> Self {
        Self {
            balances,
            rates,
            amplification,
            a_precision: 100,
            fee_1e10,
            admin_fee_1e10: 0,
            offpeg_fee_multiplier: None,
            variant: CurveVariant::Plain,
            ramping: false,
            floating: false,
        }
    }

    /// What the contract's `get_dy` answers, which in some variants is a unit more than a swap
    /// pays.
    pub fn get_dy(&self, from: usize, to: usize, amount_in: U256) -> Result<U256, SwapError> {
        if matches!(self.variant, CurveVariant::Plain | CurveVariant::Ng) {
            return Ok(self.quote(from, to, amount_in)?.amount_out);
        }
        let Exchange { bought, fee_1e10, .. } = self.exchange(from, to, amount_in)?;
        let raw = bought * ONE / self.rates[to];
        (raw - raw * fee_1e10 / WHOLE_FEE).0.ok_or(SwapError::TooLarge)
    }

    /// Applies a `TokenExchange` event. Returns false, and changes nothing, if the event's output
    /// differs from the quote. No getter tells an NG pool's variant, so an event may correct it.
    pub fn apply_exchange(&mut self, from: usize, to: usize, amounts: [U256; 2]) -> bool {
        let mut variants = vec![self.variant];
        if self.offpeg_fee_multiplier.is_some() {
            variants.extend([CurveVariant::Plain, CurveVariant::Ng]);
        }
        let after = variants.into_iter().find_map(|variant| {
            let mut after = Self { variant, ..self.clone() };
            (after.swap(from, to, amounts[0]).ok()?.amount_out == amounts[1]).then_some(after)
        });
        after.map(|after| *self = after).is_some()
    }

    fn exchange(&self, from: usize, to: usize, amount_in: U256) -> Result<Exchange, SwapError> {
        if from == to || from.max(to) >= self.balances.len().min(self.rates.len()) {
            return Err(SwapError::UnknownPair);
        }
        let coins = self.balances.iter().copied().zip(self.rates.iter().copied());
        let mut curve = Invariant::new(coins, self.amplification, self.a_precision)?;
        let (d, n) = (self.invariant(&curve), curve.count());
        let before = [from, to].map(|coin| curve.scaled[coin]);
        curve.scaled[from] = before[0] + Checked::from(amount_in) * self.rates[from] / ONE;
        let raised = curve.scaled[from];
        curve.scaled.remove(to);

        let c = curve.scaled.iter().fold(d, |c, &x| c * d / (x * n));
        let c = c * d * curve.precision / (curve.slope * n);
        let b = curve.sum() + d * curve.precision / curve.slope;
        let left = converge(d, |y| (y * y + c) / (y * 2 + b - d));
        Ok(Exchange {
            bought: before[1] - left - u128::from(self.variant != CurveVariant::Susd),
            fee_1e10: self.fee_at((before[0] + raised) / 2, (before[1] + left) / 2),
            left,
        })
    }

    fn invariant(&self, curve: &Invariant) -> Checked {
        let (coins, n) = (|| curve.scaled.iter(), curve.count());
        curve.rounded_down(|d| match self.variant {
            CurveVariant::Ng => {
                coins().fold(d, |product, &x| product * d / x) / n.saturating_pow(n as u32)
            }
            CurveVariant::Susd => coins().fold(d, |product, &x| product * d / (x * n + 1)),
            CurveVariant::ThreePool | CurveVariant::Plain => curve.product(d),
        })
    }

    /// The fee between two coins of which the pool holds this much in the common unit.
    fn fee_at(&self, first: Checked, second: Checked) -> Checked {
        let fee = Checked::from(u128::from(self.fee_1e10));
        let multiplier = u128::from(self.offpeg_fee_multiplier.unwrap_or(0));
        if multiplier <= WHOLE_FEE {
            return fee;
        }
        let balance = first * (multiplier - WHOLE_FEE) * 4 * second;
        fee * multiplier / (balance / ((first + second) * (first + second)) + WHOLE_FEE)
    }

    /// The quote, and the two balances afterwards.
    fn settle(&self, from: usize, to: usize, paid: U256) -> Result<(Quote, [u128; 2]), SwapError> {
        let Exchange { bought, fee_1e10, left } = self.exchange(from, to, paid)?;
        let raw = |scaled: Checked| scaled * ONE / self.rates[to];
        let fee = bought * fee_1e10 / WHOLE_FEE;
        let (taken, admins) =
            (raw(bought - fee), fee * u128::from(self.admin_fee_1e10) / WHOLE_FEE);
        let left = match self.variant {
            CurveVariant::Susd => raw(left + fee - admins),
            _ => Checked::from(self.balances[to]) - taken - raw(admins),
        };
        let after = [Checked::from(self.balances[from]) + paid, left];
        match (taken.0, after.map(|balance| u128::try_from(balance.0?).ok())) {
            (Some(taken), [Some(first), Some(second)]) => {
                Ok((Quote::new(paid, taken), [first, second]))
            }
            _ => Err(SwapError::TooLarge),
        }
    }
}

impl Amm for CurveStable {
    const KIND: &'static str = "curve_stable";
    const TOKENS: RangeInclusive<usize> = 2..=8;

    fn name_and_fee(&self) -> (&'static str, u128) {
        ("Curve", u128::from(self.fee_1e10) * (ONE / WHOLE_FEE))
    }

    fn validate(&self, tokens: usize) -> Result<(), PoolError> {
        check_lengths(tokens, &[("balances", self.balances.len()), ("rates", self.rates.len())])?;
        let Self { a_precision, fee_1e10: fee, admin_fee_1e10: share, .. } = *self;
        require!(
            (1..=1000).contains(&a_precision),
            "a_precision",
            "expected 1 to 1000, found {a_precision}"
        );
        stable::check_rates("rates", &self.rates)?;
        stable::check_amplification(self.amplification, a_precision)?;
        require!(u128::from(fee) < WHOLE_FEE, "fee_1e10", "{fee} is a fee of 100% or more");
        require!(u128::from(share) <= WHOLE_FEE, "admin_fee_1e10", "{share} is over 100%");
        let multiplier = self.offpeg_fee_multiplier.unwrap_or(0);
        let fits = u128::from(fee) * u128::from(multiplier) < WHOLE_FEE * WHOLE_FEE;
        require!(fits, "offpeg_fee_multiplier", "{multiplier} raises the fee to 100% or more");
        Ok(())
    }

    fn quote(&self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError> {
        Ok(self.settle(from, to, amount_in)?.0)
    }

    fn swap(&mut self, from: usize, to: usize, amount_in: U256) -> Result<Quote, SwapError> {
        let quote;
        (quote, [self.balances[from], self.balances[to]]) = self.settle(from, to, amount_in)?;
        Ok(quote)
    }

    fn read(fields: &Object<'_>, _: Vec<u8>) -> Result<Self, InputError> {
        let variants = [
            ("3pool", CurveVariant::ThreePool),
            ("plain", CurveVariant::Plain),
            ("ng", CurveVariant::Ng),
            ("susd", CurveVariant::Susd),
        ];
        Ok(Self {
            balances: fields.required("balances", |json| json.list(Json::integer))?,
            rates: fields.required("rates", |json| json.list(Json::integer))?,
            amplification: fields.required("amplification", Json::integer)?,
            a_precision: fields.required("a_precision", Json::integer)?,
            fee_1e10: fields.required("fee_1e10", Json::integer)?,
            admin_fee_1e10: fields.required("admin_fee_1e10", Json::integer)?,
            offpeg_fee_multiplier: fields.optional("offpeg_fee_multiplier", Json::integer)?,
            variant: fields.required("variant", |json| json.choice(&variants))?,
            ramping: fields.optional("ramping", Json::flag)?.unwrap_or_default(),
            floating: fields.optional("floating", Json::flag)?.unwrap_or_default(),
        })
    }

    fn write<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry("balances", &Decimals(&self.balances))?;
        map.serialize_entry("rates", &Decimals(&self.rates))?;
        map.serialize_entry("amplification", &Decimal(self.amplification))?;
        map.serialize_entry("a_precision", &self.a_precision)?;
        map.serialize_entry("fee_1e10", &self.fee_1e10)?;
        map.serialize_entry("admin_fee_1e10", &self.admin_fee_1e10)?;
        optional(map, "offpeg_fee_multiplier", self.offpeg_fee_multiplier)?;
        map.serialize_entry("variant", &self.variant)?;
        optional(map, "ramping", self.ramping.then_some(true))?;
        optional(map, "floating", self.floating.then_some(true))
    }
}
