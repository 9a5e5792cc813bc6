//! Markets: sets of trades, each of which can name its best trade at given prices.
//!
//! Everywhere a *trade* lists what the trader receives of each asset, so what is tendered is
//! negative, and `gamma` is the share of an input that is left after the fee.

mod aggregate;
mod any;
mod bounded;
mod concentrated;
mod constant_sum;
mod curve;
mod haze;
mod impact;
mod invariant;
mod product;
mod reserves;
mod scalar;
mod weighted;

use std::any::Any;
use std::fmt::Debug;

pub use aggregate::{Aggregate, Bounded};
pub use any::AnyMarket;
pub(crate) use any::Kind;
pub use bounded::BoundedProduct;
pub(crate) use concentrated::Ladder;
pub use concentrated::{Concentrated, Range};
pub use constant_sum::ConstantSum;
pub use curve::{Curve, StableSwap};
pub(crate) use haze::{Haze, Trace, fade};
pub use impact::{PriceImpact, SwapMarket};
pub use invariant::{Cfmm, TradingFunction};
pub use product::Product;
pub use weighted::Weighted;

use crate::Error;

/// A convex set `T` of trades that holds the zero trade.
///
/// The solver needs the best trade to change continuously with the prices. [`ConstantSum`] is the
/// exception that it knows how to treat.
pub trait Market: Any + Debug + Send + Sync {
    /// How many assets it trades.
    fn assets(&self) -> usize;

    /// Writes `argmax { ν·Δ : Δ ∈ T }` over `trade`.
    ///
    /// # Panics
    /// May panic unless both slices have one entry an asset. Prices must be positive.
    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]);

    /// Where the market stands. It is optional, but gives the solver its start and lets it set
    /// aside markets that lead nowhere. Give it for every asset or for none.
    fn spot(&self, _asset: usize) -> Option<Spot> {
        None
    }

    /// The paper's no-trade condition for a market of two assets: the ratios `ν₀/ν₁` between which
    /// the best trade is none. It is optional.
    fn spread(&self) -> Option<[f64; 2]> {
        None
    }

    /// Makes a trade. An error leaves the market as it was.
    fn swap(&mut self, _trade: &[f64]) -> Result<(), Error> {
        Err(Error::Unchangeable)
    }
}

/// One asset of a market that is at rest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Spot {
    /// Its price, in any unit that the assets share. At these prices the best trade must be none.
    pub price: f64,
    /// Roughly how much of it the market can pay out.
    pub reserve: f64,
}
