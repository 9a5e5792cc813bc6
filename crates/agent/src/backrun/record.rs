//! What the agent reports of a back-run.

use alloy::primitives::B256;
use serde::Serialize;
use walras_pools::Market;

use super::rival::Rival;
use crate::record::Record;

/// A trade that pays directly behind someone else's transaction.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Backrun {
    /// That transaction.
    pub target: B256,
    /// The trade. Its block is the head that the target was run on, or in replay the block that
    /// holds it. Its time for `ingest` runs from the target's arrival to its changed pools.
    #[serde(flatten)]
    pub record: Record,
    /// In replay, the arbitrage that really took the gap later in that block.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rival: Option<Rival>,
    /// The plan's pools, as the target leaves them.
    #[serde(skip)]
    pub(crate) market: Market,
}
