//! Weighted pools in the Balancer v2 Vault.

use alloy_primitives::U256;
use smallvec::SmallVec;
use walras_core::market::{AnyMarket, Weighted};
use walras_pools::BalancerWeighted;

use crate::venues::model::{Breakpoint, Effort, Model, SHORT_OF, whole_fee_inputs};
use crate::venues::tariff::{Call, Funding, RELEASE_LOCK, Tariff, Typical, Usage, work};

/// Each swap may add at most this share to the balance.
const MAX_IN_RATIO: f64 = 0.3;

/// The contract adds 1e-14 to each power, against the trader, and computes it a little less well.
const POWER_ERROR: f64 = 1.1e-14;

const ONE: u64 = 10_u64.pow(18);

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
        Weighted::new(&balances, &weights, gamma(self)).ok().map(Into::into)
    }

    /// The change in the logarithm of the weighted product.
    fn measure(&self, position: usize, received: f64) -> Option<f64> {
        let growth = -received / *self.balances.get(position)? as f64;
        Some(*self.weights.get(position)? as f64 * growth.max(1e-16 - 1.0).ln_1p().abs())
    }

    fn portion(&self, position: usize, paid: f64, share: f64) -> f64 {
        let balance = self.balances[position] as f64;
        balance * (share * (paid / balance).ln_1p()).exp_m1()
    }

    fn effort(&self, position: usize, paid: f64, _: f64) -> Effort {
        let growth = (paid / self.balances[position] as f64).ln_1p();
        let repeats = growth / (MAX_IN_RATIO / gamma(self)).ln_1p();
        Effort { repeats: repeats.min(1000.0) as u32, ..Effort::default() }
    }

    fn breakpoints(&self, positions: [usize; 2], steps: u32) -> Vec<Breakpoint> {
        let [given, taken] = positions.map(|position| self.balances[position] as f64);
        let exponent = self.weights[positions[0]] as f64 / self.weights[positions[1]] as f64;
        let after = |repeats: u32| {
            let swaps = f64::from(repeats + 1);
            let paid = given * (swaps * (MAX_IN_RATIO / gamma(self)).ln_1p()).exp_m1();
            let taken = -taken * (-swaps * exponent * MAX_IN_RATIO.ln_1p()).exp_m1();
            let effort = Effort { repeats, ..Effort::default() };
            Breakpoint { amounts: [paid * SHORT_OF, taken], effort }
        };
        (0..=steps.min(1000)).map(after).collect()
    }

    fn least_input(&self, positions: [usize; 2], _: U256, wanted: U256) -> Option<U256> {
        let [given, taken] = positions.map(|position| self.balances[position] as f64);
        let exponent = self.weights[positions[1]] as f64 / self.weights[positions[0]] as f64;
        let share = f64::from(wanted) / taken + POWER_ERROR;
        let net = given * (-exponent * (-share).ln_1p()).exp_m1() * (1.0 + 1e-14);
        let kept = U256::from(ONE.checked_sub(self.swap_fee).filter(|&kept| kept > 0)?);
        (net < 1e40).then(|| (U256::saturating_from(net.ceil()) * U256::from(ONE)).div_ceil(kept))
    }

    fn fee_grid(&self, paid: f64) -> Option<[f64; 2]> {
        whole_fee_inputs(paid, 1.0 - gamma(self))
    }

    fn swap_limit(&self, position: usize) -> U256 {
        self.max_amount_in(position)
    }
}

fn gamma(pool: &BalancerWeighted) -> f64 {
    1.0 - pool.swap_fee as f64 / 1e18
}

/// The weighted pools, and the Vault itself.
pub(crate) struct VaultTariff;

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

    fn typical(&self, prices: &[u64], _: u64) -> Typical {
        // About two swaps share a batch.
        let (batch, swap) = prices.split_at(3);
        let first = batch.iter().sum::<u64>() / 2 + swap.iter().sum::<u64>();
        Typical { swap: first, repeat: swap[1], ..Typical::default() }
    }

    fn swap(&self, call: Call) -> Usage {
        let first = f64::from(call.is_first);
        Usage { work: work(3, [first, 1.0]), margin: first * DEAR_POOL, ..Usage::default() }
    }

    fn batch(&self, inputs: usize, outputs: usize) -> Usage {
        let work = work(0, [1.0, inputs as f64, outputs as f64]);
        Usage { work, refund: RELEASE_LOCK, ..Usage::default() }
    }
}
