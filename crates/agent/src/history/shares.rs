//! Where in a plan its profit is made.
//!
//! At the prices that a plan leaves behind, each swap earns its value times its price impact, and
//! those earnings add up to the profit. So the mispriced shallow pool has nearly all of it, and the
//! deep pool that closes the cycle nearly none.

use std::collections::BTreeMap;

use alloy::primitives::U256;
use walras_pools::Market;

use super::opportunities::Leg;
use super::record::{StoredPlan, StoredRecord, StoredSwap};
use crate::record::Record;

/// For each swap of the record's plan, how far a little more would get a worse rate than the swap
/// did as a whole, from 0 to 1.
pub(super) fn impacts(record: &Record, market: &Market) -> Vec<f32> {
    // A finer step would be lost in the rounding of a token with few decimals.
    const STEPS: u32 = 16;
    let impact = |swap: &walras_plan::Swap| {
        let pool = market.pool(&swap.pool)?;
        let (from, to) = pool.position(&swap.token_in).zip(pool.position(&swap.token_out))?;
        let output =
            |input| pool.quote(from, to, input).map_or(U256::ZERO, |quote| quote.amount_out);
        let whole = output(swap.amount_in);
        let more =
            output(swap.amount_in + swap.amount_in / U256::from(STEPS)).saturating_sub(whole);
        Some(1.0 - f64::from(STEPS) * f64::from(more) / f64::from(whole).max(1.0))
    };
    let swaps = record.plan.iter().flat_map(|plan| &plan.swaps);
    swaps.map(|swap| impact(swap).unwrap_or_default().max(0.0) as f32).collect()
}

/// One for each swap of the record's plan.
pub(super) fn legs(plan: &StoredPlan, record: &StoredRecord) -> Vec<Leg> {
    let leg = |(at, value): (usize, f64)| Leg {
        share: (value * impact(&record.impacts, at)).max(1e-30),
        value,
        slide: record.slides.get(at).copied().flatten(),
    };
    values(plan, &record.impacts).into_iter().enumerate().map(leg).collect()
}

/// Each swap's output in the profit token, at the prices that the plan leaves behind. Those are
/// read outward from that token, from the swaps that moved their pools least.
pub(super) fn values(plan: &StoredPlan, impacts: &[f32]) -> Vec<f64> {
    let mut swaps: Vec<_> = (0..).map(|at| impact(impacts, at)).zip(&plan.swaps).collect();
    swaps.sort_by(|(one, _), (other, _)| one.total_cmp(other));
    let mut prices = BTreeMap::from([(plan.profit_token, 1.0)]);
    while let Some((token, price)) = swaps.iter().find_map(|&(impact, swap)| {
        let average = f64::from(swap.amount_out).max(1.0) / f64::from(swap.amount_in).max(1.0);
        let rate = average * (1.0 - impact).max(0.01);
        match (prices.get(&swap.token_in), prices.get(&swap.token_out)) {
            (Some(price), None) => Some((swap.token_out, price / rate)),
            (None, Some(price)) => Some((swap.token_in, price * rate)),
            _ => None,
        }
    }) {
        prices.insert(token, price);
    }
    let price = |swap: &StoredSwap| prices.get(&swap.token_out).unwrap_or(&0.0);
    plan.swaps.iter().map(|swap| f64::from(swap.amount_out) * price(swap)).collect()
}

fn impact(impacts: &[f32], at: usize) -> f64 {
    impacts.get(at).copied().unwrap_or_default().into()
}
