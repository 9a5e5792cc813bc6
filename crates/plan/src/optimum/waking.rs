//! Watches the sleeping markets, and wakes those whose kept trade has become too poor.

use alloy_primitives::map::HashSet;

use super::Optimum;
use super::watches::{Watches, regret};
use crate::graph::Graph;

/// The share of the gap that one sleeping market may take.
pub(super) const ALLOWANCE: f64 = 1e-4;

/// A token whose price rises by this factor in a failed solve is the cause of the failure.
const RUNAWAY: f64 = 1e3;

/// The markets that are solved anew, and their tokens.
#[derive(Default)]
pub(super) struct Awake {
    pub(super) markets: Vec<u32>,
    has_market: HashSet<u32>,
    pub(super) tokens: Vec<u32>,
    pub(super) has_token: HashSet<u32>,
    /// How many of `markets` have been withdrawn from the optimum's sums.
    pub(super) opened: usize,
}

impl Awake {
    pub(super) fn wake(&mut self, market: u32) {
        if self.has_market.insert(market) {
            self.markets.push(market);
        }
    }
}

impl FromIterator<u32> for Awake {
    fn from_iter<I: IntoIterator<Item = u32>>(markets: I) -> Self {
        let mut awake = Self::default();
        markets.into_iter().for_each(|market| awake.wake(market));
        awake
    }
}

impl Optimum {
    pub(super) fn watch_all(&self, graph: &Graph, awake: &Awake, allowance: f64) -> Watches {
        let mut watches = Watches::default();
        let live = self.live.iter().map(|live| live.market);
        let asleep: Vec<_> = live.filter(|market| !awake.has_market.contains(market)).collect();
        self.watch(graph, &asleep, allowance, &mut watches);
        watches
    }

    pub(super) fn watch(
        &self,
        graph: &Graph,
        markets: &[u32],
        allowance: f64,
        watches: &mut Watches,
    ) {
        for &market in markets {
            let model = graph.model(market);
            if let Some(live) = self.live(market).filter(|_| model.is_open()) {
                let place = self.places[market as usize] as usize;
                let prices = self.prices_of(&live.tokens);
                watches.set(place, model.get(), &live.tokens, &prices, &live.trade, allowance);
            }
        }
    }

    /// Wakes more markets after a solve that failed at these prices. Sleeping markets may spend
    /// more of a token than those awake can supply, and its price then rises without end.
    pub(super) fn reinforce(
        &mut self,
        graph: &Graph,
        awake: &mut Awake,
        prices: impl Iterator<Item = (u32, f64)>,
    ) {
        for (token, _) in prices.filter(|&(token, price)| price > RUNAWAY * self.price(token)) {
            for &market in
                graph.touching(token).iter().filter(|&&market| self.live(market).is_some())
            {
                awake.wake(market);
            }
        }
        if awake.markets.len() == awake.opened {
            for token in awake.tokens.clone() {
                self.deepest(graph, token, usize::MAX)
                    .into_iter()
                    .for_each(|market| awake.wake(market));
            }
        }
    }

    fn regrets(&self, graph: &Graph, places: &[u32]) -> Vec<(f64, u32)> {
        let regret = |&place: &u32| {
            let live = &self.live[place as usize];
            let prices = self.prices_of(&live.tokens);
            (regret(graph.model(live.market).get(), &prices, &live.trade), live.market)
        };
        places.iter().map(regret).collect()
    }

    /// The regret of all sleeping markets if none's passes `slack`. If not, wakes those.
    pub(super) fn wake_notable(
        &self,
        graph: &Graph,
        watches: &Watches,
        slack: f64,
        awake: &mut Awake,
        suspects: &mut Vec<u32>,
    ) -> Option<f64> {
        let bounded = watches.scan(&self.prices, slack, suspects);
        let regrets = self.regrets(graph, suspects);
        if regrets.iter().all(|&(regret, _)| regret <= slack) {
            return Some(bounded + regrets.iter().map(|(regret, _)| regret).sum::<f64>());
        }
        // Those near the limit wake too, or the next solve would push them past it.
        for (_, market) in regrets.into_iter().filter(|&(regret, _)| regret > 0.25 * slack) {
            awake.wake(market);
        }
        None
    }

    /// The regret of all sleeping markets if it is at most `allowed`. If not, wakes the worst.
    pub(super) fn wake_regretful(
        &self,
        graph: &Graph,
        watches: &Watches,
        allowed: f64,
        awake: &mut Awake,
        suspects: &mut Vec<u32>,
    ) -> Option<f64> {
        if allowed < 0.0 {
            return None;
        }
        let mut notable = 10.0 * ALLOWANCE * allowed;
        let mut bounded = watches.scan(&self.prices, notable, suspects);
        while bounded > 0.5 * allowed && notable > 0.0 {
            notable *= if notable > 1e-9 * allowed { 0.1 } else { 0.0 };
            bounded = watches.scan(&self.prices, notable, suspects);
        }
        let mut regrets = self.regrets(graph, suspects);
        let total = bounded + regrets.iter().map(|(regret, _)| regret).sum::<f64>();
        if total <= allowed {
            return Some(total);
        }
        // Room is left for what the next solve will move.
        regrets.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut room = 0.5 * (allowed - bounded);
        for (regret, market) in regrets {
            room -= regret;
            if room < 0.0 {
                awake.wake(market);
            }
        }
        None
    }
}
