//! Finds the pools that exist already, in steps that a checkpoint can hold.

use std::collections::{BTreeSet, VecDeque};

use alloy::primitives::Address;
use futures::future::join_all;
use serde::{Deserialize, Serialize};
use tracing::{info, warn};

use super::Follower;
use crate::read::Calls;
use crate::rpc::Failure;
use crate::settings::Scope;
use crate::{Discovery, Venue, venues};

/// Up to this many allowed tokens, asking a factory about every two beats listing all its pools.
const MOST_TOKENS_TO_PAIR: usize = 200;
/// A scan that would take more requests than this gives way to calls, if the settings allow.
const MOST_SCAN_REQUESTS: u64 = 20_000;
const LOOKUPS_AT_ONCE: usize = 10_000;

/// One way to look for pools. Venues are given by their place in the settings.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "search", rename_all = "snake_case")]
pub(super) enum Search {
    /// Ask the factories about the pools in the settings.
    Listed,
    /// Ask a factory about every two allowed tokens.
    Pairs { venue: usize },
    /// Read a Uniswap v2 factory's list, from this index on.
    AllPairs { venue: usize, next: u64 },
    /// Read the factories' logs in these blocks, the newest first.
    Logs { venues: Vec<usize>, from: u64, to: u64 },
    /// Ask a factory about tokens that share another venue's pool, or about one and the wrapped
    /// native token. This finds most pools where there are neither logs nor a list of tokens.
    Neighbours { venue: usize },
}

impl Search {
    /// The searches that find every pool made in blocks `from` to `to`.
    pub(super) fn plan(scope: &Scope, from: u64, to: u64) -> VecDeque<Self> {
        let mut searches = VecDeque::from([Self::Listed]);
        let (mut scanned, mut first) = (Vec::new(), u64::MAX);
        for (index, venue) in scope.venues.iter().enumerate() {
            match (scope.discovery, Self::by_calls(scope, index)) {
                (Discovery::Calls, search) => searches.extend(search),
                (Discovery::Auto, Some(search)) if !search.needs_pools() => {
                    searches.push_back(search)
                }
                _ => {
                    scanned.push(index);
                    first = first.min(venue.first_block());
                }
            }
        }
        if first.max(from) <= to {
            searches.push_back(Self::Logs { venues: scanned, from: first.max(from), to });
        }
        searches.make_contiguous().sort_by_key(Self::needs_pools);
        searches
    }

    fn by_calls(scope: &Scope, venue: usize) -> Option<Self> {
        let is_short =
            scope.tokens.allow.as_ref().is_some_and(|list| list.len() <= MOST_TOKENS_TO_PAIR);
        match scope.venues.get(venue)? {
            Venue::BalancerWeighted { .. } => None,
            _ if is_short => Some(Self::Pairs { venue }),
            Venue::UniswapV2 { .. } => Some(Self::AllPairs { venue, next: 0 }),
            Venue::UniswapV3 { .. } => Some(Self::Neighbours { venue }),
        }
    }

    /// Whether the pools found so far must have been read first.
    pub(super) fn needs_pools(&self) -> bool {
        matches!(self, Self::Neighbours { .. })
    }
}

impl Follower {
    /// Does the first search, or a part of it.
    pub(super) async fn search(&mut self) -> Result<(), Failure> {
        let Some(search) = self.searches.front().cloned() else { return Ok(()) };
        let node = self.node.clone();
        let (scope, mut rest) = (node.scope(), Vec::new());
        match search {
            Search::Listed => self.find_listed(scope).await?,
            Search::Pairs { venue } => {
                let tokens: Vec<_> = scope.tokens.allow.iter().flatten().copied().collect();
                self.look_up(scope.venues.get(venue), pairs(&tokens).collect()).await?;
            }
            Search::Neighbours { venue } => {
                let with_native = |token: &Address| [scope.wrapped_native, *token];
                let pools = self.tracker.known();
                let near = pools.flat_map(|pool| {
                    pairs(&pool.tokens).chain(pool.tokens.iter().map(with_native))
                });
                let near =
                    near.filter(|[a, b]| a != b).map(|[a, b]| [a.min(b), a.max(b)]).collect();
                self.look_up(scope.venues.get(venue), near).await?;
            }
            Search::AllPairs { venue, next } => {
                let next = self.list_pairs(scope.venues.get(venue), next).await?;
                rest.extend(next.map(|next| Search::AllPairs { venue, next }));
            }
            Search::Logs { venues, from, to } => rest = self.scan(scope, venues, from, to).await?,
        }
        self.searches.pop_front();
        rest.into_iter().for_each(|search| self.searches.push_front(search));
        Ok(())
    }

