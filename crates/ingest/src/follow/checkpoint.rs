//! A snapshot that also says how to go on from it.

use std::path::Path;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256, keccak256};
use alloy::rpc::types::Header;
use serde::{Deserialize, Serialize};
use tracing::info;
use walras_pools::{Market, check_replaceable, replace_file};

use super::follower::Follower;
use super::search::PoolSearch;
use crate::error::IngestError;
use crate::node::Node;
use crate::rpc::Failure;
use crate::scope::Scope;
use crate::venues::PoolKind;

const VERSION: u32 = 1;

/// A market at one block, from which a live [`Feed`](crate::Feed) can resume.
#[derive(Debug)]
pub struct Snapshot {
    market: Market,
    checkpoint: Checkpoint,
}

/// The top-level field that a checkpoint adds to the snapshot format.
#[derive(Debug, Serialize, Deserialize)]
struct Extra<T> {
    checkpoint: T,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Checkpoint {
    version: u32,
    block_hash: B256,
    /// An older block of the same chain. After a reorg, new pools are sought from there on.
    ancestor: (u64, B256),
    /// Hashes of the settings, and of the tokens and pools.
    settings: B256,
    checksum: B256,
    /// Pools that are tracked but not in the market: thin, paused, left out or not yet read.
    idle: Vec<Idle>,
    searches: Vec<PoolSearch>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Idle {
    address: Address,
    #[serde(flatten)]
    kind: PoolKind,
}

impl Snapshot {
    /// The pools that may be traded.
    pub fn market(&self) -> &Market {
        &self.market
    }

    /// Fails where [`Snapshot::save`] would for want of a folder or a permission, without waiting
    /// for a load.
    pub fn check_path(path: &Path) -> Result<(), IngestError> {
        check_replaceable(path)
            .map_err(|source| IngestError::Write { path: path.to_owned(), source })
    }

    /// Writes a snapshot file. Whatever happens meanwhile, the path holds the old file or the new.
    pub fn save(&self, path: &Path) -> Result<(), IngestError> {
        let checksum = checksum(&self.market);
        let extra = Extra { checkpoint: Checkpoint { checksum, ..self.checkpoint.clone() } };
        replace_file(path, |file| self.market.write_with(file, &extra))
            .map_err(|source| IngestError::Write { path: path.to_owned(), source })
    }

    /// The error says why the file cannot be resumed from.
    pub(super) fn read(path: &Path, scope: &Scope) -> Result<Self, String> {
        let (market, extra) = Market::read_with::<Extra<Option<serde_json::Value>>>(path)
            .map_err(|error| format!("it is damaged ({error})"))?;
        if market.chain_id() != scope.chain_id {
            return Err(format!("it is of chain {}, not {}", market.chain_id(), scope.chain_id));
        }
        let checkpoint = extra.checkpoint.ok_or("it is a snapshot that names no block hash")?;
        if checkpoint["version"].as_u64().is_some_and(|version| version > VERSION.into()) {
            return Err("a newer release wrote it: upgrade Walras to use it".to_owned());
        }
        let checkpoint: Checkpoint = serde_json::from_value(checkpoint)
            .map_err(|error| walras_pools::printable(&format!("it is damaged ({error})")))?;
        if scope.venues_known_to(checkpoint.settings).is_none() {
            return Err("it was written for other venues, tokens or filters".to_owned());
        }
        if checkpoint.checksum != checksum(&market) || market.block().is_none() {
            return Err("it is damaged (its checksum does not match)".to_owned());
        }
        Ok(Self { market, checkpoint })
    }
}

/// Does not depend on the order of the rows, nor on how the file spells them.
fn checksum(market: &Market) -> B256 {
    fn hash(row: &impl Serialize) -> B256 {
        keccak256(serde_json::to_vec(row).unwrap_or_default())
    }
    let rows = market.tokens().iter().map(hash).chain(market.pools().map(hash));
    rows.fold(hash(&market.block()), |sum, row| sum ^ row)
}

impl Follower {
    pub(super) fn snapshot(&self) -> Snapshot {
        let mut idle: Vec<_> =
            self.tracker.idle().map(|(address, kind)| Idle { address, kind }).collect();
        idle.sort_unstable_by_key(|pool| pool.address);
        let ancestor = self.trail.front().copied().unwrap_or(self.at());
        let checkpoint = Checkpoint {
            version: VERSION,
            block_hash: self.tip.hash,
            ancestor: (ancestor.number, ancestor.hash),
            settings: self.node.scope().fingerprint(),
            // Left to whichever thread saves it.
            checksum: B256::ZERO,
            idle,
            searches: self.searches.iter().cloned().collect(),
        };
        Snapshot { market: self.tracker.market(self.node.scope(), self.tip.number), checkpoint }
    }

    /// At the snapshot's block if the node's chain holds it, and otherwise at the head.
    pub(super) async fn resume(
        node: &Node,
        Snapshot { market, checkpoint }: &Snapshot,
        head: &Header,
        journal_blocks: usize,
    ) -> Result<Self, Failure> {
        let saved = BlockNumHash::new(market.block().unwrap_or(0), checkpoint.block_hash);
        info!(block = saved.number, pools = market.pools().len(), "resuming from the checkpoint");
        let header = match node.reader().header(saved.number).await {
            Err(failure) if !failure.is_missing() && !failure.is_refusal() => {
                return Err(failure);
            }
            header => header.ok().filter(|header| header.hash == saved.hash),
        };
        let is_on_chain = header.is_some();
        let mut follower =
            Self::holding(node, header.unwrap_or(head.clone()), market, journal_blocks);
        let ancestor = Some(BlockNumHash::from(checkpoint.ancestor));
        follower.trail =
            ancestor.filter(|old| old.number < saved.number).into_iter().chain([saved]).collect();
        follower.searches = checkpoint.searches.clone().into();
        let scope = node.scope();
        let known = scope.venues_known_to(checkpoint.settings).unwrap_or(0);
        if checkpoint.settings != scope.fingerprint() {
            follower.searches.extend(PoolSearch::plan_after(known, scope, 0, saved.number));
        }
        checkpoint.idle.iter().for_each(|pool| follower.tracker.discover(pool.address, pool.kind));
        if !is_on_chain {
            follower.reload(head, "the node does not have the checkpoint's block").await?;
        }
        Ok(follower)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn idle_pools_of_the_first_release_are_read_and_a_variant_is_kept() {
        let again = |idle| json!(from_value::<Idle>(idle).unwrap());
        let pair = json!({"address": Address::ZERO, "kind": "uniswap_v2", "fee_ppm": 3000});
        assert_eq!(again(pair.clone()), pair);
        let mut pool = json!({"address": Address::ZERO, "kind": "uniswap_v3"});
        assert_eq!(again(pool.clone())["variant"], "uniswap");
        pool["variant"] = json!("pancake");
        assert_eq!(again(pool.clone()), pool);
    }
}
