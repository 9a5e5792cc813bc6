//! A market of any kind, in the form that the solver works on.

use std::any::Any;
use std::sync::Arc;

use super::{Concentrated, ConstantSum, Market, Product, Spot, Weighted};
use crate::Error;

/// Any [`Market`], cheap to clone. Make one with `into()`.
#[derive(Debug, Clone)]
pub struct AnyMarket(pub(crate) Kind);

/// The kinds with a closed form for their curvature are told apart; the rest are differenced.
#[derive(Debug, Clone)]
pub(crate) enum Kind {
    Pair(Product),
    Concentrated(Concentrated),
    Weighted(Arc<Weighted>),
    Flat(ConstantSum),
    Other(Arc<dyn Market>),
}

impl<M: Market> From<M> for AnyMarket {
    fn from(market: M) -> Self {
        let any: &dyn Any = &market;
        Self(if let Some(&pair) = any.downcast_ref() {
            Kind::Pair(pair)
        } else if let Some(ranges) = any.downcast_ref::<Concentrated>() {
            Kind::Concentrated(ranges.clone())
        } else if let Some(weighted) = any.downcast_ref::<Weighted>() {
            weighted.as_pair().map_or_else(|| Kind::Weighted(weighted.clone().into()), Kind::Pair)
        } else if let Some(&flat) = any.downcast_ref() {
            Kind::Flat(flat)
        } else {
            Kind::Other(Arc::new(market))
        })
    }
}

impl AnyMarket {
    /// The market itself.
    pub fn get(&self) -> &dyn Market {
        match &self.0 {
            Kind::Pair(market) => market,
            Kind::Concentrated(market) => market,
            Kind::Weighted(market) => market.as_ref(),
            Kind::Flat(market) => market,
            Kind::Other(market) => market.as_ref(),
        }
    }

    /// False for a market that is known to hold nothing that it would trade.
    #[inline]
    pub fn is_open(&self) -> bool {
        match &self.0 {
            Kind::Pair(market) => market.is_open(),
            Kind::Concentrated(market) => market.is_open(),
            Kind::Weighted(market) => market.is_open(),
            Kind::Flat(_) | Kind::Other(_) => true,
        }
    }

    /// [`Market::spot`], with no indirect call for the commonest kind and no unusable price.
    #[inline]
    pub(crate) fn spot(&self, asset: usize) -> Option<Spot> {
        match &self.0 {
            Kind::Pair(market) => market.spot(asset),
            _ => self.get().spot(asset).filter(|spot| spot.price > 0.0 && spot.price.is_finite()),
        }
    }

    pub(crate) fn swap(&mut self, trade: &[f64]) -> Result<(), Error> {
        match &mut self.0 {
            Kind::Pair(market) => market.swap(trade),
            Kind::Concentrated(market) => market.swap(trade),
            Kind::Weighted(market) => Arc::make_mut(market).swap(trade),
            Kind::Flat(market) => market.swap(trade),
            Kind::Other(market) => Arc::get_mut(market).ok_or(Error::Unchangeable)?.swap(trade),
        }
    }
}
