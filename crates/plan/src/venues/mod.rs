//! The list of venues. Each has a module, and the rest of the crate knows it only by the answers
//! that it gives as a [`Model`] and as a [`Tariff`].

mod balancer;
mod curve;
mod model;
mod tariff;
mod uniswap_v2;
mod uniswap_v3;
mod uniswap_v4;

use walras_core::market::AnyMarket;
use walras_pools::{Pool, PoolState};

pub(crate) use self::model::{Breakpoint, Effort, Model};
pub use self::tariff::Funding;
pub(crate) use self::tariff::{Call, Design, Tariff, Typical, Usage};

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
    /// Uniswap v4.
    UniswapV4,
    /// Curve's StableSwap pools.
    Curve,
    /// A stable pool in the Balancer v2 Vault.
    BalancerStable,
}

impl Protocol {
    /// In the order of their declaration.
    pub(crate) const ALL: [Self; 6] = [
        Self::UniswapV2,
        Self::UniswapV3,
        Self::Balancer,
        Self::UniswapV4,
        Self::Curve,
        Self::BalancerStable,
    ];

    /// A pool's protocol; `None` for a kind of pool that cannot be planned.
    pub fn of(pool: &Pool) -> Option<Self> {
        of(pool).map(|(protocol, _)| protocol)
    }

    /// How its pools are paid.
    pub fn funding(self) -> Funding {
        self.tariff().funding()
    }

    /// The protocol whose contract settles its swaps, and whose batches they join.
    pub fn settled_by(self) -> Self {
        if self == Self::BalancerStable { Self::Balancer } else { self }
    }

    /// Which of the three figures of a flat gas model it takes.
    pub(crate) fn flat_class(self) -> usize {
        match self {
            Self::UniswapV2 => 0,
            Self::UniswapV3 | Self::UniswapV4 => 1,
            Self::Balancer | Self::Curve | Self::BalancerStable => 2,
        }
    }

    #[inline]
    pub(crate) fn tariff(self) -> &'static dyn Tariff {
        match self {
            Self::UniswapV2 => &uniswap_v2::PairTariff,
            Self::UniswapV3 => &uniswap_v3::TickTariff,
            Self::Balancer => &balancer::VaultTariff,
            Self::UniswapV4 => &uniswap_v4::ManagerTariff,
            Self::Curve => &curve::ExchangeTariff,
            Self::BalancerStable => &balancer::StableTariff,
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
        PoolState::UniswapV4(state) => Some((Protocol::UniswapV4, state)),
        PoolState::CurveStable(state) => Some((Protocol::Curve, state)),
        PoolState::BalancerStable(state) => Some((Protocol::BalancerStable, state)),
        _ => None,
    }
}

/// The convex market that stands for a pool, over all of its tokens in their order and in raw
/// units. `None` for a pool that is not initialised or whose state is unknown or impossible, and
/// for one that lists a token which it does not trade.
pub fn convex_model(pool: &Pool) -> Option<AnyMarket> {
    of(pool)?.1.convex()
}

/// The price of one raw unit of each of a pool's tokens before fees, in a unit that only they
/// share. `None` for a pool that has no price.
pub fn spot_prices(pool: &Pool) -> Option<Vec<f64>> {
    of(pool)?.1.spot_prices().filter(|prices| prices.iter().all(|price| price.is_normal()))
}
