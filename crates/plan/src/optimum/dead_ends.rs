//! The prices of the tokens that are in no live market.
//!
//! Such a token lies on the way to a dead end, and gets the price at which its market does not
//! trade. Most of a real market's tokens are like that, so the way to each is kept between blocks.

use crate::graph::{Change, Graph};

/// After more changes than this, finding the ways again is faster than mending them.
const MOST_CHANGES: usize = 32;

/// No price is beyond this or its inverse, as in the solver.
const EXTREME: f64 = 1e140;

/// In an order in which each token's price follows from one that is known.
#[derive(Debug)]
pub(super) struct DeadEnds(Vec<Way>);

#[derive(Debug)]
struct Way {
    market: u32,
    /// The token whose price is known, and the other.
    tokens: [u32; 2],
    /// The other's price over the known one.
    rate: f64,
}

impl DeadEnds {
    /// `prices` is positive for just the tokens of the live markets.
    pub(super) fn find(graph: &Graph, prices: &[f64], is_live: impl Fn(u32) -> bool) -> Self {
        let mut is_priced: Vec<_> = prices.iter().map(|&price| price > 0.0).collect();
        let mut priced: Vec<_> =
            (0..prices.len() as u32).filter(|&it| is_priced[it as usize]).collect();
        let mut ways = Vec::new();
        while let Some(token) = priced.pop() {
            for &market in graph.touching(token).iter().filter(|&&market| !is_live(market)) {
                for &other in graph.tokens(market) {
                    if !is_priced[other as usize]
                        && let Some(way) = Way::new(graph, market, [token, other])
                    {
                        is_priced[other as usize] = true;
                        priced.push(other);
                        ways.push(way);
                    }
                }
            }
        }
        Self(ways)
    }

    /// The same ways after these changes, unless they may lead elsewhere now.
    pub(super) fn after(mut self, graph: &Graph, changes: &[Change]) -> Option<Self> {
        let is_same = |it: &Change| !it.is_new_link && graph.model(it.market).is_open();
        if changes.len() > MOST_CHANGES || !changes.iter().all(is_same) {
            return None;
        }
        for change in changes {
            for way in self.0.iter_mut().filter(|way| way.market == change.market) {
                *way = Way::new(graph, way.market, way.tokens)?;
            }
        }
        Some(self)
    }

    /// Adds the prices of the dead ends to those of the live markets' tokens.
    pub(super) fn price(&self, prices: &mut [f64]) {
        for &Way { tokens: [known, other], rate, .. } in &self.0 {
            prices[other as usize] = (rate * prices[known as usize]).clamp(1.0 / EXTREME, EXTREME);
        }
    }
}

impl Way {
    fn new(graph: &Graph, market: u32, tokens: [u32; 2]) -> Option<Self> {
        let model = Some(graph.model(market)).filter(|model| model.is_open())?;
        let asset = |token: u32| graph.tokens(market).iter().position(|&own| own == token);
        Some(Self {
            market,
            tokens,
            rate: model.implied_price(asset(tokens[0])?, 1.0, asset(tokens[1])?),
        })
    }
}
