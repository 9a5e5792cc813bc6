//! What totals need of a record or a transaction, worked out while the market is at hand.

use std::io;

use alloy::primitives::map::AddressMap;
use serde::Serialize;
use walras_ingest::Effect;
use walras_plan::{Swap, spot_prices};
use walras_pools::{Market, Pool};

use super::record::{Slide, StoredEffect, StoredRecord, log_rate};
use super::shares::impacts;
use crate::backrun::Rival;
use crate::record::Record;

/// `whole` is the record, or the back-run that holds it. `market` has the pools that it was planned on.
pub(super) fn of_record(
    whole: &impl Serialize,
    record: &Record,
    market: &Market,
) -> io::Result<StoredRecord> {
    let stored = serde_json::to_value(whole).and_then(serde_json::from_value)?;
    Ok(StoredRecord { impacts: impacts(record, market), slides: slides(record, market), ..stored })
}

pub(super) fn of_effect(effect: &Effect, market: &Market) -> StoredEffect {
    StoredEffect {
        hash: effect.hash,
        prices: effect.pools.iter().map(|pool| (pool.address, log_prices(pool))).collect(),
        arbitrage: Rival::of(effect, market).map(|rival| rival.value),
        swaps: effect.swaps.clone(),
    }
}

/// One for each swap of the record's plan.
pub(super) fn slides(record: &Record, market: &Market) -> Vec<Option<Slide>> {
    let swaps = record.plan.as_ref().map_or(&[][..], |plan| &plan.swaps);
    let mut after = AddressMap::<Pool>::default();
    for swap in swaps {
        let Some(pool) = market.pool(&swap.pool) else { continue };
        let pool = after.entry(swap.pool).or_insert_with(|| Pool::clone(pool));
        _ = Swap::make(pool, swap.token_in, swap.token_out, swap.amount_in);
    }
    let slide = |swap: &Swap| {
        let (before, after) = (market.pool(&swap.pool)?, after.get(&swap.pool)?);
        let positions = [before.position(&swap.token_in)?, before.position(&swap.token_out)?];
        let rate = |pool| log_rate(&log_prices(pool), positions);
        Some(Slide { positions, rates: [rate(before)?, rate(after)?] })
    };
    swaps.iter().map(slide).collect()
}

fn log_prices(pool: &Pool) -> Vec<f64> {
    spot_prices(pool).unwrap_or_default().into_iter().map(f64::ln).collect()
}
