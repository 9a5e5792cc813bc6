//! What the agent reports of a back-run.

use std::sync::Arc;

use alloy::primitives::B256;
use serde::Serialize;
use walras_plan::Plan;
use walras_pools::{Market, MarketUpdate, Pool};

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

/// A market of only the plan's pools, with the changed ones in place of their old states.
pub(super) fn pools_of(plan: &Plan, market: &Market, changed: &[Arc<Pool>]) -> Market {
    let pools = plan.swaps.iter().filter_map(|swap| {
        let new = changed.iter().find(|pool| pool.address == swap.pool);
        new.or(market.pool(&swap.pool)).cloned()
    });
    let tokens = plan.swaps.iter().flat_map(|swap| [swap.token_in, swap.token_out]);
    let tokens = tokens.filter_map(|token| market.token(&token).cloned()).collect();
    let mut few = Market::new(market.chain_id(), None, market.wrapped_native());
    few.apply(&MarketUpdate { pools: pools.collect(), tokens, ..MarketUpdate::default() });
    few
}
