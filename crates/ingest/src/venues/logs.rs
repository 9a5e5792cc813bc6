//! What the venues' decoders share.

use alloy::primitives::{B256, Log};
use alloy::sol_types::SolEvent;
use walras_pools::PoolError;

/// Why a log leaves a pool's state unknown.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LogError {
    #[error("it is malformed")]
    Malformed,
    /// It is in order, but the pool had changed unseen.
    #[error("it is not what the state implies")]
    Unforeseen,
    #[error(transparent)]
    Impossible(#[from] PoolError),
}

pub(crate) fn topic(log: &Log) -> B256 {
    log.topics().first().copied().unwrap_or_default()
}

/// Accepts only what Solidity would have written: no missing, spare or dirty bytes.
pub(super) fn decode<E: SolEvent>(log: &Log) -> Result<E, LogError> {
    let event = E::decode_log_data(&log.data).map_err(|_| LogError::Malformed)?;
    (event.encode_log_data() == log.data).then_some(event).ok_or(LogError::Malformed)
}

/// Lists of topics, one after another. `N` is what [`count`] says of them.
pub(super) const fn join<const N: usize>(lists: &[&[B256]]) -> [B256; N] {
    let (mut all, mut list, mut filled) = ([B256::ZERO; N], 0, 0);
    while list < lists.len() {
        let topics = lists[list];
        all.split_at_mut(filled).1.split_at_mut(topics.len()).0.copy_from_slice(topics);
        (list, filled) = (list + 1, filled + topics.len());
    }
    all
}

pub(super) const fn count(lists: &[&[B256]]) -> usize {
    match lists {
        [] => 0,
        [first, rest @ ..] => first.len() + count(rest),
    }
}
