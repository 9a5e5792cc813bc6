//! The pools of the Balancer v2 Vault.

mod power;
mod stable;
mod vault;
mod weighted;

pub use self::stable::{BalancerStable, Rounding};
pub use self::weighted::BalancerWeighted;
