//! Pools of any kind, read together.

use std::sync::Arc;

use alloy::eips::BlockNumHash;
use alloy::eips::merge::SLOT_DURATION_SECS;
use alloy::primitives::Address;
use alloy::rpc::types::Header;
use futures::future::join_all;
use walras_pools::{Pool, Token};

use crate::node::Node;
use crate::read::Calls;
use crate::rpc::Failure;
use crate::venues::{self, PoolKind, ReadContext, Reading, Ticks};

/// The block whose state is read, and the time of the next, in which it will be traded on.
#[derive(Debug, Clone, Copy)]
pub(super) struct ReadPoint {
    pub(super) block: BlockNumHash,
    pub(super) next_time: u64,
}

impl From<&Header> for ReadPoint {
    fn from(header: &Header) -> Self {
        let next_time = header.timestamp.saturating_add(SLOT_DURATION_SECS);
        Self { block: BlockNumHash::new(header.number, header.hash), next_time }
    }
}

/// What each pool is at a block, and the tokens of those that are read whole.
pub(super) async fn read_pools(
    node: &Node,
    block: ReadPoint,
    wanted: &[(Address, PoolKind, Ticks)],
) -> Result<(Vec<Reading>, Vec<Token>), Failure> {
    let ReadPoint { block, next_time } = block;
    let is_timed = wanted.iter().any(|(_, kind, _)| kind.is_timed());
    let (calls, reader, scope) =
        (&Calls::at(is_timed.then_some(next_time)), node.reader(), node.scope());
    let context = ReadContext {
        calls,
        filter: &scope.tokens,
        wrapped_native: scope.wrapped_native,
        next_time,
    };
    let reads = wanted.iter().map(|&(pool, kind, ticks)| kind.read(context, pool, ticks));
    let mut readings = reader.answer(block, calls, join_all(reads)).await?;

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

/// The pools whose state on the chain differs from ours, each with what was read.
pub(super) async fn differing(
    node: &Node,
    block: ReadPoint,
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
