//! Walks a stretch of history.

use std::time::Instant;

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use tokio::sync::mpsc;
use walras_pools::Market;

use super::checkpoint::Snapshot;
use super::follower::Follower;
use super::live;
use super::update::ChainUpdate;
use super::windows::Rereads;
use crate::error::IngestError;
use crate::node::Node;
use crate::read::{BlockLogs, Kept, MOST_BLOCKS};
use crate::rpc::{Backoff, Failure};

const BLOCKS_AHEAD: usize = 256;
/// Attempts at one task, each with the transport's own retries, before the run ends.
const ATTEMPTS: u32 = 5;

type Fetched = Result<BlockLogs, IngestError>;

impl Node {
    /// The market at one block, or at the head.
    pub async fn snapshot(&self, block: Option<u64>) -> Result<Snapshot, IngestError> {
        // Boxed for the same reason as in `Feed::live`.
        let Some(block) = block else { return Box::pin(live::snapshot(self)).await };
        self.check_range(block, block).await?;
        let follower = Box::pin(load(self, block)).await?;
        follower.log_left_out();
        Ok(follower.snapshot())
    }

    /// Waits before another attempt to read a past block, or fails if none could succeed.
    async fn pause(
        &self,
        backoff: &mut Backoff,
        kept: Kept,
        block: u64,
        failure: Failure,
    ) -> Result<(), IngestError> {
        if failure.is_missing() || failure.is_refusal() {
            let error = self.explain(kept, block, failure.clone()).await;
            if failure.is_refusal() || matches!(error, IngestError::Pruned { .. }) {
                return Err(error);
            }
        }
        Ok(backoff.pause_after(failure, ATTEMPTS).await?)
    }
}

/// Blocks are fetched ahead but applied only on demand, so that ticks which are asked for after
/// one block always come with the next, and a replay repeats.
pub(crate) async fn range(
    node: &Node,
    from: u64,
    to: u64,
    rereads: Rereads,
) -> Result<(Market, BoxStream<'static, Result<ChainUpdate, IngestError>>), IngestError> {
    node.check_range(from, to).await?;
    let mut follower = load(node, from).await?;
    let (market, first) = follower.hand_over();
    let (sender, blocks) = mpsc::channel(BLOCKS_AHEAD);
    let node = node.clone();
    tokio::spawn(async move {
        tokio::select! {
            Err(error) = fetch(&node, from + 1, to, &sender) => drop(sender.send(Err(error)).await),
            () = sender.closed() => {}
        }
    });
    let rest =
        stream::try_unfold(RangeFollower { follower, blocks, rereads, to }, RangeFollower::step);
    Ok((market, stream::iter([Ok(first)]).chain(rest.into_stream()).fuse().boxed()))
}

struct RangeFollower {
    follower: Follower,
    blocks: mpsc::Receiver<Fetched>,
    rereads: Rereads,
    to: u64,
}

impl RangeFollower {
    async fn step(mut self) -> Result<Option<(ChainUpdate, Self)>, IngestError> {
        let tip = self.follower.at();
        if tip.number >= self.to {
            return Ok(None);
        }
        let block = self.blocks.recv().await;
        let block =
            block.ok_or_else(|| IngestError::Rpc("fetching blocks has stopped".to_owned()))??;
        if block.header.parent_hash != tip.hash {
            return Err(IngestError::Reorganised(tip.number));
        }
        let seen = Instant::now();
        self.rereads.hand_to(&mut self.follower.tracker);
        self.follower.apply(block);
        settle(&mut self.follower).await?;
        Ok(Some((self.follower.take_update(seen), self)))
    }
}

async fn load(node: &Node, block: u64) -> Result<Follower, IngestError> {
    let mut backoff = Backoff::default();
    let header = loop {
        match node.reader().header(block).await {
            Ok(header) => break header,
            Err(failure) => node.pause(&mut backoff, Kept::State, block, failure).await?,
        }
    };
    let mut follower = Follower::new(node, header, 0);
    settle(&mut follower).await?;
    Ok(follower)
}

async fn settle(follower: &mut Follower) -> Result<(), IngestError> {
    let mut backoff = Backoff::default();
    while !follower.is_settled() {
        match follower.work().await {
            Ok(()) => backoff = Backoff::default(),
            Err(failure) => {
                let (kept, block) = follower.needs();
                follower.node.pause(&mut backoff, kept, block, failure).await?;
            }
        }
    }
    Ok(())
}

async fn fetch(
    node: &Node,
    mut next: u64,
    to: u64,
    sender: &mpsc::Sender<Fetched>,
) -> Result<(), IngestError> {
    let mut backoff = Backoff::default();
    while next <= to {
        match node.reader().blocks(next, to.min(next + MOST_BLOCKS - 1)).await {
            Ok(blocks) => {
                backoff = Backoff::default();
                next += blocks.len() as u64;
                for block in blocks {
                    _ = sender.send(Ok(block)).await;
                }
            }
            Err(failure) => node.pause(&mut backoff, Kept::Logs, next, failure).await?,
        }
    }
    Ok(())
}
