//! The pools of the Balancer v2 Vault.

mod mainnet;
mod stable;
mod stable_getters;
mod vault;
mod weighted;

pub(super) use self::mainnet::{
    MAINNET_FACTORIES, MAINNET_POOLS, MAINNET_STABLE_FACTORIES, MAINNET_STABLE_POOLS, MAINNET_VAULT,
};
pub(super) use self::stable::{StableFactory, StableKind, vault_of};
pub(super) use self::weighted::{WeightedKind, WeightedPoolFactory, first_version};
