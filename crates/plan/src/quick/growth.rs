//! How a region grows: from a few links, and then as the search moves prices.
//!
//! A link of depth `D` gains about `D·δ²` when the square root of its token's price moves by `δ`.
//! So a token's links are screened, deepest first, only for as long as that comes near the cost of
//! a swap.

use walras_core::market::Envelope;

use super::estimate::chain;
use super::region::{Edge, ROOT, Region, Token};
use crate::links::Link;

/// A token in use takes in this many of its links to other tokens than the profit token, however
/// little its price has moved.
const FIRST_LINKS: usize = 6;
/// The most links of a token that are screened. One transaction has room for far fewer swaps.
const MOST_LINKS: usize = 4096;

/// This many of a token's deepest links may be better routes even while its price stays within the
/// fees of its pools with the profit token. Shallower links count only once the price has moved
/// beyond those fees.
const ROUTES: usize = 64;

/// The share of a swap's cost that a link must be able to gain from a move in price. It is below 1
/// because the link may have been near to paying before. `MARGIN_BEHIND` applies behind a change,
/// where gaps that stood before count for less.
const MARGIN: f64 = 0.06;
const MARGIN_BEHIND: f64 = 0.25;
/// This many links of a token that a change has moved are screened in any case, as a cycle bot
/// would.
const SURE_LINKS: usize = 512;

/// The share of a swap's cost that a link must gain if its far end has further links, which may do
/// better.
const ONWARD: f64 = 0.25;

/// The most links to the profit token that a token takes in: if the region has only reached it, and
/// if the selection trades it.
const MOST_HOME: [usize; 2] = [24, 64];
/// A token that is reached also takes in this many other links, if they are deeper than those or
/// are all that it has. That is repeated from their far ends, `DETOUR_LENGTH` times in all.
const MOST_DETOURS: usize = 4;
const DETOUR_LENGTH: u32 = 2;

/// A pool with the profit token that is this many times deeper than a changed one holds their
/// token's price.
const HOLDS: f64 = 30.0;

impl<'a> Region<'a> {
    /// Starts from the links of these markets.
    pub(super) fn seed_markets(&mut self, markets: impl Iterator<Item = u32>) {
        let links = self.links;
        markets.flat_map(|market| links.of_market(market)).for_each(|&link| self.take(link));
        self.seeds = self.edges.len();
        (ROOT + 1..self.tokens.len() as u32).for_each(|token| self.open(token));
    }

