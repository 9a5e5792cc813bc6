//! The deepest markets of each hub, so that no block has to look at all of a hub's markets.

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;

use crate::graph::Graph;

/// A token in more markets than this is a hub.
pub(crate) const MOST: usize = 12;

/// Some of a token's markets, by number.
pub(crate) type Markets = SmallVec<[u32; 2 * MOST]>;

/// Markets with what they hold of a token, deepest first.
type Deepest = Vec<(f64, u32)>;

#[derive(Debug)]
pub(crate) struct Depths {
    root: u32,
    /// For each hub that has been asked about: its live markets that do not hold the profit token,
    /// and those that do.
    hubs: HashMap<u32, [Deepest; 2]>,
}

impl Depths {
    pub(crate) fn new(root: u32) -> Self {
        Self { root, hubs: HashMap::default() }
    }

    /// A token's live markets. For a hub, only the `most` deepest that hold the profit token and
    /// the `most` deepest that do not.
    pub(crate) fn deepest(
        &mut self,
        graph: &Graph,
        token: u32,
        most: usize,
        is_live: impl Fn(u32) -> bool,
    ) -> Markets {
        let all = graph.touching(token);
        let usable =
            all.iter().copied().filter(|&market| is_live(market) && holds(graph, market, token));
        if all.len() <= MOST {
            return usable.collect();
        }
        let lists = self.hubs.entry(token).or_insert_with(|| {
            let mut lists = [Vec::new(), Vec::new()];
            for market in usable {
                offer(
                    &mut lists[usize::from(holds(graph, market, self.root))],
                    graph,
                    market,
                    token,
                );
            }
            lists
        });
        let listed =
            lists.iter().flat_map(|list| list.iter().take(most)).map(|&(_, market)| market);
        listed.filter(|&market| holds(graph, market, token)).collect()
    }

    /// Takes note of a live market that has changed.
    pub(crate) fn update(&mut self, graph: &Graph, market: u32) {
        for &token in graph.tokens(market) {
            let Some(lists) = self.hubs.get_mut(&token) else { continue };
            let deepest = &mut lists[usize::from(graph.tokens(market).contains(&self.root))];
            let is_full = deepest.len() == MOST;
            let place = deepest.iter().position(|&(_, listed)| listed == market);
            let earlier = place.map_or(0.0, |place| deepest.remove(place).0);
            if is_full && depth(graph, market, token) < 0.25 * earlier {
                // Markets that were left out may now be deeper.
                self.hubs.remove(&token);
            } else {
                offer(deepest, graph, market, token);
            }
        }
    }
}

fn holds(graph: &Graph, market: u32, token: u32) -> bool {
    graph.model(market).is_open() && graph.tokens(market).contains(&token)
}

/// The liquidity about the price, as an amount of `token`.
pub(crate) fn depth(graph: &Graph, market: u32, token: u32) -> f64 {
    let (tokens, model) = (graph.tokens(market), graph.model(market).get());
    let own = tokens.iter().position(|&held| held == token).and_then(|asset| model.spot(asset));
    own.map_or(0.0, |spot| spot.reserve)
}

fn offer(deepest: &mut Deepest, graph: &Graph, market: u32, token: u32) {
    let depth = depth(graph, market, token);
    let place = deepest.partition_point(|&(deeper, _)| deeper >= depth);
    if place < MOST {
        deepest.truncate(MOST - 1);
        deepest.insert(place, (depth, market));
    }
}
