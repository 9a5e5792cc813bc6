//! Compares a few pools with the chain after each block, until all have had their turn.

use std::sync::Arc;

use alloy::eips::BlockNumHash;
use alloy::primitives::Address;
use tokio::task::JoinSet;
use tracing::debug;
use walras_pools::Pool;

use super::follower::Follower;
use super::pools::{ReadPoint, differing};
use crate::meters;
use crate::node::Node;
use crate::rpc::Failure;
use crate::tracker::Tracker;
use crate::venues;

/// The bitmap words each side of the price that are compared in every pool.
const NEAR_WORDS: u16 = 4;

/// Runs beside the follower, so that it never delays a block.
#[derive(Debug)]
pub(super) struct Audit {
    node: Node,
    /// The pools whose turn is still to come in this round.
    waiting: Vec<Address>,
    last_block: BlockNumHash,
    /// At most one task. It gives the pools that it could not compare, or those that differ.
    running: JoinSet<Result<Vec<Address>, Vec<Address>>>,
}

impl Audit {
    pub(super) fn new(node: &Node) -> Self {
        let (waiting, running) = (Vec::new(), JoinSet::new());
        Self { node: node.clone(), waiting, last_block: BlockNumHash::default(), running }
    }

    /// Starts on the next pools, unless the last ones are still being read.
    pub(super) fn start(&mut self, follower: &Follower) {
        let (count, block) = (self.node.settings().ingest.audit_pools, follower.at());
        if count == 0 || !self.running.is_empty() || block == self.last_block {
            return;
        }
        if self.waiting.is_empty() {
            self.waiting.extend(follower.tracker.traded().map(|pool| pool.address));
        }
        let turn = self.waiting.drain(self.waiting.len().saturating_sub(count)..);
        let mut pools: Vec<_> =
            turn.filter_map(|pool| follower.tracker.pool(&pool).cloned()).collect();
        // All of a pool's ticks can take a request by themselves, so one pool gets that, by lot.
        fastrand::shuffle(&mut pools);
        let ticked = pools.iter_mut().filter(|pool| pool.state.concentrated().is_some());
        for state in ticked.skip(1).filter_map(|pool| Arc::make_mut(pool).state.concentrated_mut())
        {
            venues::narrow(state, NEAR_WORDS);
        }
        let (node, point) = (self.node.clone(), ReadPoint::from(&follower.tip));
        self.last_block = block;
        self.running.spawn(async move {
            compare(&node, point, &pools).await.map_err(|failure| {
                debug!("the audit of block {} failed: {failure}", block.number);
                pools.iter().map(|pool| pool.address).collect()
            })
        });
    }

    /// Withholds the pools that a finished audit found to differ.
    pub(super) fn collect(&mut self, tracker: &mut Tracker) {
        match self.running.try_join_next() {
            Some(Ok(Ok(differing))) => {
                differing.into_iter().for_each(|pool| tracker.withhold(pool))
            }
            // They come again at the end of the round, if there is more of it.
            Some(Ok(Err(skipped))) if !self.waiting.is_empty() => {
                drop(self.waiting.splice(..0, skipped))
            }
            _ => {}
        }
    }
}

async fn compare(
    node: &Node,
    point: ReadPoint,
    pools: &[Arc<Pool>],
) -> Result<Vec<Address>, Failure> {
    let wrong: Vec<_> =
        differing(node, point, pools).await?.into_iter().map(|(pool, _)| pool).collect();
    meters::audited(pools.len());
    wrong.iter().for_each(|&pool| meters::audit_mismatch(pool, point.block.number));
    Ok(wrong)
}
