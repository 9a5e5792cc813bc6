//! Uniswap v2 pairs and their forks.

use walras_core::market::{AnyMarket, Product};
use walras_pools::UniswapV2;

use super::model::{Model, gamma};
use super::tariff::{Call, Funding, RELEASE_LOCK, Tariff, UNWRITTEN_SLOT, Usage};

impl Model for UniswapV2 {
    fn convex(&self) -> Option<AnyMarket> {
        let reserves = self.reserves.map(|held| held as f64);
        Product::new(reserves, gamma(self.fee_ppm)).ok().map(Into::into)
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

    fn typical(&self, prices: &[u64], payment: u64) -> [u64; 2] {
        [prices[0] + payment, 0]
    }

    fn swap(&self, call: Call) -> Usage {
        Usage {
            work: [1.0, call.calls_back.into(), 0.0, 0.0, 0.0],
            refund: RELEASE_LOCK,
            margin: 0.0,
            // Its two cumulative prices.
            if_unused: 2.0 * UNWRITTEN_SLOT,
        }
    }
}
