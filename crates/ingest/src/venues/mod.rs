//! The list of venues. Each module says how its pools are found, read and changed by logs.

mod adapter;
mod balancer;
mod dispatch;
mod logs;
mod ticks;
mod uniswap_v2;
mod uniswap_v3;

use alloy::primitives::{Address, B256, Log};
use serde::{Deserialize, Serialize};
use walras_pools::{Pool, PoolState, V3Variant};

use self::adapter::{FactoryAdapter, PoolAdapter};
pub(crate) use self::adapter::{LogSubject, PoolIndex, Reading};
pub(crate) use self::logs::topic;
pub(crate) use self::ticks::{Ticks, is_near_edge, narrow};
use crate::read::Calls;
use crate::settings::TokenFilter;

dispatch::pool_kinds! {
    UniswapV2(uniswap_v2::V2Kind),
    UniswapV3(uniswap_v3::V3Kind),
    BalancerWeighted(balancer::WeightedKind),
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

    /// The factory.
    pub fn factory(&self) -> Address {
        self.parts().0
    }

    pub(crate) fn first_block(&self) -> u64 {
        self.parts().1
    }

    pub(crate) fn kind(&self) -> PoolKind {
        self.parts().2
    }

    pub(crate) fn adapter(&self) -> Box<dyn FactoryAdapter + '_> {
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
                Box::new(balancer::WeightedPoolFactory { factory, vault, pool_version })
            }
        }
    }

    fn parts(&self) -> (Address, u64, PoolKind) {
        let v3 = |variant| PoolKind::UniswapV3(uniswap_v3::V3Kind { variant });
        match *self {
            Self::UniswapV2 { factory, fee_ppm, from_block } => {
                (factory, from_block, PoolKind::UniswapV2(uniswap_v2::V2Kind { fee_ppm }))
            }
            Self::UniswapV3 { factory, from_block, .. } => {
                (factory, from_block, v3(V3Variant::Uniswap))
            }
            Self::PancakeV3 { factory, from_block, .. } => {
                (factory, from_block, v3(V3Variant::Pancake))
            }
            Self::BalancerWeighted { vault, factory, pool_version, from_block } => {
                let kind = balancer::WeightedKind { vault, pool_version };
                (factory, from_block, PoolKind::BalancerWeighted(kind))
            }
        }
    }
}

/// The pools of the mainnet preset that no factory indexes.
pub(crate) const MAINNET_POOLS: &[Address] = balancer::MAINNET_POOLS;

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
    venues
}
