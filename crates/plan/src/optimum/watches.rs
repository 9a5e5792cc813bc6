//! Bounds on what is lost by keeping a market's trade while the prices move.
//!
//! A trade's *regret* is what the best trade gains beyond it. It is convex in the prices and zero
//! at those where the trade was found, so near them it lies under a chord. A watch holds that
//! chord, and one pass over the watches bounds the regret of the whole market without touching a
//! pool.

use smallvec::SmallVec;
use walras_core::Market;

/// A price ratio is watched over at most this relative move.
const WIDEST: f64 = 0.25;

#[derive(Debug, Default)]
pub(super) struct Watches {
    watches: Vec<Watch>,
    /// The live market that each watch belongs to.
    owners: Vec<u32>,
    /// For each live market, its first watch and their number.
    spans: Vec<[u32; 2]>,
}

/// The price of one of a market's tokens against that of its first.
#[derive(Debug, Clone, Copy, Default)]
struct Watch {
    tokens: [u32; 2],
    /// The ratios between which there is no regret.
    calm: [f64; 2],
    /// How far beyond them, as a share of the second price, the bound holds.
    radius: f32,
    /// The regret for each unit by which the second price is beyond them.
    slope: f32,
}

impl Watches {
    /// Watches the live market at `place`, whose best trade at `prices` is `trade`, over a range in
    /// which it regrets about `allowance`.
    pub(super) fn set(
        &mut self,
        place: usize,
        market: &dyn Market,
        tokens: &[u32],
        prices: &[f64],
        trade: &[f64],
        allowance: f64,
    ) {
        self.clear(place);
        let count = tokens.len() - 1;
        if self.spans.len() <= place {
            self.spans.resize(place + 1, [0; 2]);
        }
        if (self.spans[place][1] as usize) < count {
            self.spans[place] = [self.watches.len() as u32, count as u32];
            self.watches.resize(self.watches.len() + count, Watch::default());
            self.owners.resize(self.watches.len(), place as u32);
        }

        let mut moved = SmallVec::<[f64; 8]>::from_slice(prices);
        let is_at_rest = count == 1 && trade.iter().all(|&amount| amount == 0.0);
        for asset in 1..tokens.len() {
            let price = prices[asset];
            let calm = market.spread().filter(|_| is_at_rest).map_or([price; 2], |[bid, ask]| {
                [
                    (prices[0] / ask).clamp(1e-3 * price, price),
                    (prices[0] / bid).clamp(price, 1e3 * price),
                ]
            });
            let depth = market.spot(asset).map_or(0.0, |spot| spot.reserve * price);
            let mut radius = (4.0 * allowance / depth).sqrt().min(WIDEST);
            let mut slope = |radius: f64| {
                let [below, above] = [0, 1].map(|side| {
                    let distance = radius * calm[side];
                    moved[asset] = calm[side] + if side == 0 { -distance } else { distance };
                    regret(market, &moved, trade) / distance
                });
                moved[asset] = price;
                below.max(above)
            };
            let mut steepest = slope(radius);
            // Concentrated liquidity can be far deeper at the margin than its reserves suggest.
            let excess = steepest * radius * price / allowance;
            if excess > 4.0 {
                radius /= excess.sqrt();
                steepest = slope(radius);
            }
            // The chords of a market's watches share one convex combination.
            let radius = if steepest < f64::from(f32::MAX) {
                radius / count as f64 / (1.0 + radius)
            } else {
                0.0
            };
            self.watches[self.spans[place][0] as usize + asset - 1] = Watch {
                tokens: [tokens[0], tokens[asset]],
                calm: calm.map(|price| price / prices[0]),
                radius: (radius as f32).next_down().max(0.0),
                slope: (steepest as f32).next_up().min(f32::MAX),
            };
        }
    }

    /// Stops watching a market.
    pub(super) fn clear(&mut self, place: usize) {
        let [first, count] = self.spans.get(place).copied().unwrap_or_default();
        let unwatched = Watch { calm: [0.0, f64::MAX], ..Watch::default() };
        self.watches[first as usize..][..count as usize].fill(unwatched);
    }

    /// Lists the live markets whose regret may pass `notable`, and bounds that of all others.
    pub(super) fn scan(&self, prices: &[f64], notable: f64, suspects: &mut Vec<u32>) -> f64 {
        suspects.clear();
        let mut total = 0.0;
        for (index, watch) in self.watches.iter().enumerate() {
            let [first, second] = watch.tokens.map(|token| prices[token as usize]);
            let (below, above) = (watch.calm[0] * first - second, second - watch.calm[1] * first);
            let beyond = if below > above { below } else { above };
            let beyond = if beyond > 0.0 { beyond } else { 0.0 };
            let bound = beyond * f64::from(watch.slope);
            if bound <= notable && beyond <= f64::from(watch.radius) * second {
                total += bound;
            } else if suspects.last() != Some(&self.owners[index]) {
                suspects.push(self.owners[index]);
            }
        }
        total
    }
}

/// What the market's best trade at these prices gains beyond `trade`.
pub(super) fn regret(market: &dyn Market, prices: &[f64], trade: &[f64]) -> f64 {
    let mut best = SmallVec::<[f64; 8]>::from_elem(0.0, prices.len());
    market.arbitrage(prices, &mut best);
    let gains =
        prices.iter().zip(best).zip(trade).map(|((price, best), kept)| price * (best - kept));
    gains.sum::<f64>().max(0.0)
}
