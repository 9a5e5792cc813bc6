//! Markets whose direction is fixed, for a search that chooses swaps itself.
//!
//! With the direction fixed a market has no band of rest. Its curve runs on smoothly into negative
//! amounts, so that Newton's method needs no smoothing, and a negative answer means "do not swap".

use super::any::{AnyMarket, MarketKind};
use super::envelope::{Envelope, Response};
use super::interface::{PerAsset, asset_pairs};
use super::stable::StableSwap;
use super::weighted::Weighted;

/// A curve so nearly straight that it bounds any other of its rate, as a share of `1 / reserve`.
const STRAIGHT: f64 = 1e-9;

#[doc(hidden)]
impl AnyMarket {
    /// For a market of two assets, a constant product that starts at its rate and never gives less
    /// for the asset `given`. It is zero if the market gives nothing.
    #[inline]
    pub fn envelope(&self, given: usize) -> Envelope {
        let envelope = match &self.0 {
            MarketKind::Pair(pair) => {
                let (weights, slope) = (pair.weights(), pair.gamma / pair.reserves[given]);
                let exponent = weights[given] / weights[1 - given];
                let sqrt_rate = (slope * exponent * pair.reserves[1 - given]).sqrt();
                Envelope { sqrt_rate, slope: slope * exponent.min(1.0) }
            }
            MarketKind::Concentrated(ranges) => {
                ranges.ahead(1 - given).envelope(ranges.gammas[1 - given])
            }
            _ => self.get().spread().zip(self.spot(given)).map_or_else(
                Envelope::default,
                |([bid, ask], spot)| Envelope {
                    sqrt_rate: [bid, 1.0 / ask][given].sqrt(),
                    slope: STRAIGHT / spot.reserve,
                },
            ),
        };
        let is_usable = envelope.sqrt_rate.is_normal() && envelope.slope.is_normal();
        if is_usable { envelope } else { Envelope::default() }
    }

    /// Whether the market is its own envelope.
    #[inline]
    pub fn is_product(&self) -> bool {
        matches!(&self.0, MarketKind::Pair(pair) if pair.weight == 0.5)
    }

    /// For a market of two assets, the best swap of the asset `given`, when `ratio` is the square
    /// root of the other's price in it.
    #[inline]
    pub fn respond(&self, given: usize, ratio: f64) -> Response {
        match &self.0 {
            MarketKind::Pair(pair) => {
                let [held, other] = [given, 1 - given].map(|asset| pair.reserves[asset]);
                let [own, rest] = [given, 1 - given].map(|asset| pair.weights()[asset]);
                let excess = (pair.gamma * ratio * ratio * other * own / (held * rest)).ln();
                let paid = held * (rest * excess).exp_m1() / pair.gamma;
                let taken = -other * (-own * excess).exp_m1();
                Response { paid, taken, liquidity: 2.0 * own * (other - taken) * ratio }
            }
            MarketKind::Concentrated(ranges) => {
                ranges.ahead(1 - given).respond(ranges.gammas[1 - given], ratio)
            }
            _ => {
                let (mut prices, mut trade, mut liquidity) = ([ratio * ratio; 2], [0.0; 2], 0.0);
                prices[given] = 1.0;
                let is_paid = [given == 0, given == 1];
                self.respond_jointly(&is_paid, &prices, &mut trade, &mut |_, conductance| {
                    liquidity = conductance / ratio;
                });
                Response { paid: -trade[given], taken: trade[1 - given], liquidity }
            }
        }
    }

    /// The best trade of a market of many assets, each of which is either paid in or taken. For
    /// each two assets, `edge` gets the value that moves between them for a unit change in the
    /// square root of their price.
    pub fn respond_jointly(
        &self,
        is_paid: &[bool],
        prices: &[f64],
        trade: &mut [f64],
        edge: &mut dyn FnMut([usize; 2], f64),
    ) {
        match &self.0 {
            MarketKind::Weighted(market) => weighted(market, is_paid, prices, trade, edge),
            MarketKind::Stable(market) => stable(market, is_paid, prices, trade, edge),
            _ => trade.fill(0.0),
        }
    }

    /// The factor by which an asset's price in the market's other assets falls once `paid` of it
    /// has come in, or rises if that is negative. It is 1 for a market that hardly moves.
    pub fn dilution(&self, asset: usize, paid: f64) -> f64 {
        match &self.0 {
            MarketKind::Pair(pair) => 1.0 + paid / pair.reserves[asset],
            _ => 1.0,
        }
    }
}

fn weighted(
    market: &Weighted,
    is_paid: &[bool],
    prices: &[f64],
    trade: &mut [f64],
    edge: &mut dyn FnMut([usize; 2], f64),
) {
    let Weighted { reserves, weights, .. } = market;
    let mut levels = market.levels(prices);
    levels
        .iter_mut()
        .zip(is_paid)
        .for_each(|(level, &paid)| *level += f64::from(paid) * market.band);
    let pivot: f64 = levels.iter().zip(weights).map(|(level, weight)| level * weight).sum();
    for (asset, amount) in trade.iter_mut().enumerate() {
        let change = reserves[asset] * (pivot - levels[asset]).exp_m1();
        *amount = if is_paid[asset] { -change / market.gamma } else { -change };
    }
    let worth = prices[0] * reserves[0] / weights[0] * pivot.exp();
    asset_pairs(trade.len()).for_each(|[a, b]| edge([a, b], 2.0 * worth * weights[a] * weights[b]));
}

fn stable(
    market: &StableSwap,
    is_paid: &[bool],
    prices: &[f64],
    trade: &mut [f64],
    edge: &mut dyn FnMut([usize; 2], f64),
) {
    // With each fee moved into its price, the pool has none.
    let [paid_band, taken_band] = market.bands();
    let shift = |asset: usize| if is_paid[asset] { paid_band } else { -taken_band };
    let mut levels = market.levels(prices);
    levels.iter_mut().enumerate().for_each(|(asset, level)| *level += shift(asset));
    let best = market.best_free_trade(&levels);
    for (asset, amount) in trade.iter_mut().enumerate() {
        *amount = -market.reserves()[asset] * best.changes[asset] * shift(asset).exp();
    }
    let multiplier = prices[0] / market.price(0) * best.pivot.exp();
    let stiffness = market.stiffness(&best, &PerAsset::from_elem(1.0, trade.len()));
    asset_pairs(trade.len()).for_each(|assets| edge(assets, 2.0 * multiplier * stiffness(assets)));
}