    async fn find_listed(&mut self, scope: &Scope) -> Result<(), Failure> {
        let calls = &Calls::default();
        let listed = scope.listed_pools.iter().chain(scope.preset_pools).map(|&pool| async move {
            let vouches =
                join_all(scope.venues.iter().map(|venue| venue.vouches_for(calls, pool))).await;
            (pool, scope.venues.iter().zip(vouches).find(|&(_, vouches)| vouches))
        });
        for (pool, maker) in self.node.reader().answer(self.at(), calls, join_all(listed)).await? {
            match maker {
                Some((venue, _)) => self.tracker.discover(pool, venue.kind()),
                None if scope.listed_pools.contains(&pool) => {
                    warn!(%pool, "leaving out a pool of ingest.pools that no venue's factory has made");
                }
                None => {}
            }
        }
        // Profit is counted in it, even while no pool holds it.
        let native = self.node.reader().tokens(self.at(), [scope.wrapped_native].into()).await?;
        self.tracker.name_tokens(native);
        Ok(())
    }

    async fn look_up(
        &mut self,
        venue: Option<&Venue>,
        mut pairs: BTreeSet<[Address; 2]>,
    ) -> Result<(), Failure> {
        let Some(venue) = venue else { return Ok(()) };
        pairs.retain(|tokens| self.node.scope().tokens.admits(tokens));
        let (pairs, calls) = (Vec::from_iter(pairs), Calls::default());
        for (index, chunk) in pairs.chunks(LOOKUPS_AT_ONCE).enumerate() {
            if self.is_time_to_report() {
                let (done, all) = (index * LOOKUPS_AT_ONCE, pairs.len());
                info!("loading: asked {} about {done} of {all} pairs of tokens", venue.name());
            }
            let lookups = join_all(chunk.iter().map(|&tokens| venue.lookup(&calls, tokens)));
            let found = self.node.reader().answer(self.at(), &calls, lookups).await?;
            found.into_iter().flatten().for_each(|pool| self.tracker.discover(pool, venue.kind()));
        }
        Ok(())
    }

    /// Gives the index to go on from, if there is more.
    async fn list_pairs(
        &mut self,
        venue: Option<&Venue>,
        from: u64,
    ) -> Result<Option<u64>, Failure> {
        let Some(venue) = venue else { return Ok(None) };
        let (calls, factory) = (Calls::default(), venue.factory());
        let list = async {
            let count = venues::pair_count(&calls, factory).await;
            let to = count.min(from.saturating_add(LOOKUPS_AT_ONCE as u64));
            (count, to, venues::pairs(&calls, factory, from..to).await)
        };
        let (count, to, found) = self.node.reader().answer(self.at(), &calls, list).await?;
        let found = found
            .ok_or_else(|| Failure::malformed(format_args!("{factory} does not list its pairs")))?;
        found.into_iter().for_each(|pool| self.tracker.discover(pool, venue.kind()));
        if self.is_time_to_report() {
            info!("loading: listed {to} of the {count} pairs of {factory}");
        }
        Ok((to < count).then_some(to))
    }

    /// Gives the searches that take this one's place.
    async fn scan(
        &mut self,
        scope: &Scope,
        venues: Vec<usize>,
        from: u64,
        to: u64,
    ) -> Result<Vec<Search>, Failure> {
        let node = self.node.clone();
        let to = to.min(self.tip.number);
        let factories = venues.iter().filter_map(|&venue| scope.venues.get(venue));
        let factories: Vec<_> = factories.map(Venue::factory).collect();
        let instead = |cause: &dyn std::fmt::Display| {
            warn!(
                "cannot search the logs of block {to} and older ({cause}): asking the factories \
                 instead, which can miss pools. List tokens in tokens.allow, and Balancer pools in \
                 ingest.pools"
            );
            Ok(venues.iter().filter_map(|&venue| Search::by_calls(scope, venue)).collect())
        };
        let may_give_way = scope.discovery == Discovery::Auto;
        let hash = self.on_trail(to).map(|block| block.hash);
        let (first, logs) = match node.reader().creations(&factories, from.min(to), to, hash).await
        {
            Err(failure) if may_give_way && failure.is_refusal() => return instead(&failure),
            found => found?,
        };
        for log in &logs {
            if let Some((pool, kind)) = self.tracker.created(log) {
                self.tracker.discover(pool, kind);
            }
        }
        let (left, stride) = (first.saturating_sub(from), node.reader().scan_stride());
        if may_give_way && left / stride > MOST_SCAN_REQUESTS {
            return instead(&format_args!("the node gives only {stride} blocks at a time"));
        }
        if self.is_time_to_report() {
            let pools = self.tracker.census().unread;
            info!("loading: {pools} pools found, and the logs of {left} blocks still to search");
        }
        Ok(Vec::from_iter((left > 0).then(|| Search::Logs { venues, from, to: first - 1 })))
    }
}

fn pairs(tokens: &[Address]) -> impl Iterator<Item = [Address; 2]> {
    tokens.iter().enumerate().flat_map(|(at, &a)| tokens[at + 1..].iter().map(move |&b| [a, b]))
}
