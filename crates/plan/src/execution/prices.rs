//! The kinds of work in a plan, what each costs, and the fit of those costs to receipts.

use std::ops::Index;

/// A kind of work whose gas is measured rather than derived.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Work {
    /// The transaction and the executor's own start and end.
    Transaction,
    /// The first call to a token.
    Token,
    /// The executor's balance of a token, with the check that it has not fallen.
    Holding,
    /// A transfer from the executor to a pool.
    Payment,
    /// A swap with a v2 pair.
    UniswapV2,
    /// A v2 pair's callback, which only a loan needs.
    V2Callback,
    /// A swap with a v3 pool, with its callback.
    UniswapV3,
    /// An initialised tick crossed.
    Tick,
    /// A stop at the end of a word of the tick bitmap.
    BitmapWord,
    /// A call to the Vault.
    Batch,
    /// A token that the Vault is allowed to take, and takes.
    BatchInput,
    /// A token that the Vault pays out.
    BatchOutput,
    /// The first swap with a weighted pool, beyond what later ones cost.
    WeightedPool,
    /// A swap with a weighted pool.
    WeightedSwap,
}

const KINDS: usize = Work::WeightedSwap as usize + 1;

/// How much a plan has of each kind of work.
pub(super) type Counts = [f64; KINDS];

/// The gas of each kind of work, in the order of [`Work`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Prices([(Work, u64); KINDS]);

impl Prices {
    /// As the command in `docs/executor.md` prints them.
    pub(super) const FITTED: Self = Self([
        (Work::Transaction, 25_131),
        (Work::Token, 3_718),
        (Work::Holding, 2_936),
        (Work::Payment, 5_972),
        (Work::UniswapV2, 48_631),
        (Work::V2Callback, 474),
        (Work::UniswapV3, 54_726),
        (Work::Tick, 28_873),
        (Work::BitmapWord, 8_340),
        (Work::Batch, 15_114),
        (Work::BatchInput, 35_624),
        (Work::BatchOutput, 10_694),
        (Work::WeightedPool, 11_601),
        (Work::WeightedSwap, 22_080),
    ]);

    /// The prices, none negative, that minimise the squared relative error over samples of
    /// `(counts, gas)`. A kind of work that no sample has keeps its price.
    pub(super) fn fitted(&self, samples: &[(Counts, f64)]) -> Self {
        /// Coordinate descent is slow where kinds of work go together, but a sweep costs nothing.
        const SWEEPS: usize = 20_000;

        let (mut gram, mut target) = ([[0.0; KINDS]; KINDS], [0.0; KINDS]);
        for (counts, gas) in samples.iter().filter(|(_, gas)| *gas > 0.0) {
            let row = counts.map(|count| count / gas);
            for (kind, share) in row.iter().enumerate() {
                target[kind] += share;
                gram[kind].iter_mut().zip(row).for_each(|(sum, other)| *sum += share * other);
            }
        }
        let mut prices = self.0.map(|(_, price)| price as f64);
        for _ in 0..SWEEPS {
            for kind in (0..KINDS).filter(|&kind| gram[kind][kind] > 0.0) {
                let predicted: f64 = gram[kind].iter().zip(prices).map(|(a, b)| a * b).sum();
                let step = (target[kind] - predicted) / gram[kind][kind];
                prices[kind] = (prices[kind] + step).max(0.0);
            }
        }
        Self(self.0.map(|(work, _)| (work, prices[work as usize].round() as u64)))
    }
}

impl Index<Work> for Prices {
    type Output = u64;

    fn index(&self, work: Work) -> &u64 {
        &self.0[work as usize].1
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_kinds() {
        assert!(Prices::FITTED.0.iter().map(|&(work, _)| work as usize).eq(0..KINDS));
    }

    #[test]
    fn a_fit_finds_the_prices_behind_its_samples_and_keeps_those_it_cannot_see() {
        let mut random = StdRng::seed_from_u64(1);
        let mut truth = Prices(Prices::FITTED.0.map(|(work, price)| (work, price * 3 / 2 + 7)));
        truth.0[Work::Tick as usize].1 = Prices::FITTED[Work::Tick];
        let sample = |_| {
            let mut counts: Counts = std::array::from_fn(|_| random.random_range(0..5).into());
            counts[Work::Tick as usize] = 0.0;
            (counts, counts.iter().zip(truth.0).map(|(count, it)| count * it.1 as f64).sum())
        };
        let samples: Vec<_> = (0..60).map(sample).collect();
        assert_eq!(Prices::FITTED.fitted(&samples), truth);
    }
}
