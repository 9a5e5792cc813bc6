//! Checks a plan against the market, using nothing of the planner.

use alloy_primitives::map::AddressMap;
use alloy_primitives::{Address, I256, U256};
use anyhow::{Context, ensure};

use walras_plan::{Plan, Swap};
use walras_pools::{Market, Pool};

/// Makes the plan's swaps, starting with `basket`. It fails unless each gives what the plan says, no
/// Uniswap pool is used twice, no token ends short, the profit is exactly the plan's, and the net is within its bound.
pub fn check(market: &Market, plan: &Plan, basket: &[(Address, U256)]) -> anyhow::Result<()> {
    let profit = profit(market, &plan.swaps, plan.profit_token, basket)?;
    ensure!(profit == plan.gross_profit, "the profit is {profit}, not {}", plan.gross_profit);
    let bound = plan.net_bound.unwrap_or(f64::INFINITY);
    ensure!(net_profit(plan) <= bound + 1.0, "it nets {}, over its bound {bound}", plan.net_profit);
    Ok(())
}

/// What swaps gain of a token, if they pass the same checks.
pub fn profit(
    market: &Market,
    swaps: &[Swap],
    token: Address,
    basket: &[(Address, U256)],
) -> anyhow::Result<U256> {
    let mut balances: AddressMap<I256> =
        basket.iter().map(|&(token, held)| (token, I256::from_raw(held))).collect();
    let mut changed = AddressMap::<Pool>::default();
    for swap in swaps {
        let is_new = !changed.contains_key(&swap.pool);
        let may_repeat = swap.protocol.funding().may_repeat();
        ensure!(is_new || may_repeat, "{} is used twice", swap.pool);
        let first = market.pool(&swap.pool).context("a swap's pool is unknown")?;
        let pool = changed.entry(swap.pool).or_insert_with(|| (**first).clone());
        let made = Swap::make(pool, swap.token_in, swap.token_out, swap.amount_in)?;
        let amounts = |swap: &Swap| (swap.amount_in, swap.amount_out);
        ensure!(
            amounts(&made) == amounts(swap) && !made.amount_out.is_zero(),
            "{swap:?} gives {made:?}"
        );
        *balances.entry(swap.token_in).or_default() -= I256::from_raw(swap.amount_in);
        *balances.entry(swap.token_out).or_default() += I256::from_raw(swap.amount_out);
    }
    for (token, held) in &balances {
        ensure!(!held.is_negative(), "{token} ends at {held}");
    }
    Ok(balances.get(&token).copied().unwrap_or_default().into_raw())
}

/// A plan's net profit as a float, in raw units.
pub fn net_profit(plan: &Plan) -> f64 {
    let size = f64::from(plan.net_profit.unsigned_abs());
    if plan.net_profit.is_negative() { -size } else { size }
}

/// Fails unless a route's swaps form no cycle, and each lies on a way from the basket to the token
/// bought.
pub fn check_route(plan: &Plan, basket: &[(Address, U256)]) -> anyhow::Result<()> {
    let mut left: Vec<_> = plan.swaps.iter().collect();
    // A swap whose input no remaining swap brings is in no cycle.
    while let Some(place) =
        left.iter().position(|swap| left.iter().all(|other| other.token_out != swap.token_in))
    {
        left.swap_remove(place);
    }
    ensure!(left.is_empty(), "{} swaps are in or behind a cycle", left.len());
    for swap in &plan.swaps {
        let is_sold = basket.iter().any(|&(token, _)| token == swap.token_in);
        let is_fed = plan.swaps.iter().any(|other| other.token_out == swap.token_in);
        let feeds = plan.swaps.iter().any(|other| other.token_in == swap.token_out);
        ensure!(is_sold || is_fed, "nothing sold reaches {}", swap.pool);
        ensure!(feeds || swap.token_out == plan.profit_token, "{} leads nowhere", swap.pool);
    }
    Ok(())
}
