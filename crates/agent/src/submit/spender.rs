//! Finds which transaction has spent a nonce, among any number that were signed with it.

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256};
use alloy::providers::{Provider, RootProvider};
use futures::future::try_join_all;
use serde::Deserialize;
use walras_executor::Head;

use super::ledger::{Fate, NonceUse};
use crate::error::Error;
use crate::record::Settlement;

/// The most blocks to look through, and the most receipts to ask for, at one head.
const MOST_BLOCKS: u64 = 16;
const MOST_RECEIPTS: usize = 16;

/// A node that lags has no receipt yet, so its word does not count for this many heads.
const GRACE_HEADS: usize = 8;

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct BlockHashes {
    parent_hash: B256,
    transactions: Vec<B256>,
}

pub(super) struct SpenderSearch<'a> {
    pub(super) node: &'a RootProvider,
    pub(super) head: &'a Head,
    pub(super) profit_token: Address,
}

impl SpenderSearch<'_> {
    /// What more is known now of a nonce that is spent at the head, and was not at `unspent_at`.
    pub(super) async fn advance(
        &self,
        entry: &NonceUse,
        unspent_at: Option<BlockNumHash>,
    ) -> Result<Fate, Error> {
        let (since, asked, mut spender) = match entry.fate {
            Fate::Sought { since, asked, spender } => (since, asked, spender),
            _ => (self.head.number, 0, None),
        };
        let likeliest = spender.or(entry.signed.last().copied());
        if let Some(mined) = self.mined(likeliest).await? {
            return Ok(mined);
        }
        if let (None, Some(block)) = (spender, unspent_at)
            && let Some(hashes) = self.transactions_since(block).await?
        {
            spender = hashes.into_iter().find(|hash| entry.signed.contains(hash));
            if spender.is_none() {
                return Ok(Fate::Foreign { since });
            }
            if let Some(mined) = self.mined(spender).await? {
                return Ok(mined);
            }
        }
        if spender.is_some() {
            return Ok(Fate::Sought { since, asked, spender });
        }

        // After an outage or a reorg there are only the receipts to go by.
        let count = entry.signed.len();
        let each_head = MOST_RECEIPTS.min(count);
        let turn = entry.signed.iter().rev().cycle().skip(asked % count.max(1)).take(each_head);
        let asked = asked.saturating_add(each_head);
        Ok(match self.mined(turn.copied()).await? {
            Some(mined) => mined,
            None if asked >= GRACE_HEADS * each_head + count => Fate::Foreign { since },
            None => Fate::Sought { since, asked, spender: None },
        })
    }

    async fn mined(&self, hashes: impl IntoIterator<Item = B256>) -> Result<Option<Fate>, Error> {
        let asking = hashes.into_iter().map(|hash| self.node.get_transaction_receipt(hash));
        Ok(try_join_all(asking).await?.into_iter().flatten().find_map(|receipt| {
            let settlement = Settlement::of(&receipt, self.profit_token);
            Some(Fate::Mined { block_hash: receipt.block_hash?, settlement })
        }))
    }

    /// All transactions after a block, if it is one of the head's last few ancestors.
    async fn transactions_since(&self, start: BlockNumHash) -> Result<Option<Vec<B256>>, Error> {
        let (mut hashes, mut at) = (Vec::new(), self.head.hash);
        let blocks = self.head.number.saturating_sub(start.number);
        if blocks > MOST_BLOCKS {
            return Ok(None);
        }
        for _ in 0..blocks {
            let asking = self.node.raw_request("eth_getBlockByHash".into(), (at, false));
            let Some(BlockHashes { parent_hash, transactions }) = asking.await? else { break };
            hashes.extend(transactions);
            if parent_hash == start.hash {
                return Ok(Some(hashes));
            }
            at = parent_hash;
        }
        Ok(None)
    }
}
