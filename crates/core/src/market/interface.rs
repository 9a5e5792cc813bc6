//! What the solver asks of a market.

use std::any::Any;
use std::fmt::Debug;

use crate::error::Error;

/// One number for each asset of a market, on the stack for up to eight.
pub(crate) type PerAsset = smallvec::SmallVec<[f64; 8]>;

/// Every two of a market's assets, in the order in which the solver lists the market's edges.
#[inline]
pub(crate) fn asset_pairs(assets: usize) -> impl Iterator<Item = [usize; 2]> {
    (1..assets).flat_map(|later| (0..later).map(move |earlier| [earlier, later]))
}

/// A convex set `T` of trades that holds the zero trade.
///
/// The solver needs the best trade to change continuously with the prices.
/// [`ConstantSum`](super::ConstantSum) is the exception that it knows how to treat.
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
