//! Uniswap v2 pairs and their forks.

use alloy_primitives::U256;
use walras_core::market::{AnyMarket, Product};
use walras_pools::UniswapV2;

use super::model::{Model, gamma};
use super::tariff::{Call, Funding, RELEASE_LOCK, Tariff, Typical, UNWRITTEN_SLOT, Usage, work};

impl Model for UniswapV2 {
    fn convex(&self) -> Option<AnyMarket> {
        let reserves = self.reserves.map(|held| held as f64);
        Product::new(reserves, gamma(self.fee_ppm)).ok().map(Into::into)
    }

    fn least_input(&self, positions: [usize; 2], _: U256, wanted: U256) -> Option<U256> {
        let [given, taken] = positions.map(|position| U256::from(self.reserves[position]));
        let kept = U256::from(1_000_000_u32.checked_sub(self.fee_ppm)?);
        let below = taken.checked_sub(wanted)? * kept;
        (!below.is_zero()).then(|| (given * wanted * U256::from(1_000_000)).div_ceil(below))
    }
}

pub(super) struct PairTariff;

impl Tariff for PairTariff {
    fn funding(&self) -> Funding {
        Funding::Callback { prepaid: true }
    }

    fn prices(&self) -> &'static [(&'static str, u64)] {
        &[("v2 swap", 48_631), ("v2 callback", 474)]
    }

    fn typical(&self, prices: &[u64], payment: u64) -> Typical {
        Typical { swap: prices[0] + payment, ..Typical::default() }
    }

    fn swap(&self, call: Call) -> Usage {
        Usage {
            work: work(0, [1.0, call.calls_back.into()]),
            refund: RELEASE_LOCK,
            margin: 0.0,
            // Its two cumulative prices.
            if_unused: 2.0 * UNWRITTEN_SLOT,
        }
    }
}
