//! Balancer's Vault, and its weighted and stable factories.

mod stable;
mod vault;
mod weighted;

pub use self::stable::StableFactory;
pub(super) use self::stable::StableFixture;
pub use self::weighted::WeightedFactory;
pub(super) use self::weighted::WeightedFixture;
