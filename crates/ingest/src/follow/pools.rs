//! Pools of any kind, read together.

use std::sync::Arc;

use alloy::eips::BlockNumHash;
use alloy::primitives::Address;
use futures::future::join_all;
use walras_pools::{Pool, Token};

use crate::node::Node;
use crate::read::Calls;
use crate::rpc::Failure;
use crate::venues::{self, PoolKind, Reading, Ticks};

/// What each pool is at a block, and the tokens of those that are read whole.
pub(super) async fn read_pools(
    node: &Node,
    block: BlockNumHash,
    wanted: &[(Address, PoolKind, Ticks)],
) -> Result<(Vec<Reading>, Vec<Token>), Failure> {
    let (calls, reader, filter) = (Calls::default(), node.reader(), &node.scope().tokens);
    let reads = wanted.iter().map(|&(pool, kind, ticks)| kind.read(&calls, pool, ticks, filter));
    let mut readings = reader.answer(block, &calls, join_all(reads)).await?;

    let held = readings.iter().zip(wanted).flat_map(|(reading, (.., ticks))| match reading {
        Reading::Pool(pool) if *ticks != Ticks::None => &pool.tokens[..],
        _ => &[],
    });
    let held = held.copied().collect();
    let tokens = reader.tokens(block, held).await?;
    for reading in &mut readings {
        let Reading::Pool(pool) = reading else { continue };
        venues::set_decimals(pool, |address| {
            let at = tokens.binary_search_by_key(address, |token| token.address).ok()?;
            Some(tokens[at].decimals)
        });
        if let Err(error) = pool.validate() {
            *reading = Reading::impossible(pool.address, &error);
        }
    }
    Ok((readings, tokens))
}

/// Those of our pools that are otherwise on the chain, each with what it is there.
pub(super) async fn differing(
    node: &Node,
    block: BlockNumHash,
    pools: &[Arc<Pool>],
) -> Result<Vec<(Address, Reading)>, Failure> {
    let (pools, wanted): (Vec<_>, Vec<_>) = (pools.iter())
        .filter_map(|pool| {
            let range = pool.state.concentrated().and_then(|state| state.tick_range);
            Some((pool, (pool.address, PoolKind::of(pool)?, Ticks::Exactly(range))))
        })
        .unzip();
    let (readings, _) = read_pools(node, block, &wanted).await?;
    let compared = pools.into_iter().zip(readings);
    let differ = compared
        .filter(|(ours, reading)| !matches!(reading, Reading::Pool(theirs) if **theirs == ***ours));
    Ok(differ.map(|(ours, reading)| (ours.address, reading)).collect())
}
