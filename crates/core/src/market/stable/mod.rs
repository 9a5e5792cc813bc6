//! The StableSwap market, for assets that should keep one price.

mod trade;

use self::trade::Flatness;
pub(crate) use self::trade::StableTrade;
use super::interface::{Market, PerAsset, Spot};
use super::reserves::{ROUNDING, deposit};
use super::scalar::newton;
use crate::error::{Error, check_amounts, check_assets, check_gamma, check_length, check_positive};

/// A stable pool: `An Σx + D = AnD + Dⁿ⁺¹ / (nⁿ ∏x)`.
///
/// A swap keeps `D`, and so it keeps `Σx − B`, where the *barrier* `B` is a constant over `∏x`.
/// The price of an asset is `1 + B/x`: nearly 1, until the pool runs short of it.
#[derive(Debug, Clone, PartialEq)]
pub struct StableSwap {
    balances: Vec<f64>,
    rates: Vec<f64>,
    amplification: f64,
    /// The shares of an input and of an output that are left after the fee.
    gammas: [f64; 2],
    /// The `x` of assets that count in the invariant but are not traded.
    idle: Vec<f64>,
    shape: Flatness,
}

impl StableSwap {
    /// A pool with these positive balances, which takes its fee from the output as Curve's do. `x`
    /// is a balance times its rate, such as `10^(18 − decimals)`, and `amplification` is what the
    /// contract's `A()` returns.
    pub fn new(
        balances: &[f64],
        rates: &[f64],
        amplification: f64,
        gamma: f64,
    ) -> Result<Self, Error> {
        Self::build(balances.to_vec(), rates.to_vec(), amplification, [1.0, gamma], Vec::new())
    }

    /// The same pool with the fee taken from the input instead.
    pub fn with_input_fee(mut self, gamma: f64) -> Result<Self, Error> {
        check_gamma(gamma)?;
        (self.gammas, self.shape.bands) = ([gamma, 1.0], [-gamma.ln(), 0.0]);
        Ok(self)
    }

    /// The market over some of its assets, with its other balances left alone.
    pub fn over(&self, assets: &[usize]) -> Result<Self, Error> {
        check_assets(assets.len())?;
        for (place, &asset) in assets.iter().enumerate() {
            if asset >= self.assets() {
                return Err(Error::UnknownToken(asset));
            } else if assets[..place].contains(&asset) {
                return Err(Error::RepeatedToken(asset));
            }
        }
        let kept = |all: &[f64]| assets.iter().map(|&asset| all[asset]).collect::<Vec<_>>();
        let others = (0..self.assets()).filter(|asset| !assets.contains(asset));
        let idle = others.map(|asset| self.shape.scaled[asset]).chain(self.idle.iter().copied());
        Ok(Self {
            balances: kept(&self.balances),
            rates: kept(&self.rates),
            idle: idle.collect(),
            shape: Flatness::new(kept(&self.shape.scaled).into(), self.shape.barrier, self.gammas),
            ..*self
        })
    }

    /// What the pool holds.
    pub fn reserves(&self) -> &[f64] {
        &self.balances
    }

    /// The contract's `get_dy`.
    pub fn quote(&self, given: usize, taken: usize, amount: f64) -> Result<f64, Error> {
        let last = given.max(taken);
        self.rates.get(last).ok_or(Error::UnknownToken(last))?;
        if given == taken {
            return Err(Error::RepeatedToken(given));
        }
        check_amounts("an input", &[amount])?;
        let Flatness { ref scaled, barrier, .. } = self.shape;
        let (paid, held) = (amount * self.gammas[0] * self.rates[given], scaled[taken]);
        // The output `t` solves
        // `paid − t = B (x_given / (x_given + paid) · held / (held − t) − 1)`.
        let eased = barrier * scaled[given] / (scaled[given] + paid);
        let room = paid + barrier * paid / (scaled[given] + paid);
        let root = ((held - room).powi(2) + eased * (eased + 2.0 * (held + room))).sqrt();
        let out = 2.0 * room * held / (room + held + eased + root);
        Ok(out * self.gammas[1] / self.rates[taken])
    }

    /// Adds to the balances, or with negative amounts takes from them.
    pub fn update_liquidity(&mut self, amounts: &[f64]) -> Result<(), Error> {
        let Self { mut balances, rates, amplification, gammas, idle, .. } = self.clone();
        deposit(&mut balances, amounts)?;
        *self = Self::build(balances, rates, amplification, gammas, idle)?;
        Ok(())
    }

    /// The log of each price over the pool's own, less that of the first asset.
    pub(crate) fn levels(&self, prices: &[f64]) -> PerAsset {
        let level = |asset: usize| prices[asset] / self.price(asset);
        (0..self.assets()).map(|asset| (level(asset) / level(0)).ln()).collect()
    }

    /// The best trade at these levels. `earlier` is one at levels nearby, to start from.
    pub(crate) fn best_trade(&self, levels: &[f64], earlier: Option<&StableTrade>) -> StableTrade {
        self.shape.best_trade(levels, self.shape.bands, earlier)
    }

    /// The same if the pool had no fee.
    pub(crate) fn best_free_trade(&self, levels: &[f64]) -> StableTrade {
        self.shape.best_trade(levels, [0.0; 2], None)
    }

