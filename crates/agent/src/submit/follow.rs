//! Following sent transactions to their end.

use std::time::Duration;

use alloy::eips::BlockNumHash;
use alloy::primitives::U256;
use alloy::providers::Provider;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use walras_executor::Head;

use super::allowance::Allowance;
use super::ledger::Fate;
use super::offers::Offers;
use super::spender::SpenderSearch;
use super::submitter::Submitter;
use crate::error::Error;
use crate::monitor;
use crate::record::Settlement;

/// A spent nonce is watched for a reorg until its block is final.
const FINALITY_BLOCKS: u64 = 96;

/// While it is unknown which transaction spent a nonce, none is called expired for this many blocks.
const GRACE_BLOCKS: u64 = 4;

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
        (self.allowance, self.offers) = (None, Offers::default());
        self.doubts_blocks |= is_reorg;
        let known = news.len();
        match cancel.run_until_cancelled(Box::pin(self.review(head, news))).await {
            Some(Ok(allowance)) => {
                self.health.reviewed(&allowance);
                self.allowance = Some(allowance);
            }
            Some(Err(error)) => self.health.not_reviewed(&error),
            None => {}
        }
        if news.len() > known {
            news[known..].iter().for_each(|settlement| self.health.settled(settlement));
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
        while self.ledger.awaited().is_some() && !cancel.is_cancelled() {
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
        if let Some(hash) = self.ledger.awaited() {
            tracing::warn!(%hash, "stopped before this transaction was settled");
        }
    }

    /// Each piece of news is booked as it comes, so this may be dropped at any point.
    async fn review(
        &mut self,
        head: &Head,
        news: &mut Vec<Settlement>,
    ) -> Result<Allowance, Error> {
        let (node, owner) = (self.owner.node.provider(), self.accounts.owner());
        let (next_nonce, balance): (u64, U256) = tokio::try_join!(
            node.get_transaction_count(owner).hash(head.hash).into_future(),
            node.get_balance(owner).hash(head.hash).into_future(),
        )?;
        let search = SpenderSearch {
            node: &node,
            head,
            accounts: self.accounts,
            profit_token: self.owner.node.wrapped_native(),
        };
        let books = &mut self.ledger.books;
        let mut book = |settlement: Settlement| {
            books.enter(&settlement);
            monitor::settled(&settlement);
            news.push(settlement);
        };

        for (&nonce, entry) in &mut self.ledger.nonces {
            let is_spent = nonce < next_nonce;
            if self.doubts_blocks || !is_spent {
                if let Fate::Mined { block_hash, settlement } = &entry.fate {
                    let receipt = node.get_transaction_receipt(settlement.hash).await?;
                    if receipt.is_some_and(|receipt| receipt.block_hash == Some(*block_hash)) {
                        continue;
                    }
                    book(settlement.undone());
                    entry.awaited.insert(settlement.hash, settlement.block);
                }
                entry.fate = Fate::Unspent;
            }
            if is_spent && entry.fate.is_open() {
                let unspent_at =
                    self.reviewed.filter(|&(_, next)| next <= nonce).map(|(block, _)| block);
                entry.fate = search.advance(nonce, entry, unspent_at).await?;
                if let Fate::Mined { settlement, .. } = &mut entry.fate {
                    settlement.target = entry.targets.get(&settlement.hash).copied();
                    entry.awaited.remove(&settlement.hash);
                    book(Settlement::clone(settlement));
                }
            }
            let grace = if matches!(entry.fate, Fate::Sought { .. }) { GRACE_BLOCKS } else { 0 };
            let is_over = |_: &_, target: &mut u64| head.number >= target.saturating_add(grace);
            for (hash, target_block) in entry.awaited.extract_if(.., is_over) {
                let target = entry.targets.get(&hash).copied();
                book(Settlement { target, ..Settlement::expired(hash, target_block) });
            }
            if !matches!(entry.fate, Fate::Sought { .. }) {
                entry.trim();
            }
        }
        self.doubts_blocks = false;
        self.reviewed = Some((BlockNumHash::new(head.number, head.hash), next_nonce));
        let is_recent = |block: u64| head.number < block.saturating_add(FINALITY_BLOCKS);
        self.ledger.nonces.retain(|_, entry| match &entry.fate {
            Fate::Unspent | Fate::Sought { .. } => true,
            Fate::Mined { settlement, .. } => is_recent(settlement.block),
            Fate::Foreign { since } => is_recent(*since),
        });
        self.allow(head, next_nonce, balance).await
    }

    async fn allow(&self, head: &Head, nonce: u64, balance: U256) -> Result<Allowance, Error> {
        let left = self.ledger.books.left_of(self.limits.max_loss);
        monitor::key_stands_at(balance, left);
        let (least_priority_fee, least_max_fee) = self.least_replacing_fees(nonce).await?;
        Ok(Allowance {
            nonce,
            balance,
            key_reserve: self.limits.key_reserve,
            loss: self.left_to_lose(nonce),
            base_fee: head.next_base_fee.into(),
            priority_fee: least_priority_fee.max(self.limits.priority_fee_wei.into()),
            least_max_fee,
            is_public: self.is_public(),
        })
    }

    /// A mempool gives a nonce to a new transaction only if both its priority fee and its cap are
    /// a tenth higher.
    async fn least_replacing_fees(&self, nonce: u64) -> Result<(u128, u128), Error> {
        let entry = self.ledger.nonces.get(&nonce).filter(|_| self.is_public());
        for old in entry.into_iter().flat_map(|entry| entry.public.iter().rev()) {
            if self.owner.node.provider().get_transaction_by_hash(old.hash).await?.is_some() {
                let raised = |fee: u128| fee.saturating_add(fee / 8 + 1);
                return Ok((raised(old.priority_fee), raised(old.max_fee)));
            }
        }
        Ok((0, 0))
    }
}
