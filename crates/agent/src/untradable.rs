//! The pools that an older executor cannot trade. They are left out of plans, and are at no fault.

use alloy::primitives::Address;
use alloy::primitives::map::AddressSet;
use walras_executor::ExecutorVersion;
use walras_pools::{Market, MarketUpdate, Pool};

#[derive(Debug)]
pub(crate) struct Untradable {
    version: ExecutorVersion,
    pools: AddressSet,
}

impl Untradable {
    pub(crate) fn new(version: ExecutorVersion, market: &Market) -> Self {
        if let Some(news) = version.upgrade() {
            let safer = if version.pays_bids() { "" } else { " is safer, and" };
            tracing::warn!(
                "the executor is of version {}, and trades all that it could before. A new one from \
                 `walras deploy`{safer} would add {news}",
                version.number()
            );
        }
        let mut untradable = Self { version, pools: AddressSet::default() };
        market.pools().for_each(|pool| untradable.judge(pool));
        untradable
    }

    pub(crate) fn apply(&mut self, update: &MarketUpdate) {
        update.removed.iter().for_each(|pool| _ = self.pools.remove(pool));
        update.pools.iter().for_each(|pool| self.judge(pool));
    }

    pub(crate) fn pools(&self) -> impl Iterator<Item = Address> {
        self.pools.iter().copied()
    }

    fn judge(&mut self, pool: &Pool) {
        match self.version.can_trade(pool) {
            true => self.pools.remove(&pool.address),
            false => self.pools.insert(pool.address),
        };
    }
}