    /// The weight in the Hessian of the edge between two assets after a trade, for a multiplier of
    /// 1. Each asset counts with a share of its depth.
    pub(crate) fn stiffness(
        &self,
        trade: &StableTrade,
        shares: &[f64],
    ) -> impl Fn([usize; 2]) -> f64 + use<> {
        // The inverse of the trading function's Hessian is a diagonal less one outer product.
        // Holding the invariant takes off another.
        let barrier = trade.barrier;
        let count = 1.0 + shares.iter().sum::<f64>();
        let scaled = self.shape.scaled.iter().zip(&trade.factors);
        let sizes: PerAsset = scaled.map(|(x, factor)| x * factor + barrier).collect();
        let counted: PerAsset =
            sizes.iter().zip(shares).map(|(size, share)| size * share).collect();
        let mean = counted.iter().sum::<f64>() / count;
        let rows: PerAsset =
            counted.iter().zip(&sizes).map(|(own, size)| own * (size - mean)).collect();
        let total = rows.iter().sum::<f64>().max(1e-300);
        move |[a, b]| (counted[a] * counted[b] / count + rows[a] * (rows[b] / total)) / barrier
    }

    /// What the trader receives of an asset.
    pub(crate) fn received(&self, trade: &StableTrade, asset: usize) -> f64 {
        let change = self.balances[asset] * trade.changes[asset];
        if change > 0.0 { -change / self.gammas[0] } else { 0.0 - change * self.gammas[1] }
    }

    /// The price of an asset at rest, in units of the invariant.
    pub(crate) fn price(&self, asset: usize) -> f64 {
        self.rates[asset] * (1.0 + self.shape.barrier / self.shape.scaled[asset])
    }

    /// How far in logs a price must fall for the asset to be paid in, and rise for it to be taken.
    pub(crate) fn bands(&self) -> [f64; 2] {
        self.shape.bands
    }

    /// Each `x` and the barrier.
    pub(crate) fn at_rest(&self) -> (&[f64], f64) {
        (&self.shape.scaled, self.shape.barrier)
    }

    fn build(
        balances: Vec<f64>,
        rates: Vec<f64>,
        amplification: f64,
        gammas: [f64; 2],
        idle: Vec<f64>,
    ) -> Result<Self, Error> {
        check_assets(balances.len())?;
        check_length("rates", balances.len(), rates.len())?;
        gammas.into_iter().try_for_each(check_gamma)?;
        balances.iter().try_for_each(|&balance| check_positive("a balance", balance))?;
        rates.iter().try_for_each(|&rate| check_positive("a rate", rate))?;
        check_positive("the amplification", amplification)?;

        let scaled: PerAsset =
            balances.iter().zip(&rates).map(|(held, rate)| held * rate).collect();
        let all = || scaled.iter().chain(&idle);
        let count = all().count() as f64;
        let mean = all().sum::<f64>() / count;
        let geometric = (all().map(|x| x.ln()).sum::<f64>() / count).exp();
        let crowding = |unit: f64| all().map(|x| unit / x).product::<f64>();
        // The unit is `D/n`.
        let excess = |unit: f64| {
            let (linear, crowding) = (amplification * count, crowding(unit));
            let value = linear * (unit - mean) + unit * (crowding - 1.0);
            (value, linear - 1.0 + (count + 1.0) * crowding)
        };
        let unit = newton(excess, [geometric.min(mean), mean], mean);
        let barrier = unit * crowding(unit) / amplification;
        all().try_for_each(|x| check_positive("the curvature", barrier / x))?;
        let shape = Flatness::new(scaled, barrier, gammas);
        Ok(Self { balances, rates, amplification, gammas, idle, shape })
    }
}

impl Market for StableSwap {
    fn assets(&self) -> usize {
        self.balances.len()
    }

    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        let best = self.best_trade(&self.levels(prices), None);
        trade
            .iter_mut()
            .enumerate()
            .for_each(|(asset, amount)| *amount = self.received(&best, asset));
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        let reserve = *self.balances.get(asset)?;
        Some(Spot { price: self.price(asset), reserve })
    }

    fn spread(&self) -> Option<[f64; 2]> {
        let (ratio, gamma) = (self.price(0) / self.price(1), self.gammas[0] * self.gammas[1]);
        (self.assets() == 2).then(|| [ratio * gamma, ratio / gamma])
    }

    /// The whole fee stays in the pool.
    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        check_length("amounts", self.assets(), trade.len())?;
        let (mut sum, mut growth) = (0.0, 0.0);
        for ((&taken, held), x) in trade.iter().zip(&self.balances).zip(&self.shape.scaled) {
            let net = if taken > 0.0 { taken / self.gammas[1] } else { taken * self.gammas[0] };
            let change = ROUNDING - net / held;
            (sum, growth) = (sum + x * change, growth + change.ln_1p());
        }
        let is_kept = sum >= self.shape.barrier * (-growth).exp_m1();
        is_kept.then_some(()).ok_or(Error::TradeRefused)?;
        self.update_liquidity(&trade.iter().map(|taken| -taken).collect::<Vec<_>>())
    }
}
