//! Following sent transactions to their end.

use std::time::Duration;

use alloy::primitives::U256;
use alloy::providers::Provider;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use walras_executor::Head;

use super::ledger::{Fate, Sent};
use super::submitter::{Standing, Submitter};
use crate::error::Error;
use crate::monitor;
use crate::record::Settlement;

/// A mined transaction is watched for a reorg until its block is final.
const FINALITY_BLOCKS: u64 = 96;

/// How long a lagging node may take to produce a receipt, or a reorg to bring one.
const GRACE_BLOCKS: u64 = 8;

/// Nodes drop a waiting transaction after some hours.
const MEMPOOL_BLOCKS: u64 = 2000;

/// How long the last block's transaction is waited for: a slot, and a little.
const LAST_WAIT: Duration = Duration::from_secs(15);

impl Submitter {
    /// Brings the books up to `head`. Unless that succeeds nothing is sent on it.
    pub(crate) async fn follow(
        &mut self,
        head: &Head,
        is_reorg: bool,
        cancel: &CancellationToken,
        news: &mut Vec<Settlement>,
    ) {
        self.standing = None;
        self.doubts_blocks |= is_reorg;
        let known = news.len();
        match cancel.run_until_cancelled(self.review(head, news)).await {
            Some(Ok(standing)) => self.standing = Some(standing),
            Some(Err(error)) => tracing::warn!("cannot follow what was sent: {error}"),
            None => {}
        }
        if news.len() > known {
            self.note_halt();
            if let Err(error) = self.file.save(&self.ledger) {
                tracing::warn!("{error}");
            }
        }
    }

    /// At the end of a run, waits a little for the fate of what is still pending.
    pub(crate) async fn see_through(
        &mut self,
        stop: &CancellationToken,
        news: &mut Vec<Settlement>,
    ) {
        let (cancel, mut seen) = (stop.child_token(), None);
        let deadline = cancel.clone();
        tokio::spawn(async move {
            _ = timeout(LAST_WAIT, deadline.cancelled()).await;
            deadline.cancel();
        });
        while self.pending().is_some() && !cancel.is_cancelled() {
            if let Some(Ok(header)) = cancel.run_until_cancelled(self.owner.node.head()).await
                && seen.replace(header.hash) != Some(header.hash)
            {
                self.follow(&Head::from(&header), false, &cancel, news).await;
            } else {
                sleep(Duration::from_millis(100)).await;
            }
        }
    }

    pub(crate) fn warn_of_unsettled(&self) {
        if let Some(Sent { submission, .. }) = self.pending() {
            tracing::warn!(hash = %submission.hash, "stopped before this transaction was settled");
        }
    }

    /// Each piece of news is booked as it comes, so this may be dropped at any point.
    async fn review(&mut self, head: &Head, news: &mut Vec<Settlement>) -> Result<Standing, Error> {
        let (node, owner) = (self.owner.node.provider(), self.accounts.owner());
        let (nonce, balance): (u64, U256) = tokio::try_join!(
            node.get_transaction_count(owner).hash(head.hash).into_future(),
            node.get_balance(owner).hash(head.hash).into_future(),
        )?;
        let token = self.owner.node.wrapped_native();
        let (watched, books) = (&mut self.ledger.watched, &mut self.ledger.books);
        let mut book = |settlement: Settlement| {
            books.enter(&settlement);
            monitor::settled(&settlement);
            news.push(settlement);
        };

        for sent in watched.iter_mut().filter(|_| self.doubts_blocks) {
            let Fate::Mined { block_hash, settlement } = &sent.fate else { continue };
            let receipt = node.get_transaction_receipt(sent.submission.hash).await?;
            if receipt.is_none_or(|receipt| receipt.block_hash != Some(*block_hash)) {
                book(settlement.undone());
                // Once in a block it is public, however it was sent.
                (sent.fate, sent.is_public, sent.possible_until) =
                    (Fate::Pending, true, head.number);
            }
        }
        self.doubts_blocks = false;

        // Of those that share a nonce one at most is mined, most likely the newest.
        let is_mined = |sent: &&Sent| matches!(sent.fate, Fate::Mined { .. });
        let mut explained: Vec<_> =
            watched.iter().filter(is_mined).map(|sent| sent.submission.nonce).collect();
        for sent in watched.iter_mut().rev() {
            let Sent { submission, is_public, possible_until, fate } = sent;
            let is_used = nonce > submission.nonce;
            if is_used && !explained.contains(&submission.nonce) {
                let receipt = node.get_transaction_receipt(submission.hash).await?;
                if let Some((block_hash, receipt)) = receipt.and_then(|r| Some((r.block_hash?, r)))
                {
                    let settlement = Settlement::of(&receipt, token);
                    *possible_until = settlement.block;
                    *fate = Fate::Mined { block_hash, settlement: settlement.clone() };
                    explained.push(submission.nonce);
                    book(settlement);
                }
            } else if !is_used && *is_public {
                let dropped = submission.target_block.saturating_add(MEMPOOL_BLOCKS);
                *possible_until = head.next_number().min(dropped);
            }
        }
        for sent in watched.iter_mut().filter(|sent| sent.fate == Fate::Pending) {
            let Sent { submission, .. } = &sent;
            let may_have_run = nonce > submission.nonce && !explained.contains(&submission.nonce);
            let grace = if may_have_run { GRACE_BLOCKS / 2 } else { 0 };
            if head.number >= submission.target_block.saturating_add(grace) {
                book(Settlement::expired(submission));
                sent.fate = Fate::Expired;
            }
        }

        watched.retain(|sent| match sent.fate {
            Fate::Pending => true,
            Fate::Expired => head.number < sent.possible_until.saturating_add(GRACE_BLOCKS),
            Fate::Mined { .. } => head.number < sent.possible_until.saturating_add(FINALITY_BLOCKS),
        });
        Ok(Standing { nonce, balance })
    }
}
