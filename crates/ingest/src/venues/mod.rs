//! The list of venues. Each module says how its pools are found, read and changed by logs.

mod adapter;
mod balancer;
mod curve;
mod dispatch;
mod logs;
#[cfg(test)]
mod tests;
mod ticks;
mod uniswap_v2;
mod uniswap_v3;
mod uniswap_v4;

use alloy::primitives::{Address, B256, Log};
use serde::{Deserialize, Serialize};
use walras_pools::{Pool, PoolState, V3Variant};

use self::adapter::{FactoryAdapter, PoolAdapter};
pub(crate) use self::adapter::{LogSubject, PoolIndex, ReadContext, Reading, Reason};
pub(crate) use self::logs::{LogError, topic};
pub(crate) use self::ticks::{Ticks, is_near_edge, narrow};
use crate::read::Calls;

dispatch::pool_kinds! {
    UniswapV2(uniswap_v2::V2Kind),
    UniswapV3(uniswap_v3::V3Kind),
    BalancerWeighted(balancer::WeightedKind),
    UniswapV4(uniswap_v4::V4Kind),
    CurveStable(curve::CurveKind),
    BalancerStable(balancer::StableKind),
}

/// A factory whose pools are tracked.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Venue {
    /// Uniswap v2, or a fork of it.
    #[non_exhaustive]
    UniswapV2 {
        /// The factory.
        factory: Address,
        /// Its pairs' fee, in parts per million. Default: 3000.
        #[serde(default = "uniswap_v2::usual_fee")]
        fee_ppm: u32,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
    /// Uniswap v3, or a fork of it.
    #[non_exhaustive]
    UniswapV3 {
        /// The factory.
        factory: Address,
        /// The fees to ask `getPool` about. Default: 100, 500, 2500, 3000 and 10000.
        #[serde(default = "uniswap_v3::usual_fees")]
        fee_tiers: Vec<u32>,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
    /// A Balancer v2 factory of pools whose weights never change.
    #[non_exhaustive]
    BalancerWeighted {
        /// The Vault.
        vault: Address,
        /// The factory.
        factory: Address,
        /// The factory's version, 1 to 4; the two-token factory is 1. Default: 1.
        #[serde(default = "balancer::first_version")]
        pool_version: u8,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
    /// PancakeSwap v3. Its v2 is a [`Venue::UniswapV2`] with a fee of 2500.
    #[non_exhaustive]
    PancakeV3 {
        /// The factory.
        factory: Address,
        /// The fees to ask `getPool` about. Default: 100, 500, 2500 and 10000.
        #[serde(default = "uniswap_v3::pancake_fees")]
        fee_tiers: Vec<u32>,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
    /// Uniswap v4.
    #[non_exhaustive]
    UniswapV4 {
        /// The PoolManager.
        factory: Address,
        /// The PositionManager, which tells a pool's key from its id. Default: mainnet's there, and
        /// none elsewhere.
        #[serde(default)]
        position_manager: Option<Address>,
        /// The fees and tick spacings to try where there are no old logs. Default: the seven commonest.
        #[serde(default = "uniswap_v4::usual_tiers")]
        tiers: Vec<[u32; 2]>,
        /// Further pools to track. Default: none.
        #[serde(default)]
        pool_ids: Vec<B256>,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
    /// Curve's StableSwap pools.
    #[non_exhaustive]
    CurveStable {
        /// The NG factory, a registry, or one classic pool. More go in `ingest.pools`.
        factory: Address,
        /// Unused, since Curve's pools are listed by calls. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
    /// A Balancer v2 factory of stable, meta-stable or composable stable pools.
    #[non_exhaustive]
    BalancerStable {
        /// The Vault. Default: the one that the factory names.
        #[serde(default)]
        vault: Option<Address>,
        /// The factory.
        factory: Address,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
}

impl Venue {
    /// A Uniswap v2 factory.
    pub fn uniswap_v2(factory: Address, fee_ppm: u32) -> Self {
        Self::UniswapV2 { factory, fee_ppm, from_block: 0 }
    }

    /// A Uniswap v3 factory.
    pub fn uniswap_v3(factory: Address) -> Self {
        Self::UniswapV3 { factory, fee_tiers: uniswap_v3::usual_fees(), from_block: 0 }
    }

    /// A PancakeSwap v3 factory.
    pub fn pancake_v3(factory: Address) -> Self {
        Self::PancakeV3 { factory, fee_tiers: uniswap_v3::pancake_fees(), from_block: 0 }
    }

    /// A Balancer factory of weighted pools.
    pub fn balancer_weighted(vault: Address, factory: Address, pool_version: u8) -> Self {
        Self::BalancerWeighted { vault, factory, pool_version, from_block: 0 }
    }

    /// A Uniswap v4 PoolManager.
    pub fn uniswap_v4(manager: Address) -> Self {
        Self::v4(manager, 0)
    }

    /// Curve's NG factory.
    pub fn curve_stable(factory: Address) -> Self {
        Self::CurveStable { factory, from_block: 0 }
    }

    /// A Balancer factory of stable pools.
    pub fn balancer_stable(vault: Address, factory: Address) -> Self {
        Self::BalancerStable { vault: Some(vault), factory, from_block: 0 }
    }

    /// The factory.
    pub fn factory(&self) -> Address {
        self.origin().0
    }

    /// `None` if its logs are never searched.
    pub(crate) fn first_block(&self) -> Option<u64> {
        (!self.adapter().index().lacks_logs).then(|| self.origin().1)
    }

    pub(crate) fn kind(&self) -> PoolKind {
        self.adapter().kind()
    }

    pub(crate) fn adapter(&self) -> Box<dyn FactoryAdapter<PoolKind> + '_> {
        match *self {
            Self::UniswapV2 { factory, fee_ppm, .. } => {
                Box::new(uniswap_v2::V2Factory { factory, fee_ppm })
            }
            Self::UniswapV3 { factory, ref fee_tiers, .. } => {
                Box::new(uniswap_v3::V3Factory { factory, fee_tiers, variant: V3Variant::Uniswap })
            }
            Self::PancakeV3 { factory, ref fee_tiers, .. } => {
                Box::new(uniswap_v3::V3Factory { factory, fee_tiers, variant: V3Variant::Pancake })
            }
            Self::BalancerWeighted { vault, factory, pool_version, .. } => {
                let kind = balancer::WeightedKind { vault, pool_version };
                Box::new(balancer::WeightedPoolFactory { factory, kind })
            }
            Self::UniswapV4 {
                factory: manager, position_manager, ref tiers, ref pool_ids, ..
            } => Box::new(uniswap_v4::PoolManager { manager, position_manager, tiers, pool_ids }),
            Self::CurveStable { factory, .. } => Box::new(curve::CurveFactory { factory }),
            Self::BalancerStable { vault, factory, .. } => {
                Box::new(balancer::StableFactory { factory, vault: vault.unwrap_or_default() })
            }
        }
    }

    /// The name of a setting that the user left out and that the factory can tell, if there is one.
    pub(crate) fn missing_setting(&self) -> Option<&'static str> {
        matches!(self, Self::BalancerStable { vault: None, .. }).then_some("vault")
    }

    /// Asks the factory for the [missing setting](Self::missing_setting).
    pub(crate) async fn complete(&mut self, calls: &Calls) {
        if let Self::BalancerStable { vault: vault @ None, factory, .. } = self {
            *vault = balancer::vault_of(calls, *factory).await;
        }
    }

    fn v4(factory: Address, from_block: u64) -> Self {
        let (tiers, pool_ids) = (uniswap_v4::usual_tiers(), Vec::new());
        Self::UniswapV4 { factory, position_manager: None, tiers, pool_ids, from_block }
    }

    fn origin(&self) -> (Address, u64) {
        match *self {
            Self::UniswapV2 { factory, from_block, .. }
            | Self::UniswapV3 { factory, from_block, .. }
            | Self::PancakeV3 { factory, from_block, .. }
            | Self::BalancerWeighted { factory, from_block, .. }
            | Self::UniswapV4 { factory, from_block, .. }
            | Self::CurveStable { factory, from_block }
            | Self::BalancerStable { factory, from_block, .. } => (factory, from_block),
        }
    }
}

/// The pools of the mainnet preset that no factory indexes. New ones go last: older checkpoints are
/// known by the start of this list.
pub(crate) fn mainnet_pools() -> Vec<Address> {
    [balancer::MAINNET_POOLS, curve::MAINNET_POOLS, balancer::MAINNET_STABLE_POOLS].concat()
}

/// The venues of the mainnet preset. A new one goes last, so that older checkpoints still serve.
pub(crate) fn mainnet() -> Vec<Venue> {
    let v2 = |(factory, fee_ppm, from_block)| Venue::UniswapV2 { factory, fee_ppm, from_block };
    let v3 = |(factory, from_block)| Venue::UniswapV3 {
        factory,
        fee_tiers: uniswap_v3::usual_fees(),
        from_block,
    };
    let pancake_v3 = |(factory, from_block)| Venue::PancakeV3 {
        factory,
        fee_tiers: uniswap_v3::pancake_fees(),
        from_block,
    };
    let weighted = |(factory, pool_version, from_block)| Venue::BalancerWeighted {
        vault: balancer::MAINNET_VAULT,
        factory,
        pool_version,
        from_block,
    };
    let mut venues =
        vec![v2(uniswap_v2::UNISWAP), v2(uniswap_v2::SUSHISWAP), v3(uniswap_v3::UNISWAP)];
    venues.extend(balancer::MAINNET_FACTORIES.map(weighted));
    venues.extend([v2(uniswap_v2::PANCAKE), pancake_v3(uniswap_v3::PANCAKE)]);
    let (manager, from_block) = uniswap_v4::MAINNET;
    venues.extend([Venue::v4(manager, from_block), Venue::curve_stable(curve::MAINNET_FACTORY)]);
    venues.extend(balancer::MAINNET_STABLE_FACTORIES.map(|(factory, from_block)| {
        Venue::BalancerStable { vault: Some(balancer::MAINNET_VAULT), factory, from_block }
    }));
    venues
}
