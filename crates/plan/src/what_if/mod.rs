//! The plan for a change that has not happened.

mod neighbourhood;

use std::sync::Arc;
use std::time::Instant;

use alloy_primitives::map::AddressMap;
use alloy_primitives::{Address, I256, U256};
use walras_pools::{Market, Pool};

use self::neighbourhood::{Neighbourhood, Side};
use crate::error::PlanError;
use crate::goal::Goal;
use crate::plan::Plan;
use crate::planner::Planner;
use crate::quick::{self, BYSTANDER};
use crate::report::SolverReport;
use crate::request::Request;
use crate::task::{Candidate, Task, gas_cost};

/// How often pools with a standing gap are taken out, since others may then take their place.
const MOST_REMOVALS: usize = 3;

impl Planner {
    /// The exact plan for the gap that would open if these pools were so, as behind a pending swap.
    ///
    /// The planner is left as it is, and several threads may ask at once. Only the pools that the
    /// change reaches are looked at, so the plan's bounds hold for those alone. A gap that stood
    /// before is left to [`Planner::arbitrage`], unless the change widens it by more than the
    /// plan's gas. What the last call of that excluded stays excluded here.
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
        if let Some(mut plan) = self.quickly(changed, request) {
            plan.seconds = began.elapsed().as_secs_f64();
            plan.solver.seconds = plan.seconds;
            return Ok(plan);
        }
        let plan = self.by_neighbourhood(changed, request)?;
        Ok(Plan { seconds: began.elapsed().as_secs_f64(), ..plan })
    }

    /// The usual case: known pools, and gas that is paid in the profit token.
    fn quickly(&self, changed: &[Arc<Pool>], request: &Request) -> Option<Plan> {
        let links = (request.gas_price > 0 && self.root == self.native).then(|| self.links())?;
        let goal = Goal::arbitrage(self.root);
        let task = Task { graph: &self.graph, goal: &goal, request, wei: 1.0, links: Some(links) };
        let (found, bounds) = quick::behind(task, links, changed)?;
        let Candidate { settled, gas } = found.plan;
        let gross_profit = settled.gain(self.root);
        let objective = found.value.max(gross_profit.into());
        let others = settled.changes.keys().filter(|&&token| token != self.root);
        Some(Plan {
            profit_token: self.graph.address(self.root),
            gross_profit,
            gas,
            net_profit: I256::from_raw(gross_profit)
                - I256::from_raw(gas_cost(gas, request.gas_price, 1.0)),
            net_bound: bounds.map(|bounds| bounds.net),
            prices: None,
            unsold: Vec::new(),
            surplus: self.by_address(others.map(|&token| (token, settled.gain(token)))),
            arbitrage: None,
            shortfall: None,
            fallback: None,
            solver: SolverReport::of_selection(objective, bounds.map(|bounds| bounds.gross)),
            swaps: settled.swaps,
            seconds: 0.0,
        })
    }

    /// Any case, by a planner of the pools near the change.
    fn by_neighbourhood(
        &self,
        changed: &[Arc<Pool>],
        request: &Request,
    ) -> Result<Plan, PlanError> {
        let near = Neighbourhood::of(self, changed, request)?;
        let is_changed = |pool: &Address| changed.iter().any(|new| new.address == *pool);
        let mut pools = near.pools.clone();
        let mut removals = 0;
        Ok(loop {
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
        })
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
