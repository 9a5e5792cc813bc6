//! Swaps as the solver proposes them, in floating point.

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;

use crate::goal::Goal;

/// One token paid to a market for another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Flow {
    pub(crate) market: u32,
    /// The token paid, and the token taken.
    pub(crate) tokens: [u32; 2],
    pub(crate) amounts: [f64; 2],
    /// The tokens' dual prices in the solve that proposed it.
    pub(crate) prices: [f64; 2],
}

/// A swap without its amounts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

impl Leg {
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
    /// Cuts a market's trade into at most one swap fewer than it has tokens. Inputs are shared among
    /// outputs in proportion to their value.
    pub(crate) fn split(
        market: u32,
        tokens: &[u32],
        trade: &[f64],
        prices: &[f64],
        mut emit: impl FnMut(Self),
    ) {
        let side = |sign: f64| {
            let mut assets: SmallVec<[(usize, f64); 8]> = (0..tokens.len())
                .map(|asset| (asset, sign * trade[asset] * prices[asset]))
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
            emit(Self {
                market,
                tokens: [tokens[given], tokens[taken]],
                amounts: [-trade[given] * parts[0], trade[taken] * parts[1]],
                prices: [prices[given], prices[taken]],
            });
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

    /// The value that one more unit of log price would move, were the market a constant product.
    pub(crate) fn depth(&self) -> f64 {
        let [paid, taken] = self.values();
        0.5 * paid * taken / (taken - paid).max(1e-14 * taken)
    }

    pub(crate) fn leg(&self) -> Leg {
        Leg { market: self.market, tokens: self.tokens }
    }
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
        HashMap::<Resource, usize>::with_capacity_and_hasher(2 * items.len(), Default::default());
    for (item, leg) in items.iter().map(leg).enumerate() {
        for shared in leg.shared(goal) {
            let pair = [*first_users.entry(shared).or_insert(item), item]
                .map(|item| leader(&mut leaders, item));
            leaders[pair[0].max(pair[1])] = pair[0].min(pair[1]);
        }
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
