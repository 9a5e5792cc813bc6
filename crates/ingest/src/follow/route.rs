//! The way from the tip to a head: by parent hashes, by ranges, or by reading everything again.

use alloy::eips::BlockNumHash;
use alloy::rpc::types::Header;

use super::follower::Follower;
use super::search::PoolSearch;
use crate::meters;
use crate::read::{BlockLogs, MOST_BLOCKS};
use crate::rpc::{Failure, FailureKind};

/// A head further off than this is reached by ranges, not by walking back from it.
const LONGEST_WALK: u64 = 4;
/// Past this many blocks, reading the pools again costs less than their logs.
const LONGEST_CATCH_UP: u64 = 2048;

impl Follower {
    /// Whether a head is the tip or older, as a lagging node's is.
    pub(super) fn is_past(&self, head: &Header) -> bool {
        head.number <= self.tip.number
            && match self.on_trail(head.number) {
                Some(ours) => ours.hash == head.hash,
                None => head.timestamp <= self.tip.timestamp,
            }
    }

    /// Blocks that lead toward the head. The caller applies the first of them before any `await`,
    /// since the blocks that they replace are already undone. None, if the tip has jumped there.
    pub(super) async fn blocks_toward(&mut self, head: &Header) -> Result<Vec<BlockLogs>, Failure> {
        let node = self.node.clone();
        let (reader, next) = (node.reader(), self.tip.number.saturating_add(1));
        let mut oldest = head.clone();
        if head.number.saturating_sub(self.tip.number) > LONGEST_CATCH_UP {
            return self.reload(head, "the node is far ahead").await;
        } else if head.number.saturating_sub(self.tip.number) > LONGEST_WALK {
            let mut blocks =
                match reader.blocks(next, head.number.min(self.tip.number + MOST_BLOCKS)).await {
                    Err(failure) if failure.is_refusal() => {
                        return self.reload(head, &format!("cannot catch up ({failure})")).await;
                    }
                    blocks => blocks?,
                };
            let mut parent = self.tip.hash;
            let linked = blocks.iter().take_while(|block| {
                std::mem::replace(&mut parent, block.header.hash) == block.header.parent_hash
            });
            match (linked.count(), blocks.first()) {
                (0, Some(first)) => oldest = first.header.clone(),
                (count, _) => {
                    blocks.truncate(count);
                    return Ok(blocks);
                }
            }
        }

        let floor = self.tip.number.saturating_sub(self.tracker.undoable() as u64);
        let mut headers = Vec::new();
        let fork = loop {
            let Some(number) = oldest.number.checked_sub(1).filter(|&number| number >= floor)
            else {
                return self.reload(head, "the head is on another fork").await;
            };
            if self.on_trail(number).is_some_and(|ours| ours.hash == oldest.parent_hash) {
                break number;
            }
            let parent = reader.parent(&oldest).await?;
            headers.push(std::mem::replace(&mut oldest, parent));
        };
        let mut blocks = Vec::new();
        for header in [oldest].into_iter().chain(headers.into_iter().rev()) {
            blocks.push(reader.block(header).await?);
        }
        if fork < self.tip.number {
            (fork..self.tip.number).for_each(|_| self.tracker.undo());
            self.drop_from(fork + 1);
        }
        Ok(blocks)
    }

    /// Jumps to the head with every pool unread, and searches the blocks that were jumped over.
    pub(super) async fn reload(
        &mut self,
        head: &Header,
        reason: &str,
    ) -> Result<Vec<BlockLogs>, Failure> {
        let shared = self.shared_with(head).await?;
        let last_shared = shared.checked_sub(1).map(|at| self.trail[at].number);
        match self.trail.get(shared) {
            Some(first) => {
                self.drop_from(first.number);
                meters::reload("the chain was reorganised too deeply to undo");
            }
            None => meters::reload(reason),
        }
        let searched = last_shared.filter(|_| self.searches.is_empty());
        self.searches =
            PoolSearch::plan(self.node.scope(), searched.map_or(0, |last| last + 1), head.number);
        self.old_logs = None;
        self.tracker.withhold_all();
        self.trail.retain(|block| block.number < head.number);
        self.move_to(head.clone());
        Ok(Vec::new())
    }

    /// How many blocks at the start of the trail are on the node's chain.
    async fn shared_with(&self, head: &Header) -> Result<usize, Failure> {
        let mut shared = 0;
        let mut unshared = self.trail.partition_point(|block| block.number <= head.number);
        while shared < unshared {
            let middle = shared.midpoint(unshared);
            let BlockNumHash { number, hash } = self.trail[middle];
            match self.node.reader().header(number).await {
                Ok(theirs) if theirs.hash != hash => unshared = middle,
                Ok(_) => shared = middle + 1,
                Err(failure) if failure.fault == FailureKind::Pruned => unshared = middle,
                Err(failure) => return Err(failure),
            }
        }
        Ok(shared)
    }

    fn drop_from(&mut self, first: u64) {
        let last = self.trail.back().map_or(first, |last| last.number);
        meters::reorg(first, last.saturating_sub(first) + 1);
        self.trail.retain(|block| block.number < first);
        self.first_dropped = Some(self.first_dropped.map_or(first, |older| older.min(first)));
        self.node.reader().forget_tokens();
    }
}
