//! Swaps as the solver proposes them, in floating point.

use std::hash::{Hash, Hasher};

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;
use walras_pools::Pool;

use crate::goal::Goal;
use crate::graph::Graph;
use crate::swap::Swap;
use crate::venues;

/// One token paid to a market for another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Flow {
    pub(crate) market: u32,
    /// The token paid, and the token taken.
    pub(crate) tokens: [u32; 2],
    pub(crate) amounts: [f64; 2],
    /// The tokens' dual prices in the solve that proposed it.
    pub(crate) prices: [f64; 2],
    /// The most that it may pay, where more would take more gas.
    pub(crate) limit: f64,
}

/// A swap without its amounts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Leg {
    pub(crate) market: u32,
    pub(crate) tokens: [u32; 2],
}

/// What two swaps may have in common, so that one affects the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Resource {
    Market(u32),
    /// One whose price is not fixed.
    Token(u32),
}

/// One word hashes several times faster than an array with its length.
impl Hash for Leg {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let [from, to] = self.tokens.map(u128::from);
        state.write_u128(u128::from(self.market) << 64 | from << 32 | to);
    }
}

impl Leg {
    pub(crate) fn of(graph: &Graph, swap: &Swap) -> Option<Self> {
        let tokens = [graph.token_number(&swap.token_in)?, graph.token_number(&swap.token_out)?];
        Some(Self { market: graph.pool_number(&swap.pool)?, tokens })
    }

    /// One for each two of a market's tokens.
    pub(crate) fn all(graph: &Graph, market: u32) -> impl Iterator<Item = Self> {
        let tokens = graph.tokens(market);
        let pairs =
            (0..tokens.len()).flat_map(|later| (0..later).map(move |earlier| [earlier, later]));
        pairs.map(move |pair| Self { market, tokens: pair.map(|asset| tokens[asset]) })
    }

    pub(crate) fn undirected(mut self) -> Self {
        self.tokens.sort_unstable();
        self
    }

    pub(crate) fn shared(self, goal: &Goal) -> impl Iterator<Item = Resource> {
        let tokens = self.tokens.into_iter().filter(|&token| !goal.is_ground(token));
        tokens.map(Resource::Token).chain([Resource::Market(self.market)])
    }
}

impl Flow {
    /// Cuts a market's trade into at most one swap fewer than it has tokens. Inputs are matched
    /// with outputs by how far each moves the trading function, and the amounts are those shares of
    /// the trade. Matching by value would be right only for small trades.
    pub(crate) fn split(
        graph: &Graph,
        market: u32,
        tokens: &[u32],
        trade: &[f64],
        prices: &[f64],
        emit: impl FnMut(Self),
    ) {
        let pool = (trade.len() > 2).then(|| graph.pool(market)).flatten();
        Self::split_as(graph, (market, pool), tokens, trade, prices, emit);
    }

    /// The same for any state of the market's pool.
    pub(crate) fn split_as(
        graph: &Graph,
        (market, pool): (u32, Option<&Pool>),
        tokens: &[u32],
        trade: &[f64],
        prices: &[f64],
        mut emit: impl FnMut(Self),
    ) {
        let flow = |assets: [usize; 2], parts: [f64; 2]| Self {
            market,
            tokens: assets.map(|asset| tokens[asset]),
            amounts: [-trade[assets[0]] * parts[0], trade[assets[1]] * parts[1]],
            prices: assets.map(|asset| prices[asset]),
            limit: f64::INFINITY,
        };
        if let &[first, second] = trade {
            let given = usize::from(second < first);
            if trade[given] < 0.0 && trade[1 - given] > 0.0 {
                emit(flow([given, 1 - given], [1.0; 2]));
            }
            return;
        }
        let many = pool.zip(pool.and_then(venues::of));
        let measure = |asset: usize| {
            let own = many.and_then(|(pool, (_, venue))| {
                venue.measure(graph.position(pool, tokens[asset]), trade[asset])
            });
            own.unwrap_or(trade[asset].abs() * prices[asset])
        };
        let side = |sign: f64| {
            let mut assets: SmallVec<[(usize, f64); 8]> = (0..tokens.len())
                .filter(|&asset| sign * trade[asset] > 0.0)
                .map(|asset| (asset, measure(asset)))
                .filter(|&(_, value)| value > 0.0)
                .collect();
            let total: f64 = assets.iter().map(|(_, value)| value).sum();
            assets.iter_mut().for_each(|(_, value)| *value /= total);
            assets.sort_by(|a, b| a.1.total_cmp(&b.1));
            assets
        };
        let (inputs, outputs) = (side(-1.0), side(1.0));
        let mut left = [inputs.clone(), outputs.clone()];
        while let [Some(&(given, offered)), Some(&(taken, wanted))] =
            [left[0].last(), left[1].last()]
        {
            let share = offered.min(wanted);
            let parts = [share / inputs[left[0].len() - 1].1, share / outputs[left[1].len() - 1].1];
            emit(flow([given, taken], parts));
            for side in &mut left {
                if let Some((asset, rest)) = side.pop().filter(|&(_, rest)| rest > share) {
                    side.push((asset, rest - share));
                }
            }
        }
    }

