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
mod directed;
mod envelope;
mod impact;
mod interface;
mod invariant;
mod product;
mod reserves;
mod scalar;
mod smoothing;
mod stable;
mod weighted;

pub use aggregate::{Aggregate, Bounded};
pub use any::AnyMarket;
pub(crate) use any::{EXTREME, MarketKind};
pub use bounded::BoundedProduct;
pub(crate) use concentrated::RangesAhead;
pub use concentrated::{Concentrated, Range};
pub use constant_sum::ConstantSum;
pub use curve::Curve;
#[doc(hidden)]
pub use envelope::{Envelope, Response};
pub use impact::{PriceImpact, SwapMarket};
pub use interface::{Market, Spot};
pub(crate) use interface::{PerAsset, asset_pairs};
pub use invariant::{Cfmm, TradingFunction};
pub use product::Product;
pub(crate) use smoothing::{LastStep, falloff};
pub use stable::StableSwap;
pub(crate) use stable::StableTrade;
pub use weighted::Weighted;
