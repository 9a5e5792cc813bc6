//! Finds which transaction has spent a nonce, among any number that were signed with it.

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256, Bytes, U64};
use alloy::providers::{Provider, RootProvider};
use futures::future::try_join_all;
use serde::Deserialize;
use walras_executor::{Accounts, Head, withdraw_calldata};

use super::ledger::{Fate, NonceUse};
use crate::error::Error;
use crate::record::Settlement;

/// The most blocks to look through, and the most receipts to ask for, at one head.
const MOST_BLOCKS: u64 = 16;
const MOST_RECEIPTS: usize = 16;

/// A node that lags has no receipt yet, so a missing receipt proves nothing for this many heads.
const GRACE_HEADS: usize = 8;

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Block {
    parent_hash: B256,
    transactions: Vec<Listed>,
}

/// A transaction of a block, as its hash or whole.
#[derive(Debug, Deserialize)]
#[serde(untagged)]
enum Listed {
    Hash(B256),
    Whole { hash: B256, from: Address, nonce: U64, to: Option<Address>, input: Bytes },
}

pub(super) struct SpenderSearch<'a> {
    pub(super) node: &'a RootProvider,
    pub(super) head: &'a Head,
    pub(super) accounts: Accounts,
    pub(super) profit_token: Address,
}

impl SpenderSearch<'_> {
    /// What more is known now of a nonce that is spent at the head, and was not at `unspent_at`.
    pub(super) async fn advance(
        &self,
        nonce: u64,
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
            && let Some(mined) = self.transactions_since(block, entry.has_unlisted).await?
        {
            spender = mined.iter().find_map(|listed| self.ours(listed, nonce, entry));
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

    /// Its hash, if it is one of the trades that were signed with the nonce.
    fn ours(&self, listed: &Listed, nonce: u64, entry: &NonceUse) -> Option<B256> {
        match listed {
            Listed::Hash(hash) => entry.signed.contains(hash).then_some(*hash),
            Listed::Whole { hash, from, nonce: spent, to, input } => {
                let is_trade = *to == Some(self.accounts.executor())
                    && !input.starts_with(&withdraw_calldata(Address::ZERO)[..4]);
                (is_trade && (*from, spent.to()) == (self.accounts.owner(), nonce)).then_some(*hash)
            }
        }
    }

    async fn mined(&self, hashes: impl IntoIterator<Item = B256>) -> Result<Option<Fate>, Error> {
        let asking = hashes.into_iter().map(|hash| self.node.get_transaction_receipt(hash));
        Ok(try_join_all(asking).await?.into_iter().flatten().find_map(|receipt| {
            let settlement = Box::new(Settlement::of(&receipt, self.profit_token));
            Some(Fate::Mined { block_hash: receipt.block_hash?, settlement })
        }))
    }

    /// All transactions after a block, if it is one of the head's last few ancestors.
    async fn transactions_since(
        &self,
        start: BlockNumHash,
        whole: bool,
    ) -> Result<Option<Vec<Listed>>, Error> {
        let (mut mined, mut at) = (Vec::new(), self.head.hash);
        let blocks = self.head.number.saturating_sub(start.number);
        if blocks > MOST_BLOCKS {
            return Ok(None);
        }
        for _ in 0..blocks {
            let asking = self.node.raw_request("eth_getBlockByHash".into(), (at, whole));
            let Some(Block { parent_hash, transactions }) = asking.await? else { break };
            mined.extend(transactions);
            if parent_hash == start.hash {
                return Ok(Some(mined));
            }
            at = parent_hash;
        }
        Ok(None)
    }
}
