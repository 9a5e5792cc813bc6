//! A block's changes as they are stored. A large concentrated pool has thousands of ticks and moves in most
//! blocks, so pools are stored without them, beside the few ticks that differ.

use std::collections::BTreeMap;
use std::sync::Arc;

use alloy::primitives::Address;
use serde::Deserialize;
use walras_pools::{Market, MarketUpdate, Pool, Tick};

use crate::history::error::StoreError;

/// By pool and tick, the new net and gross liquidity, or nothing for a tick that is gone.
type TickChanges = BTreeMap<Address, BTreeMap<i32, Option<[String; 2]>>>;

/// The columns `changes` and `tick_changes` for an update to `before`.
pub(super) fn encode(update: &MarketUpdate, before: &Market) -> Result<[String; 2], StoreError> {
    let (mut bare, mut tick_changes) = (update.clone(), TickChanges::new());
    for pool in &mut bare.pools {
        let old = before.pool(&pool.address).map_or(&[][..], |pool| ticks(pool));
        let new = ticks(pool);
        if !std::ptr::eq(old, new) && old != new {
            let gone = absent(old, new).map(|tick| (tick.index, None));
            let set = absent(new, old)
                .map(|tick| (tick.index, Some([tick.net.to_string(), tick.gross.to_string()])));
            tick_changes.entry(pool.address).or_default().extend(gone.chain(set));
        }
        if !new.is_empty() {
            set_ticks(pool, Arc::default());
        }
    }
    Ok([serde_json::to_string(&bare)?, serde_json::to_string(&tick_changes)?])
}

pub(super) fn decode(
    changes: &str,
    ticks: &str,
    before: &Market,
) -> Result<MarketUpdate, StoreError> {
    let mut update = MarketUpdate::from_json(changes, before)?;
    let tick_changes: TickChanges = serde_json::from_str(ticks)?;
    for pool in &mut update.pools {
        let old = before.pool(&pool.address).and_then(|pool| pool.state.concentrated());
        let old = old.map_or_else(Arc::default, |state| state.ticks.clone());
        let Some(changes) = tick_changes.get(&pool.address) else {
            set_ticks(pool, old);
            continue;
        };
        let mut new: Vec<_> =
            old.iter().filter(|tick| !changes.contains_key(&tick.index)).copied().collect();
        for (&index, change) in changes {
            if let Some([net, gross]) = change {
                let net = net.parse().map_err(StoreError::damaged)?;
                new.push(Tick { index, net, gross: gross.parse().map_err(StoreError::damaged)? });
            }
        }
        new.sort_by_key(|tick| tick.index);
        set_ticks(pool, new.into());
        pool.validate().map_err(StoreError::damaged)?;
    }
    Ok(update)
}

/// The pools that the column `changes` names, without the cost of reading their state.
pub(super) fn changed_pools(changes: &str) -> Result<Vec<Address>, StoreError> {
    #[derive(Deserialize)]
    struct Changes {
        pools: Vec<Named>,
        #[serde(default)]
        removed: Vec<Address>,
    }
    #[derive(Deserialize)]
    struct Named {
        address: Address,
    }
    let Changes { pools, removed } = serde_json::from_str(changes)?;
    Ok(pools.into_iter().map(|pool| pool.address).chain(removed).collect())
}

/// The update that turns one market into another.
pub(super) fn between(before: &Market, after: &Market, block: u64) -> MarketUpdate {
    let tokens = after.tokens().iter().filter(|token| before.token(&token.address) != Some(token));
    let pools = after.pools().filter(|pool| before.pool(&pool.address) != Some(pool));
    let removed = before.pools().map(|pool| pool.address).filter(|p| after.pool(p).is_none());
    MarketUpdate {
        block,
        tokens: tokens.cloned().collect(),
        pools: pools.cloned().collect(),
        removed: removed.collect(),
    }
}

fn ticks(pool: &Pool) -> &[Tick] {
    pool.state.concentrated().map_or(&[], |state| &state.ticks)
}

fn set_ticks(pool: &mut Arc<Pool>, ticks: Arc<[Tick]>) {
    if let Some(state) = Arc::make_mut(pool).state.concentrated_mut() {
        state.ticks = ticks;
    }
}

/// The ticks that `other` does not hold with the same liquidity.
fn absent<'a>(ticks: &'a [Tick], other: &'a [Tick]) -> impl Iterator<Item = &'a Tick> {
    ticks.iter().filter(|tick| {
        let position = other.binary_search_by_key(&tick.index, |held| held.index);
        !position.is_ok_and(|position| other[position] == **tick)
    })
}

#[cfg(test)]
mod tests {
    use walras_pools::{Token, UniswapV3, sqrt_price_at_tick};

    use super::*;

    #[test]
    fn only_ticks_that_differ_are_stored_and_all_come_back() {
        let tokens = [1, 2].map(|byte| Token::new(Address::with_last_byte(byte), "T", 18));
        let mut market = Market::new(1, None, tokens[0].address);
        let mut state = UniswapV3::new(500, 10, sqrt_price_at_tick(0).unwrap(), 0, 0, Vec::new());
        type Step = fn(&mut UniswapV3);
        let steps: [(Step, usize); 5] = [
            (|pool| (1..=50).for_each(|n| pool.mint(-10 * n, 10 * n, 1 << 70).unwrap()), 100),
            (|pool| pool.apply_swap(sqrt_price_at_tick(5).unwrap(), 5, pool.liquidity).unwrap(), 0),
            (|pool| pool.mint(-20, 900, 7).unwrap(), 2),
            (|pool| pool.burn(-30, 30, 1 << 70).unwrap(), 2),
            (|pool| *pool = UniswapV3::new(500, 10, pool.sqrt_price_x96, 5, 0, Vec::new()), 99),
        ];
        for (step, differing) in steps {
            step(&mut state);
            let held = tokens.iter().map(|token| token.address).collect();
            let pools = vec![Arc::new(Pool::new(Address::ZERO, held, state.clone()).unwrap())];
            let update = MarketUpdate { block: 1, tokens: tokens.to_vec(), pools, removed: vec![] };
            let [changes, ticks] = encode(&update, &market).unwrap();
            let stored: TickChanges = serde_json::from_str(&ticks).unwrap();
            assert_eq!(stored.values().map(BTreeMap::len).sum::<usize>(), differing);
            assert!(changes.contains(r#""ticks":[]"#));
            assert_eq!(decode(&changes, &ticks, &market).unwrap(), update);
            market.apply(&update);
        }
    }
}
