//! Weighted pools in the Balancer v2 Vault.

use alloy_primitives::U256;
use smallvec::SmallVec;
use walras_core::market::{AnyMarket, Weighted};
use walras_pools::BalancerWeighted;

use super::model::{Effort, Model};
use super::tariff::{Call, Funding, RELEASE_LOCK, Tariff, Usage};

/// Each swap may add at most this share to the balance.
const MAX_IN_RATIO: f64 = 0.3;

/// What the gas limit allows for a pool of the dearest version and the most tokens.
const DEAR_POOL: f64 = 10_000.0;

impl Model for BalancerWeighted {
    fn convex(&self) -> Option<AnyMarket> {
        self.convex_over(&(0..self.balances.len()).collect::<SmallVec<[_; 8]>>())
    }

    fn convex_over(&self, positions: &[usize]) -> Option<AnyMarket> {
        let [mut balances, mut weights] = [(); 2].map(|()| SmallVec::<[f64; 8]>::new());
        for &position in positions {
            balances.push(*self.balances.get(position)? as f64);
            weights.push(*self.weights.get(position)? as f64);
        }
        Weighted::new(&balances, &weights, 1.0 - self.swap_fee as f64 / 1e18).ok().map(Into::into)
    }

    fn effort(&self, position: usize, paid: f64, _: f64) -> Effort {
        let swaps = (paid / self.balances[position] as f64).ln_1p() / MAX_IN_RATIO.ln_1p();
        Effort { swaps: swaps.ceil().clamp(1.0, 1000.0) as u64, ticks: 0 }
    }

    fn swap_limit(&self, position: usize) -> U256 {
        self.max_amount_in(position)
    }
}

pub(super) struct VaultTariff;

impl Tariff for VaultTariff {
    fn funding(&self) -> Funding {
        Funding::Vault
    }

    fn prices(&self) -> &'static [(&'static str, u64)] {
        &[
            ("call to the Vault", 15_114),
            ("token that the Vault takes", 35_624),
            ("token that the Vault pays", 10_694),
            ("first use of a weighted pool", 11_601),
            ("weighted swap", 22_080),
        ]
    }

    fn typical(&self, prices: &[u64], _: u64) -> [u64; 2] {
        // About two swaps share a batch.
        let (batch, swap) = prices.split_at(3);
        [batch.iter().sum::<u64>() / 2 + swap.iter().sum::<u64>(), 0]
    }

    fn swap(&self, call: Call) -> Usage {
        let first = f64::from(call.is_first);
        Usage { work: [0.0, 0.0, 0.0, first, 1.0], margin: first * DEAR_POOL, ..Usage::default() }
    }

    fn batch(&self, inputs: usize, outputs: usize) -> Usage {
        let work = [1.0, inputs as f64, outputs as f64, 0.0, 0.0];
        Usage { work, refund: RELEASE_LOCK, ..Usage::default() }
    }
}
