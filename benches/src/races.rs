//! Large swaps on a market at rest, each of which opens a gap that searchers would race for.

use std::sync::Arc;

use walras_plan::{Request, Swap};
use walras_pools::{Market, Pool};

use crate::baselines::backrunner::Backrunner;
use crate::instances::{at_rest, large_swaps};

/// A market at rest, and single changes to it.
#[derive(Debug)]
pub struct Races {
    /// No plan pays on it.
    pub market: Market,
    /// Gas at 1 gwei.
    pub request: Request,
    /// A pool after each swap.
    pub changes: Vec<Arc<Pool>>,
}

impl Races {
    /// So many seeded [large swaps](large_swaps), each of which gives a cycle bot a plan that pays.
    pub fn new(market: &Market, count: usize) -> anyhow::Result<Self> {
        let mut races = Self::resting(market)?;
        let bot = Backrunner::new(&races.market, &races.request);
        let pays = |pool: &Arc<Pool>| races.net(&bot.answer(pool, usize::MAX)) > 0.0;
        let changes = large_swaps(&races.market, 1)?.filter(pays).take(count).collect();
        races.changes = changes;
        Ok(races)
    }

    /// The same with no changes yet.
    pub fn resting(market: &Market) -> anyhow::Result<Self> {
        let mut request = Request::default();
        request.gas_price = 1_000_000_000;
        Ok(Self { market: at_rest(market, request.gas_price)?, request, changes: Vec::new() })
    }

    /// What swaps net in wei, by the planner's own model of gas.
    pub fn net(&self, swaps: &[Swap]) -> f64 {
        let weth = self.market.wrapped_native();
        let gain = |swap: &Swap| {
            let of = |token, amount| if token == weth { f64::from(amount) } else { 0.0 };
            of(swap.token_out, swap.amount_out) - of(swap.token_in, swap.amount_in)
        };
        let gas = self.request.gas_model.estimate(swaps, weth);
        swaps.iter().map(gain).sum::<f64>() - gas as f64 * self.request.gas_price as f64
    }
}
