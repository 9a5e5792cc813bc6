//! The trade that pays behind a change, before it is simulated.

use std::sync::Arc;

use walras_executor::{Head, Trade};
use walras_plan::{Plan, Planner, Request};
use walras_pools::{Market, MarketUpdate, Pool};

use crate::error::Error;
use crate::record::pays;
use crate::search::{Conditions, funded};

/// The plan, its pools as the change leaves them, and its trade for the block after `head`.
pub(super) fn plan_behind(
    planner: &Planner,
    changed: &[Arc<Pool>],
    head: Head,
    conditions: &Conditions,
    request: &mut Request,
) -> Result<Option<(Plan, Market, Trade)>, Error> {
    loop {
        let plan = planner.what_if(changed, request)?;
        if !pays(plan.net_profit, conditions.min_profit) {
            return Ok(None);
        }
        // A lender can be any contract of the whole market.
        let trade =
            Trade::new(&plan, planner.market(), head, conditions.accounts, conditions.terms);
        if let Some(trade) = funded(trade, request)? {
            let market = pools_of(&plan, planner.market(), changed);
            return Ok(Some((plan, market, trade)));
        }
    }
}

/// A market of only the plan's pools, with the changed ones in place of their old states.
fn pools_of(plan: &Plan, market: &Market, changed: &[Arc<Pool>]) -> Market {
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
