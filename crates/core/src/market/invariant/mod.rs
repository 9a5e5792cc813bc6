//! A market of any number of assets, known by its trading function.

mod cfmm;
mod descent;

use self::cfmm::check_reserves;
pub use self::cfmm::{Cfmm, TradingFunction};
use self::descent::Descent;
use super::interface::{Market, Spot};
use super::reserves::after_trade;
use crate::error::Error;

impl<F: TradingFunction> Market for Cfmm<F> {
    fn assets(&self) -> usize {
        self.reserves.len()
    }

    /// The trade is NaN if the trading function misbehaves, which the solver reports as a stall.
    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        let Some(after) = Descent::new(self, prices).run() else { return trade.fill(f64::NAN) };
        for ((received, before), after) in trade.iter_mut().zip(&self.reserves).zip(after) {
            *received = (before - after).min((before - after) / self.gamma);
        }
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        let reserve = *self.reserves.get(asset)?;
        Some(Spot { price: self.gradient(&self.reserves)[asset], reserve })
    }

    fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        let accepts = |net: &[f64]| self.function.value(net) >= self.function.value(&self.reserves);
        let after = after_trade(&self.reserves, self.gamma, trade, accepts)?;
        check_reserves(&self.function, &after)?;
        self.reserves = after;
        Ok(())
    }
}
