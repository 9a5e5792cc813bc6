//! The kinds of work in a plan, what each costs, and the fit of those costs to receipts.

use std::fmt;
use std::ops::Range;

use crate::venues::Protocol;

/// A kind of the executor's own work, whose gas is measured rather than derived.
#[derive(Debug, Clone, Copy)]
pub(super) enum Work {
    /// The transaction and the executor's own start and end.
    Transaction,
    /// The first call to a token.
    Token,
    /// The executor's balance of a token, with the check that it has not fallen.
    Holding,
    /// A transfer from the executor to a pool.
    Payment,
    /// A call to a lender that is not in the plan, and each token borrowed.
    Lender,
    Loan,
}

/// In the order of [`Work`], as the command in `docs/executor.md` prints them.
const EXECUTOR: [(&str, u64); 6] = [
    ("transaction", 25_131),
    ("token", 3_718),
    ("holding", 2_936),
    ("payment", 5_972),
    ("lender", 28_829),
    ("loan", 7_897),
];

/// How much a plan has of each kind of work, in the order of the prices.
pub(super) type Counts = Vec<f64>;

/// The gas of each kind of work: the executor's, then each protocol's.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Prices {
    pub(super) gas: Vec<u64>,
    /// Where each protocol's kinds start.
    starts: [usize; Protocol::ALL.len()],
}

fn table() -> impl Iterator<Item = (&'static str, u64)> {
    let of_protocols = Protocol::ALL.into_iter().flat_map(|protocol| protocol.tariff().prices());
    EXECUTOR.iter().chain(of_protocols).copied()
}

impl Default for Prices {
    fn default() -> Self {
        let mut end = EXECUTOR.len();
        let start = |protocol: Protocol| {
            let start = end;
            end += protocol.tariff().prices().len();
            start
        };
        Self { gas: table().map(|(_, gas)| gas).collect(), starts: Protocol::ALL.map(start) }
    }
}

impl fmt::Debug for Prices {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(table().map(|(name, _)| name).zip(&self.gas)).finish()
    }
}

impl Prices {
    /// The places of a protocol's kinds of work.
    pub(super) fn kinds(&self, protocol: Protocol) -> Range<usize> {
        let end = self.starts.get(protocol as usize + 1).copied();
        self.starts[protocol as usize]..end.unwrap_or(self.gas.len())
    }

    /// The prices, none negative, that minimise the squared relative error over samples of
    /// `(counts, gas)`. A kind of work that no sample has keeps its price.
    pub(super) fn fitted(&self, samples: &[(Counts, f64)]) -> Self {
        /// Coordinate descent is slow where kinds of work go together, but a sweep costs nothing.
        const SWEEPS: usize = 20_000;

        let kinds = self.gas.len();
        let (mut gram, mut target) = (vec![vec![0.0; kinds]; kinds], vec![0.0; kinds]);
        for (counts, gas) in samples.iter().filter(|(_, gas)| *gas > 0.0) {
            let row: Vec<_> = counts.iter().map(|count| count / gas).collect();
            for (kind, share) in row.iter().enumerate() {
                target[kind] += share;
                gram[kind].iter_mut().zip(&row).for_each(|(sum, other)| *sum += share * other);
            }
        }
        let mut prices: Vec<_> = self.gas.iter().map(|&price| price as f64).collect();
        for _ in 0..SWEEPS {
            for kind in (0..kinds).filter(|&kind| gram[kind][kind] > 0.0) {
                let predicted: f64 = gram[kind].iter().zip(&prices).map(|(a, b)| a * b).sum();
                let step = (target[kind] - predicted) / gram[kind][kind];
                prices[kind] = (prices[kind] + step).max(0.0);
            }
        }
        Self { gas: prices.iter().map(|price| price.round() as u64).collect(), ..*self }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_kinds() {
        let prices = Prices::default();
        for (place, protocol) in Protocol::ALL.into_iter().enumerate() {
            assert_eq!(protocol as usize, place);
            let own = protocol.tariff().prices().iter().map(|(_, gas)| gas);
            assert!(own.eq(&prices.gas[prices.kinds(protocol)]));
        }
    }

    #[test]
    fn a_fit_finds_the_prices_behind_its_samples_and_keeps_those_it_cannot_see() {
        let mut random = StdRng::seed_from_u64(1);
        let (default, unseen) = (Prices::default(), 7);
        let mut truth = default.clone();
        truth.gas.iter_mut().for_each(|price| *price = *price * 3 / 2 + 7);
        truth.gas[unseen] = default.gas[unseen];
        let sample = |_| {
            let mut counts: Counts =
                truth.gas.iter().map(|_| random.random_range(0..5).into()).collect();
            counts[unseen] = 0.0;
            let gas = counts.iter().zip(&truth.gas).map(|(count, &price)| count * price as f64);
            (counts.clone(), gas.sum())
        };
        let samples: Vec<_> = (0..60).map(sample).collect();
        assert_eq!(default.fitted(&samples), truth);
    }
}
