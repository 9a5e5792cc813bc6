//! The plan for a change that has not happened.

mod neighbourhood;

use std::sync::Arc;
use std::time::Instant;

use alloy_primitives::map::AddressMap;
use alloy_primitives::{Address, I256, U256};
use walras_pools::{Market, Pool};

use self::neighbourhood::{Neighbourhood, Side};
use crate::error::PlanError;
use crate::plan::Plan;
use crate::planner::Planner;
use crate::request::Request;

/// How often pools with a standing gap are taken out, since others may then take their place.
const MOST_REMOVALS: usize = 3;
/// A pool that carries less than this share of the new gap's flow is no part of that gap.
const BYSTANDER: f64 = 0.05;

impl Planner {
    /// The exact plan for the gap that would open if these pools were so, as behind a pending swap.
    ///
    /// The planner is left as it is, and several threads may ask at once. Only the pools that the
    /// change reaches are solved, so [`Plan::solver`] bounds plans over those alone. A gap that stood
    /// before is left to [`Planner::arbitrage`], unless the change widens it by more than the plan's
    /// gas. What the last call of that excluded stays excluded here.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use alloy_primitives::{Address, U256};
    /// # use walras_plan::{Planner, Request};
    /// # use walras_pools::{Market, MarketUpdate, Pool, UniswapV2};
    /// # let [weth, dai, one, other] = [1, 2, 3, 4].map(Address::with_last_byte);
    /// # let ether = 10_u128.pow(18);
    /// # let state = UniswapV2::new(3000, [100 * ether, 200_000 * ether]);
    /// # let pair = |at| Pool::new(at, vec![weth, dai], state.clone()).map(Arc::new);
    /// # let mut market = Market::new(1, None, weth);
    /// # market.apply(&MarketUpdate { pools: vec![pair(one)?, pair(other)?], ..Default::default() });
    /// // Two pairs agree on the price, until someone sells 5 WETH to one of them.
    /// let mut planner = Planner::new(market, weth)?;
    /// let mut moved = Pool::clone(planner.market().pool(&one).ok_or("no pool")?);
    /// moved.swap(0, 1, U256::from(5 * ether))?;
    ///
    /// let request = Request::default();
    /// assert_eq!(planner.what_if(&[moved.into()], &request)?.swaps.len(), 2);
    /// assert!(planner.arbitrage(&request)?.swaps.is_empty());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn what_if(&self, changed: &[Arc<Pool>], request: &Request) -> Result<Plan, PlanError> {
        let began = Instant::now();
        let near = Neighbourhood::of(self, changed, request)?;
        let is_changed = |pool: &Address| changed.iter().any(|new| new.address == *pool);
        let mut pools = near.pools.clone();
        let mut removals = 0;
        let plan = loop {
            let plan = self.plan_over(&near, Side::After, &pools)?;
            if !plan.swaps.iter().any(|swap| is_changed(&swap.pool)) {
                break without_swaps(plan);
            }
            let mut used: Vec<_> = plan.swaps.iter().map(|swap| swap.pool).collect();
            used.sort_unstable();
            used.dedup();
            let standing = self.plan_over(&near, Side::Before, &used)?;
            if standing.swaps.is_empty() {
                break plan;
            }
            let shifts = shifts(&near, &standing, &plan);
            let new_flow = changed.iter().filter_map(|pool| shifts.get(&pool.address));
            let least = BYSTANDER * new_flow.fold(0.0, |most: f64, &shift| most.max(shift));
            let is_bystander = |pool: &Address| {
                let has_stood = standing.swaps.iter().any(|swap| swap.pool == *pool);
                has_stood && !is_changed(pool) && shifts[pool] <= least
            };
            if removals == MOST_REMOVALS || !used.iter().any(is_bystander) {
                let gas = I256::from_raw(plan.gross_profit) - plan.net_profit;
                let is_wider = plan.net_profit - standing.net_profit > gas;
                break if is_wider { plan } else { without_swaps(plan) };
            }
            pools.retain(|pool| !is_bystander(pool));
            removals += 1;
        };
        Ok(Plan { seconds: began.elapsed().as_secs_f64(), ..plan })
    }

    fn plan_over(
        &self,
        near: &Neighbourhood,
        side: Side,
        pools: &[Address],
    ) -> Result<Plan, PlanError> {
        let market = Market::new(self.market().chain_id(), None, self.market().wrapped_native());
        Self::on(near.part(side, pools)?, market, self.graph.address(self.root))
            .arbitrage(&near.request)
    }
}

/// For each pool, the value by which what it is paid or pays differs between two plans.
fn shifts(near: &Neighbourhood, before: &Plan, after: &Plan) -> AddressMap<f64> {
    let mut flows = AddressMap::<AddressMap<f64>>::default();
    for (plan, sign) in [(before, -1.0), (after, 1.0)] {
        for swap in &plan.swaps {
            let of_pool = flows.entry(swap.pool).or_default();
            *of_pool.entry(swap.token_in).or_default() += sign * f64::from(swap.amount_in);
            *of_pool.entry(swap.token_out).or_default() -= sign * f64::from(swap.amount_out);
        }
    }
    let largest = |tokens: AddressMap<f64>| {
        tokens.iter().map(|(token, amount)| near.price(token) * amount.abs()).fold(0.0, f64::max)
    };
    flows.into_iter().map(|(pool, tokens)| (pool, largest(tokens))).collect()
}

fn without_swaps(plan: Plan) -> Plan {
    if plan.swaps.is_empty() {
        return plan;
    }
    let (swaps, surplus, gross_profit, net_profit) = (vec![], vec![], U256::ZERO, I256::ZERO);
    Plan {
        swaps,
        surplus,
        gross_profit,
        net_profit,
        gas: 0,
        shortfall: None,
        fallback: None,
        ..plan
    }
}
