//! The list of venues. Each has a module, and the rest of the crate knows it only by the answers
//! that it gives as a [`Model`] and as a [`Tariff`].

mod balancer;
mod model;
mod tariff;
mod uniswap_v2;
mod uniswap_v3;

use walras_core::market::AnyMarket;
use walras_pools::{Pool, PoolState};

pub(crate) use self::model::{Breakpoint, Effort, Model};
pub use self::tariff::Funding;
pub(crate) use self::tariff::{Call, Tariff, Typical, Usage};

/// The family of contracts that a pool belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Protocol {
    /// Uniswap v2 and its forks.
    UniswapV2,
    /// Uniswap v3 and its forks.
    UniswapV3,
    /// A weighted pool in the Balancer v2 Vault.
    Balancer,
}

impl Protocol {
    /// In the order of their declaration.
    pub(crate) const ALL: [Self; 3] = [Self::UniswapV2, Self::UniswapV3, Self::Balancer];

    /// A pool's protocol; `None` for a kind of pool that cannot be planned.
    pub fn of(pool: &Pool) -> Option<Self> {
        of(pool).map(|(protocol, _)| protocol)
    }

    /// How its pools are paid.
    pub fn funding(self) -> Funding {
        self.tariff().funding()
    }

    #[inline]
    pub(crate) fn tariff(self) -> &'static dyn Tariff {
        match self {
            Self::UniswapV2 => &uniswap_v2::PairTariff,
            Self::UniswapV3 => &uniswap_v3::TickTariff,
            Self::Balancer => &balancer::VaultTariff,
        }
    }
}

/// A pool's protocol and its model; `None` for a kind of pool that cannot be planned.
#[inline]
pub(crate) fn of(pool: &Pool) -> Option<(Protocol, &dyn Model)> {
    match &pool.state {
        PoolState::UniswapV2(state) => Some((Protocol::UniswapV2, state)),
        PoolState::UniswapV3(state) => Some((Protocol::UniswapV3, state)),
        PoolState::BalancerWeighted(state) => Some((Protocol::Balancer, state)),
        _ => None,
    }
}

/// The convex market that stands for a pool, over all of its tokens in their order and in raw
/// units. `None` for a pool that is not initialised or whose state is unknown or impossible.
pub fn convex_model(pool: &Pool) -> Option<AnyMarket> {
    of(pool)?.1.convex()
}

/// The price of one raw unit of each of a pool's tokens before fees, in a unit that only they share.
/// `None` for a pool that has no price.
pub fn spot_prices(pool: &Pool) -> Option<Vec<f64>> {
    of(pool)?.1.spot_prices().filter(|prices| prices.iter().all(|price| price.is_normal()))
}
