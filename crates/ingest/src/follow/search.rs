//! The ways to look for pools, in steps that a checkpoint can hold.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::scope::Scope;
use crate::settings::Discovery;
use crate::venues::PoolIndex;

/// With up to this many tokens, asking a factory about each pair is cheaper than listing its pools.
pub(super) const MOST_TOKENS_TO_PAIR: usize = 200;

/// One way to look for pools. Venues are given by their place in the settings.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "search", rename_all = "snake_case")]
pub(super) enum PoolSearch {
    /// Ask the factories about the pools in the settings.
    Listed,
    /// Ask a factory about every two allowed tokens.
    Pairs { venue: usize },
    /// Read a factory's list, from this index on.
    AllPairs { venue: usize, next: u64 },
    /// Read the factories' logs in these blocks, the newest first.
    Logs { venues: Vec<usize>, from: u64, to: u64 },
    /// Ask a factory about the tokens of other venues' pools. This finds most pools where there are
    /// neither logs nor a list of tokens.
    Neighbours { venue: usize },
}

impl PoolSearch {
    /// The searches that find every pool made in blocks `from` to `to`.
    pub(super) fn plan(scope: &Scope, from: u64, to: u64) -> VecDeque<Self> {
        Self::plan_after(0, scope, from, to)
    }

    /// Like [`Self::plan`], but it skips the first `known` venues.
    pub(super) fn plan_after(known: usize, scope: &Scope, from: u64, to: u64) -> VecDeque<Self> {
        let mut searches = VecDeque::from([Self::Listed]);
        let (mut scanned, mut first) = (Vec::new(), u64::MAX);
        for (index, venue) in scope.venues.iter().enumerate().skip(known) {
            let is_whole =
                |search: &Self| !search.needs_pools() && !venue.adapter().index().is_partial;
            match (scope.discovery, Self::by_calls(scope, index), venue.first_block()) {
                (Discovery::Calls, search, _) | (_, search, None) => searches.extend(search),
                (Discovery::Auto, Some(search), _) if is_whole(&search) => {
                    searches.push_back(search)
                }
                (_, _, Some(block)) => {
                    scanned.push(index);
                    first = first.min(block);
                }
            }
        }
        if first.max(from) <= to {
            searches.push_back(Self::Logs { venues: scanned, from: first.max(from), to });
        }
        searches.make_contiguous().sort_by_key(Self::needs_pools);
        searches
    }

    pub(super) fn by_calls(scope: &Scope, venue: usize) -> Option<Self> {
        let is_short =
            scope.tokens.allow.as_ref().is_some_and(|list| list.len() <= MOST_TOKENS_TO_PAIR);
        match scope.venues.get(venue)?.adapter().index() {
            PoolIndex { has_pairs: true, .. } if is_short => Some(Self::Pairs { venue }),
            PoolIndex { has_list: true, .. } => Some(Self::AllPairs { venue, next: 0 }),
            PoolIndex { has_pairs, .. } => has_pairs.then_some(Self::Neighbours { venue }),
        }
    }

    /// Whether the pools found so far must have been read first.
    pub(super) fn needs_pools(&self) -> bool {
        matches!(self, Self::Neighbours { .. })
    }
}
