//! The books, and every transaction that was signed with a nonce whose use is not final yet.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

use super::books::Books;
use crate::decimal;
use crate::record::{Settlement, Submission};

pub(super) const VERSION: u64 = 2;

/// How many public transactions are kept for a nonce. The newest may have been refused, which leaves
/// an earlier one waiting in the mempool.
const PUBLIC_KEPT: usize = 3;
/// Hundreds of back-runs can be signed for one block, so only this many outlast it.
const BACKRUNS_KEPT: usize = 128;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Ledger {
    /// Whose nonces these are.
    pub(super) owner: Option<Address>,
    pub(super) books: Books,
    #[serde(default)]
    pub(super) nonces: BTreeMap<u64, NonceUse>,
    /// What version 1 has in place of `nonces`.
    #[serde(default, skip_serializing)]
    watched: Vec<Watched>,
}

/// The transactions that share a nonce. One of them at most can be mined, however late.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct NonceUse {
    /// Oldest first.
    pub(super) signed: Vec<B256>,
    /// The highest gas limit times fee among them.
    #[serde(with = "decimal")]
    worst_case: U256,
    /// Those of which nothing has been reported yet, each with the block that it is for.
    pub(super) awaited: BTreeMap<B256, u64>,
    /// The last few that went to the mempool, where a new one must outbid them.
    pub(super) public: Vec<Submission>,
    /// For those that are back-runs, the target.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) targets: BTreeMap<B256, B256>,
    /// Whether back-runs have been left out of `signed`. If one of them is mined, it is recognised
    /// by its sender and nonce.
    #[serde(default)]
    pub(super) has_unlisted: bool,
    pub(super) fate: Fate,
}

impl NonceUse {
    /// Forgets the oldest back-runs. Their blocks have passed, so they can only revert.
    pub(super) fn trim(&mut self) {
        let Self { signed, targets, awaited, has_unlisted, .. } = self;
        signed.retain(|hash| {
            let is_spare = targets.len() > BACKRUNS_KEPT && !awaited.contains_key(hash);
            let is_dropped = is_spare && targets.remove(hash).is_some();
            *has_unlisted |= is_dropped;
            !is_dropped
        });
    }
}

/// What has become of a nonce.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Fate {
    #[default]
    Unspent,
    /// Spent by block `since`, but no receipt has been found in `asked` requests. `spender` is the
    /// transaction, if a block has shown it.
    Sought {
        since: u64,
        asked: usize,
        spender: Option<B256>,
    },
    Mined {
        block_hash: B256,
        settlement: Box<Settlement>,
    },
    /// Spent by a transaction that is not among these, such as a withdrawal.
    Foreign {
        since: u64,
    },
}

impl Fate {
    /// Whether the nonce may yet cost something that is not in the books.
    pub(super) fn is_open(&self) -> bool {
        matches!(self, Self::Unspent | Self::Sought { .. })
    }
}

#[derive(Debug, Deserialize)]
struct Watched {
    submission: Submission,
    is_public: bool,
    fate: WatchedFate,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
enum WatchedFate {
    Pending,
    Expired,
    Mined { block_hash: B256, settlement: Box<Settlement> },
}

impl Ledger {
    /// Brings what was read from a file of version 1 into today's form.
    pub(super) fn migrated(mut self) -> Self {
        for Watched { submission, is_public, fate } in std::mem::take(&mut self.watched) {
            // That version did not keep the gas limit.
            let entry = self.enter(&submission, U256::ZERO, is_public);
            if !matches!(fate, WatchedFate::Pending) {
                entry.awaited.remove(&submission.hash);
            }
            if let WatchedFate::Mined { block_hash, settlement } = fate {
                entry.fate = Fate::Mined { block_hash, settlement };
            }
        }
        self
    }

    pub(super) fn enter(
        &mut self,
        sent: &Submission,
        worst_case: U256,
        is_public: bool,
    ) -> &mut NonceUse {
        let entry = self.nonces.entry(sent.nonce).or_default();
        // The same block gives the same signature again after a restart.
        entry.signed.retain(|&hash| hash != sent.hash);
        entry.signed.push(sent.hash);
        entry.worst_case = entry.worst_case.max(worst_case);
        entry.awaited.insert(sent.hash, sent.target_block);
        if is_public {
            entry.public.push(sent.clone());
            entry.public.drain(..entry.public.len().saturating_sub(PUBLIC_KEPT));
        }
        entry
    }

    /// The most that other nonces can still lose, beyond what is in the books.
    pub(super) fn at_risk_besides(&self, nonce: u64) -> U256 {
        let open =
            self.nonces.iter().filter(|(other, entry)| **other != nonce && entry.fate.is_open());
        open.fold(U256::ZERO, |sum, (_, entry)| sum.saturating_add(entry.worst_case))
    }

    /// The most that can be lost with this nonce.
    pub(super) fn at_risk_with(&self, nonce: u64) -> U256 {
        self.nonces.get(&nonce).map_or(U256::ZERO, |entry| entry.worst_case)
    }

    /// A transaction of which nothing has been reported yet.
    pub(super) fn awaited(&self) -> Option<B256> {
        self.nonces.values().find_map(|entry| entry.awaited.keys().next().copied())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn a_file_of_version_1_loses_no_transaction_and_no_settlement() {
        let text = include_str!("../../../../tests/fixtures/version-1.ledger");
        let old: Value = serde_json::from_str(text).unwrap();
        let ledger = serde_json::from_str::<Ledger>(text).unwrap().migrated();
        let new = json!(serde_json::from_value::<Ledger>(json!(ledger)).unwrap());
        assert_eq!((&new["owner"], &new["books"]), (&old["owner"], &old["books"]));
        for Watched { submission, fate, .. } in
            serde_json::from_str::<Ledger>(text).unwrap().watched
        {
            let entry = &ledger.nonces[&submission.nonce];
            assert!(entry.signed.contains(&submission.hash) && entry.public.contains(&submission));
            assert_eq!(
                entry.awaited.contains_key(&submission.hash),
                matches!(fate, WatchedFate::Pending)
            );
            if let WatchedFate::Mined { block_hash, settlement } = fate {
                assert_eq!(entry.fate, Fate::Mined { block_hash, settlement });
            }
        }
        assert_eq!(new["nonces"], json!(ledger.nonces));
        assert_eq!(Vec::from_iter(ledger.nonces.values().map(|it| it.signed.len())), [1, 1, 1, 2]);
    }

    #[test]
    fn a_nonce_is_at_risk_for_its_dearest_transaction_until_it_is_booked() {
        let mut ledger = Ledger::default();
        for (hash, nonce, worst_case) in [(1, 7, 30), (2, 7, 20), (3, 8, 5), (4, 9, 100)] {
            let (hash, errors) = (B256::with_last_byte(hash), Vec::new());
            let sent = Submission {
                hash,
                nonce,
                target_block: 1,
                max_fee: 1,
                priority_fee: 1,
                accepted: true,
                errors,
            };
            ledger.enter(&sent, U256::from(worst_case), false);
        }
        assert_eq!(ledger.at_risk_besides(9), U256::from(35));
        ledger.nonces.entry(7).or_default().fate =
            Fate::Sought { since: 1, asked: 0, spender: None };
        ledger.nonces.entry(8).or_default().fate = Fate::Foreign { since: 1 };
        assert_eq!(ledger.at_risk_besides(9), U256::from(30));
    }
}
