//! Prices to start from, read off the markets.

use crate::market::EXTREME;
use crate::network::Network;

pub(super) fn is_usable(price: f64) -> bool {
    (1.0 / EXTREME..=EXTREME).contains(&price)
}

/// Raises each token for which `may_rise` holds to the average that its markets bid for it: the
/// value of all that it can buy, over the amount of it that this would take.
pub(super) fn lift(
    network: &Network,
    markets: &[u32],
    prices: &mut [f64],
    may_rise: impl Fn(usize) -> bool,
) {
    let mut bids = vec![[0.0; 2]; prices.len()];
    for &market in markets {
        let entry = &network.entries[market as usize];
        let spot = |asset: usize| Some((entry.tokens[asset] as usize, entry.market.spot(asset)?));
        for asset in 1..entry.tokens.len() {
            let Some((first, second)) = spot(asset - 1).zip(spot(asset)) else { continue };
            for ((given, paid), (taken, bought)) in [(first, second), (second, first)] {
                if prices[taken] > 0.0 {
                    bids[given][0] += prices[taken] * bought.reserve;
                    bids[given][1] += bought.reserve * bought.price / paid.price;
                }
            }
        }
    }
    for (token, [value, amount]) in bids.into_iter().enumerate() {
        if may_rise(token) && is_usable(value / amount) {
            prices[token] = prices[token].max(value / amount);
        }
    }
}

/// Prices every token that the markets connect to a priced one, along the path whose shallowest
/// market is deepest. A token's `warm` price, if it has one, is taken instead.
pub(super) fn spread(
    network: &Network,
    markets: &[u32],
    prices: &mut [f64],
    warm: impl Fn(usize) -> Option<f64>,
) {
    let mut starts = vec![0_u32; prices.len() + 2];
    let holders = || markets.iter().map(|&market| (market, &network.entries[market as usize]));
    holders().for_each(|(_, entry)| entry.tokens().for_each(|token| starts[token + 2] += 1));
    for token in 2..starts.len() {
        starts[token] += starts[token - 1];
    }
    let mut touching = vec![0; starts[prices.len() + 1] as usize];
    for (market, entry) in holders() {
        for token in entry.tokens() {
            touching[starts[token + 1] as usize] = market;
            starts[token + 1] += 1;
        }
    }

    // Where no price is read off a market, any path serves.
    let is_warm = (0..prices.len()).all(|token| prices[token] > 0.0 || warm(token).is_some());
    let mut offers = Offers::new(prices.len());
    let mut is_settled: Vec<_> = prices.iter().map(|&price| price > 0.0).collect();
    let mut seeds: Vec<_> = (0..prices.len()).rev().filter(|&token| is_settled[token]).collect();
    while let Some((token, width)) = seeds.pop().map(|seed| (seed, WIDEST)).or_else(|| offers.pop())
    {
        is_settled[token] = true;
        for &market in &touching[starts[token] as usize..starts[token + 1] as usize] {
            let entry = &network.entries[market as usize];
            if entry.tokens().all(|other| is_settled[other]) {
                continue;
            }
            let known = entry.tokens().position(|other| other == token).unwrap_or_default();
            let depth =
                || entry.market.spot(known).map_or(0.0, |spot| spot.reserve * prices[token]);
            let width = if is_warm { width } else { width.min(exponent(depth())) };
            for (asset, other) in entry.tokens().enumerate() {
                if !is_settled[other] && offers.raise(other, width) {
                    let implied = || entry.market.implied_price(known, prices[token], asset);
                    prices[other] = warm(other).unwrap_or_else(implied);
                }
            }
        }
    }
}

const WIDEST: u16 = 2048;

/// A depth to within a factor of two, from 1 up.
fn exponent(depth: f64) -> u16 {
    1 + (depth.abs().to_bits() >> 52) as u16
}

/// Tokens by the width of the best path to them so far. Widths only fall as they are taken out, so
/// a list for each width does the work of a heap in linear time.
struct Offers {
    widths: Vec<u16>,
    /// For each width, one more than the place in `links` of its newest token.
    heads: Vec<u32>,
    /// A token, and the head that it replaced.
    links: Vec<(u32, u32)>,
    widest: u16,
    waiting: usize,
}

impl Offers {
    fn new(tokens: usize) -> Self {
        let heads = vec![0; usize::from(WIDEST) + 1];
        Self {
            widths: vec![0; tokens],
            heads,
            links: Vec::with_capacity(tokens),
            widest: 0,
            waiting: 0,
        }
    }

    /// Says whether this is the token's widest path so far.
    fn raise(&mut self, token: usize, width: u16) -> bool {
        if width <= self.widths[token] {
            return false;
        }
        self.waiting += usize::from(self.widths[token] == 0);
        self.widths[token] = width;
        self.widest = self.widest.max(width);
        let head = &mut self.heads[usize::from(width)];
        self.links.push((token as u32, *head));
        *head = self.links.len() as u32;
        true
    }

    fn pop(&mut self) -> Option<(usize, u16)> {
        while self.waiting > 0 {
            let head = &mut self.heads[usize::from(self.widest)];
            let Some(place) = head.checked_sub(1) else {
                self.widest -= 1;
                continue;
            };
            let (token, replaced) = self.links[place as usize];
            *head = replaced;
            if self.widths[token as usize] == self.widest {
                self.waiting -= 1;
                return Some((token as usize, self.widest));
            }
        }
        None
    }
}
