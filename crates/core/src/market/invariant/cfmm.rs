//! The constant function market maker.

use std::fmt::Debug;

use crate::error::{Error, check, check_amounts, check_assets, check_gamma, check_positive};
use crate::market::interface::PerAsset;
use crate::market::reserves::deposit;
use crate::market::scalar::{bracket, newton};

/// A smooth function `φ` of the reserves that rises in each and is strictly quasiconcave.
pub trait TradingFunction: Debug + Send + Sync + 'static {
    /// `φ(R)`.
    fn value(&self, reserves: &[f64]) -> f64;

    /// Writes `∇φ(R)`.
    fn gradient(&self, reserves: &[f64], gradient: &mut [f64]);

    /// Writes `∇²φ(R)`, row after row.
    fn hessian(&self, reserves: &[f64], hessian: &mut [f64]);
}

/// The constant function market maker that accepts a trade if `φ(R + γΔ − Λ) ≥ φ(R)`.
#[derive(Debug, Clone, PartialEq)]
pub struct Cfmm<F> {
    pub(super) function: F,
    pub(super) reserves: Vec<f64>,
    pub(super) gamma: f64,
}

impl<F: TradingFunction> Cfmm<F> {
    /// A market with these positive reserves.
    pub fn new(function: F, reserves: &[f64], gamma: f64) -> Result<Self, Error> {
        check_assets(reserves.len())?;
        check_gamma(gamma)?;
        check_reserves(&function, reserves)?;
        Ok(Self { function, reserves: reserves.to_vec(), gamma })
    }

    /// What the market holds.
    pub fn reserves(&self) -> &[f64] {
        &self.reserves
    }

    /// What the market pays of asset `taken` for `amount` of asset `given`.
    pub fn quote(&self, given: usize, taken: usize, amount: f64) -> Result<f64, Error> {
        check_amounts("the amount", &[amount])?;
        if given.max(taken) >= self.reserves.len() {
            return Err(Error::UnknownToken(given.max(taken)));
        } else if given == taken {
            return Err(Error::RepeatedToken(given));
        }
        let mut after = PerAsset::from_slice(&self.reserves);
        after[given] += self.gamma * amount;
        let left = self.balancing(&after, taken).ok_or(Error::TradeRefused)?;
        Ok((self.reserves[taken] - left).max(0.0))
    }

    /// Adds to the reserves, or with negative amounts takes from them.
    pub fn update_liquidity(&mut self, amounts: &[f64]) -> Result<(), Error> {
        let mut after = self.reserves.clone();
        deposit(&mut after, amounts)?;
        check_reserves(&self.function, &after)?;
        self.reserves = after;
        Ok(())
    }

    pub(super) fn gradient(&self, reserves: &[f64]) -> PerAsset {
        let mut gradient = PerAsset::from_elem(0.0, reserves.len());
        self.function.gradient(reserves, &mut gradient);
        gradient
    }

    /// The reserve of one asset that, with the others as given, keeps `φ` where it is.
    pub(super) fn balancing(&self, reserves: &[f64], asset: usize) -> Option<f64> {
        let level = self.function.value(&self.reserves);
        let with = |amount| {
            let mut changed = PerAsset::from_slice(reserves);
            changed[asset] = amount;
            changed
        };
        let excess = |amount| self.function.value(&with(amount)) - level;
        let guess = if reserves[asset] > 0.0 { reserves[asset] } else { self.reserves[asset] };
        let ends = bracket(excess, guess, 1e100)?;
        let slope = |amount| self.gradient(&with(amount))[asset];
        Some(newton(|amount| (excess(amount), slope(amount)), ends, guess).max(0.0))
    }
}

pub(super) fn check_reserves(
    function: &impl TradingFunction,
    reserves: &[f64],
) -> Result<(), Error> {
    reserves.iter().try_for_each(|&reserve| check_positive("a reserve", reserve))?;
    let value = function.value(reserves);
    check(value.is_finite(), "the trading function", value, "finite")?;
    let mut gradient = vec![0.0; reserves.len()];
    function.gradient(reserves, &mut gradient);
    gradient.iter().try_for_each(|&slope| check_positive("the trading function's slope", slope))
}
