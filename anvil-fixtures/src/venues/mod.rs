//! The list of venues. Each module deploys its contracts, and makes, reads and moves its pools.

mod balancer;
mod curve;
mod fixture;
mod pegged;
mod ranges;
mod uniswap_v2;
mod uniswap_v3;
mod uniswap_v4;

use alloy::primitives::Address;
use serde::{Deserialize, Serialize};

pub use self::balancer::{StableFactory, WeightedFactory};
pub use self::curve::NgTerms;
pub(crate) use self::fixture::Fixture;
pub use self::uniswap_v4::V4Options;

pub(crate) const FIXTURES: &[&dyn Fixture] = &[
    &uniswap_v2::UNISWAP,
    &uniswap_v3::UNISWAP,
    &balancer::WeightedFixture,
    &uniswap_v2::PANCAKE,
    &uniswap_v3::PANCAKE,
    &uniswap_v4::V4Fixture,
    &curve::CurveFixture,
    &balancer::StableFixture,
];

/// A factory, as an entry of `venues` in the settings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are those of the settings")]
pub enum DeployedVenue {
    /// A Uniswap v2 factory.
    UniswapV2 { factory: Address, fee_ppm: u32 },
    /// The Uniswap v3 factory.
    UniswapV3 { factory: Address },
    /// A factory of weighted pools.
    BalancerWeighted { vault: Address, factory: Address, pool_version: u8 },
    /// The PancakeSwap v3 factory.
    PancakeV3 { factory: Address },
    /// The PoolManager, and a stand-in for the PositionManager.
    UniswapV4 { factory: Address, position_manager: Address },
    /// A stand-in for Curve's NG factory, which lists the classic pools too.
    CurveStable { factory: Address },
    /// A factory of stable pools.
    BalancerStable { vault: Address, factory: Address },
}
