//! The best net profit over all subsets of a small market's pools.

use walras_plan::{PlanError, Planner, Request};
use walras_pools::{Market, MarketUpdate};

/// Plans each subset without regard to gas, and charges it for the swaps that it makes. The
/// best is given in wei for each request.
pub fn net_profits(market: &Market, requests: &[Request]) -> Result<Vec<f64>, PlanError> {
    let weth = market.wrapped_native();
    let mut best = vec![0.0_f64; requests.len()];
    for subset in 0..1_usize << market.pools().len() {
        let chosen = market.pools().enumerate().filter(|(place, _)| subset >> place & 1 == 1);
        let mut part = Market::new(market.chain_id(), None, weth);
        part.apply(&MarketUpdate {
            pools: chosen.map(|(_, pool)| pool.clone()).collect(),
            ..MarketUpdate::default()
        });
        let plan = Planner::new(part, weth)?.arbitrage(&Request::default())?;
        for (best, request) in best.iter_mut().zip(requests) {
            let gas = request.gas_model.estimate(&plan.swaps, weth);
            *best = best.max(f64::from(plan.gross_profit) - gas as f64 * request.gas_price as f64);
        }
    }
    Ok(best)
}
