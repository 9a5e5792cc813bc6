//! A market of any kind, in the form that the solver works on.

use std::any::Any;
use std::sync::Arc;

use super::concentrated::Concentrated;
use super::constant_sum::ConstantSum;
use super::interface::{Market, Spot};
use super::product::Product;
use super::stable::StableSwap;
use super::weighted::Weighted;
use crate::error::Error;

/// Prices stay in a range where neither a reserve nor a step of the solver can make them overflow.
pub(crate) const EXTREME: f64 = 1e140;

/// Any [`Market`], cheap to clone. Make one with `into()`.
#[derive(Debug, Clone)]
pub struct AnyMarket(pub(crate) MarketKind);

/// The kinds with a closed form for their curvature are told apart; the rest are differenced.
#[derive(Debug, Clone)]
pub(crate) enum MarketKind {
    Pair(Product),
    Concentrated(Concentrated),
    Weighted(Arc<Weighted>),
    Stable(Arc<StableSwap>),
    Flat(ConstantSum),
    Other(Arc<dyn Market>),
}

impl<M: Market> From<M> for AnyMarket {
    fn from(market: M) -> Self {
        let any: &dyn Any = &market;
        Self(if let Some(&pair) = any.downcast_ref() {
            MarketKind::Pair(pair)
        } else if let Some(ranges) = any.downcast_ref::<Concentrated>() {
            MarketKind::Concentrated(ranges.clone())
        } else if let Some(weighted) = any.downcast_ref::<Weighted>() {
            weighted
                .as_pair()
                .map_or_else(|| MarketKind::Weighted(weighted.clone().into()), MarketKind::Pair)
        } else if let Some(stable) = any.downcast_ref::<StableSwap>() {
            MarketKind::Stable(stable.clone().into())
        } else if let Some(&flat) = any.downcast_ref() {
            MarketKind::Flat(flat)
        } else {
            MarketKind::Other(Arc::new(market))
        })
    }
}

impl AnyMarket {
    /// The market itself.
    pub fn get(&self) -> &dyn Market {
        match &self.0 {
            MarketKind::Pair(market) => market,
            MarketKind::Concentrated(market) => market,
            MarketKind::Weighted(market) => market.as_ref(),
            MarketKind::Stable(market) => market.as_ref(),
            MarketKind::Flat(market) => market,
            MarketKind::Other(market) => market.as_ref(),
        }
    }

    /// False for a market that is known to hold nothing that it would trade.
    #[inline]
    pub fn is_open(&self) -> bool {
        match &self.0 {
            MarketKind::Pair(market) => market.is_open(),
            MarketKind::Concentrated(market) => market.is_open(),
            MarketKind::Weighted(market) => market.is_open(),
            MarketKind::Stable(_) | MarketKind::Flat(_) | MarketKind::Other(_) => true,
        }
    }

    /// A part of the market, in which at most `most` of an asset is paid in. It serves to find
    /// trades, and is `None` for a kind that cannot be limited.
    #[doc(hidden)]
    pub fn limited(&self, asset: usize, most: f64) -> Option<Self> {
        let weighted = match &self.0 {
            MarketKind::Concentrated(market) => return market.limited(asset, most).map(Into::into),
            MarketKind::Pair(pair) => {
                Weighted::new(&pair.reserves, &pair.weights(), pair.gamma).ok()?
            }
            MarketKind::Weighted(market) => Weighted::clone(market),
            MarketKind::Stable(_) | MarketKind::Flat(_) | MarketKind::Other(_) => return None,
        };
        Some(Self(MarketKind::Weighted(weighted.limited(asset, most)?.into())))
    }

    /// The price of `asset` at which the market rests, when the asset `known` has `price`.
    #[doc(hidden)]
    #[inline]
    pub fn implied_price(&self, known: usize, price: f64, asset: usize) -> f64 {
        let spots = self.spot(known).zip(self.spot(asset));
        let rate = spots.map_or(1.0, |(known, other)| other.price / known.price);
        (price * rate).clamp(1.0 / EXTREME, EXTREME)
    }

    /// [`Market::spot`], with no indirect call for the commonest kind and no unusable price.
    #[inline]
    pub(crate) fn spot(&self, asset: usize) -> Option<Spot> {
        match &self.0 {
            MarketKind::Pair(market) => market.spot(asset),
            _ => self.get().spot(asset).filter(|spot| spot.price > 0.0 && spot.price.is_finite()),
        }
    }

    pub(crate) fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        match &mut self.0 {
            MarketKind::Pair(market) => market.swap(trade),
            MarketKind::Concentrated(market) => market.swap(trade),
            MarketKind::Weighted(market) => Arc::make_mut(market).swap(trade),
            MarketKind::Stable(market) => Arc::make_mut(market).swap(trade),
            MarketKind::Flat(market) => market.swap(trade),
            MarketKind::Other(market) => {
                Arc::get_mut(market).ok_or(Error::Unchangeable)?.swap(trade)
            }
        }
    }
}
