//! The pools of the Balancer v2 Vault, which share one call to it.

mod stable;
mod weighted;

pub(super) use self::stable::StableTariff;
pub(super) use self::weighted::VaultTariff;