    /// Starts from links that have changed, each by its number and as it would be. A swap costs
    /// `cost`.
    pub(super) fn seed_changes(&mut self, seeds: impl Iterator<Item = (u32, Edge<'a>)>, cost: f64) {
        for (number, edge) in seeds {
            if self.add(number, edge).is_some() {
                self.other_seeds.push(Edge { link: self.links.get(number), changed: None });
            }
        }
        (self.seeds, self.needs_seed) = (self.edges.len(), true);
        (ROOT + 1..self.tokens.len() as u32).for_each(|token| self.open(token));
        // The price of a token that has moved against the profit token is known before any solve.
        for seed in 0..self.seeds {
            let Some(arc) = self.arcs[2 * seed..][..2].iter().find(|arc| arc.to == ROOT) else {
                continue;
            };
            let (token, sqrt_price) = (arc.from, arc.envelope.sqrt_rate);
            let [bid, ask] = self.at_rest(self.tokens[token as usize].number);
            let sqrt_price =
                if self.is_held(token, seed) { sqrt_price.clamp(bid, ask) } else { sqrt_price };
            self.screen(token, sqrt_price, SURE_LINKS, MARGIN * cost, cost);
        }
    }

    /// Whether a token has more links than it takes in at first.
    pub(super) fn is_hub(&self, token: u32) -> bool {
        self.links.of_token(self.tokens[token as usize].number).1.len() > FIRST_LINKS
    }

    /// Takes in a token's first links.
    #[inline]
    pub(super) fn open(&mut self, token: u32) {
        let Token { number, opened, .. } = self.tokens[token as usize];
        if !opened[1] {
            let (home, away) = self.links.of_token(number);
            self.tokens[token as usize].opened[1] = true;
            self.take_home(token, home);
            home.iter().take(MOST_HOME[1]).skip(MOST_HOME[0]).for_each(|&link| self.take(link));
            away.iter().take(FIRST_LINKS).for_each(|&link| self.reach(link, number, DETOUR_LENGTH));
        }
    }

    /// Takes in the further links that may pay once a token has this `sqrt_price`, when a swap
    /// costs `cost`.
    #[inline]
    pub(super) fn follow(&mut self, token: u32, sqrt_price: f64, cost: f64) {
        let margin = if self.needs_seed { MARGIN_BEHIND } else { MARGIN };
        self.screen(token, sqrt_price, 0, margin * cost, cost);
    }

    /// Takes in the routes of the hubs next to a change that may beat their pools with the profit
    /// token.
    pub(super) fn widen(&mut self, cost: f64) {
        let moved =
            self.arcs[..2 * self.seeds].iter().map(|arc| arc.from).filter(|&token| token != ROOT);
        let near = moved.filter(|_| self.needs_seed).flat_map(|token| self.leaving(token));
        let hubs: Vec<_> =
            near.map(|(_, arc)| arc.to).filter(|&token| self.is_hub(token)).collect();
        for token in hubs.into_iter().take(FIRST_LINKS) {
            self.open(token);
            for sqrt_price in self
                .at_rest(self.tokens[token as usize].number)
                .into_iter()
                .filter(|sqrt_price| sqrt_price.is_normal())
            {
                self.screen(token, sqrt_price, 0, MARGIN_BEHIND * cost, 0.0);
            }
        }
    }

    /// The first `sure` links are screened whatever their depth, and the rest while they could gain
    /// `least`.
    fn screen(&mut self, token: u32, sqrt_price: f64, sure: usize, least: f64, cost: f64) {
        let (links, Token { number, screened_at, .. }) = (self.links, self.tokens[token as usize]);
        let (home, away) = links.of_token(number);
        if home.len() <= MOST_HOME[1] && away.len() <= FIRST_LINKS {
            return;
        }
        let [bid, ask] = self.at_rest(number);
        let [across, beyond] = [
            (sqrt_price - bid).max(ask - sqrt_price),
            (bid - sqrt_price).max(sqrt_price - ask).max(0.0),
        ];
        if (sqrt_price - screened_at).abs() < 0.1 * across.min(sqrt_price * 0.01) {
            return;
        }
        self.tokens[token as usize].screened_at = sqrt_price;
        for list in [home.get(MOST_HOME[1]..), away.get(FIRST_LINKS..)].into_iter().flatten() {
            for (place, &next) in list.iter().enumerate().take(MOST_LINKS) {
                let link = links.get(next);
                let moved = if place < ROUTES || home.is_empty() { across } else { beyond };
                let is_deep = link.depths[link.side(number)] * moved * moved >= least;
                if !is_deep && place >= sure {
                    break;
                } else if self.may_pay(link, number, sqrt_price, cost, is_deep) {
                    self.reach(next, number, DETOUR_LENGTH);
                }
            }
        }
    }

    /// Whether a link may gain `cost` for a token at this `sqrt_price`. The far token's price is
    /// assumed to be held by its own pools with the profit token. A deep link passes anyway if the
    /// far token is a hub, or has further links that may be deeper.
    #[inline]
    fn may_pay(&self, link: &Link, token: u32, sqrt_price: f64, cost: f64, is_deep: bool) -> bool {
        let near = link.side(token);
        let (far, (home, away)) =
            (link.tokens[1 - near], self.links.of_token(link.tokens[1 - near]));
        let cost = if is_deep && away.len() > 1 { ONWARD * cost } else { cost };
        let pays = |[sale, purchase]: [Envelope; 2]| {
            let excess = [sale.sqrt_rate - sqrt_price, purchase.sqrt_rate * sqrt_price - 1.0];
            let gains = |excess: f64, slope: f64| excess > 0.0 && excess * excess > cost * slope;
            gains(excess[0], sale.slope) || gains(excess[1], purchase.slope)
        };
        let [sale, purchase] = [link.envelopes[near], link.envelopes[1 - near]];
        if far == self.tokens[ROOT as usize].number {
            return pays([sale, purchase]);
        }
        let direct = home.first().map_or(0.0, |&deepest| self.depth(deepest, far));
        (is_deep
            && (away.len() > FIRST_LINKS || (away.len() > 1 && direct < link.depths[1 - near])))
            || home.iter().any(|&onward| {
                let onward = self.links.get(onward);
                let [mut sold, mut bought] =
                    [0, 1].map(|side| onward.envelopes[side ^ onward.side(far)]);
                if away.len() > FIRST_LINKS && sold.sqrt_rate * bought.sqrt_rate > 0.0 {
                    // A hub's other routes may be better than its pools with the profit token, by
                    // as much as their fees.
                    (sold.sqrt_rate, bought.sqrt_rate) =
                        (1.0 / bought.sqrt_rate, 1.0 / sold.sqrt_rate);
                }
                pays([chain(sale, sold), chain(bought, purchase)])
            })
    }

    /// The square roots of the prices at which the profit token's deepest pools bought and sold a
    /// token before any change.
    fn at_rest(&self, token: u32) -> [f64; 2] {
        let deepest = self.links.of_token(token).0.iter().take(MOST_DETOURS);
        let [bid, ask] = deepest.fold([0.0, f64::INFINITY], |[bid, ask], &link| {
            let (link, side) = (self.links.get(link), self.links.get(link).side(token));
            [
                link.envelopes[side].sqrt_rate.max(bid),
                link.envelopes[1 - side].sqrt_rate.recip().min(ask),
            ]
        });
        [bid.min(ask), bid.max(ask)]
    }

    /// Whether another pool with the profit token is so much deeper than a seed that the token's
    /// price will hardly move.
    fn is_held(&self, token: u32, seed: usize) -> bool {
        let (number, own) = (self.tokens[token as usize].number, self.other_seeds[seed].link);
        let deepest = self.links.of_token(number).0.first();
        deepest.is_some_and(|&link| self.depth(link, number) > HOLDS * own.depths[own.side(number)])
    }

    /// Takes in a link from the token `from`, and ways on to the profit token from its far end.
    fn reach(&mut self, number: u32, from: u32, detours: u32) {
        let (links, link) = (self.links, self.links.get(number));
        let far = 1 - link.side(from);
        let Some(ends) = self.add(number, Edge { link, changed: None }) else { return };
        let (token, (home, away)) = (link.tokens[far], links.of_token(link.tokens[far]));
        self.take_home(ends[far], home);
        let direct = home.first().map_or(0.0, |&deepest| self.depth(deepest, token));
        let is_leaf = away.len() <= MOST_DETOURS;
        if detours > 0 && (is_leaf || direct < link.depths[far]) {
            for &next in away.iter().take(MOST_DETOURS).filter(|&&next| next != number) {
                if is_leaf || self.depth(next, token) > direct {
                    self.reach(next, token, detours - 1);
                }
            }
        }
    }

    #[inline]
    fn take_home(&mut self, token: u32, home: &[u32]) {
        if !std::mem::replace(&mut self.tokens[token as usize].opened[0], true) {
            home.iter().take(MOST_HOME[0]).for_each(|&link| self.take(link));
        }
    }

    #[inline]
    fn depth(&self, link: u32, token: u32) -> f64 {
        self.links.get(link).depths[self.links.get(link).side(token)]
    }
}