    /// The value paid, and the value taken.
    pub(crate) fn values(&self) -> [f64; 2] {
        [0, 1].map(|side| self.amounts[side] * self.prices[side])
    }

    pub(crate) fn gain(&self) -> f64 {
        let [paid, taken] = self.values();
        taken - paid
    }

    /// What the market gives for one more unit, unless it can give no more.
    pub(crate) fn last_rate(&self) -> f64 {
        self.prices[0] / self.prices[1]
    }

    pub(crate) fn is_at_limit(&self) -> bool {
        self.amounts[0] >= (1.0 - 1e-9) * self.limit
    }

    /// The value that one more unit of log price would move, were the market a constant product.
    pub(crate) fn depth(&self) -> f64 {
        let [paid, taken] = self.values();
        0.5 * paid * taken / (taken - paid).max(1e-14 * taken)
    }

    pub(crate) fn leg(&self) -> Leg {
        Leg { market: self.market, tokens: self.tokens }
    }
}

/// A token's price in the first of these flows that trades it.
pub(crate) fn price_among(flows: &[Flow], token: u32) -> Option<f64> {
    let mut sides = flows.iter().flat_map(|flow| flow.tokens.into_iter().zip(flow.prices));
    sides.find(|&(own, _)| own == token).map(|(_, price)| price)
}

/// What each holding is worth at the price at which these flows sell it.
pub(crate) fn holding_values(goal: &Goal, flows: &[Flow]) -> impl Iterator<Item = f64> {
    goal.holdings.iter().map(|(&token, &held)| {
        let selling = flows.iter().find(|flow| flow.tokens[0] == token);
        selling.map_or(0.0, |flow| flow.prices[0] * f64::from(held))
    })
}

/// Sorts items into groups whose legs share nothing.
pub(crate) fn independent<T>(items: Vec<T>, leg: impl Fn(&T) -> Leg, goal: &Goal) -> Vec<Vec<T>> {
    fn leader(leaders: &mut [usize], mut item: usize) -> usize {
        while leaders[item] != item {
            leaders[item] = leaders[leaders[item]];
            item = leaders[item];
        }
        item
    }

    let mut leaders: Vec<_> = (0..items.len()).collect();
    let mut first_users =
        HashMap::<u32, u32>::with_capacity_and_hasher(2 * items.len(), Default::default());
    for (item, leg) in items.iter().map(leg).enumerate() {
        let mut join = |key: u32| {
            let first = *first_users.entry(key).or_insert(item as u32) as usize;
            if first != item {
                let pair = [first, item].map(|item| leader(&mut leaders, item));
                leaders[pair[0].max(pair[1])] = pair[0].min(pair[1]);
            }
        };
        // Markets are counted down from the top, where no token's number is.
        join(!leg.market);
        leg.tokens.into_iter().filter(|&token| !goal.is_ground(token)).for_each(join);
    }
    if (0..items.len()).all(|item| leader(&mut leaders, item) == 0) && !items.is_empty() {
        return vec![items];
    }
    let mut groups = Vec::<Vec<T>>::new();
    let mut places = vec![0; items.len()];
    for (index, item) in items.into_iter().enumerate() {
        let leader = leader(&mut leaders, index);
        if leader == index {
            places[index] = groups.len();
            groups.push(Vec::new());
        }
        groups[places[leader]].push(item);
    }
    groups
}

/// The legs in order, without their directions and without repeats.
pub(crate) fn canonical(mut legs: Vec<Leg>) -> Vec<Leg> {
    legs.iter_mut().for_each(|leg| *leg = leg.undirected());
    legs.sort_unstable();
    legs.dedup();
    legs
}
