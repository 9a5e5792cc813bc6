//! Finds the pools that exist already.

use std::collections::BTreeSet;

use alloy::primitives::Address;
use futures::future::join_all;
use tracing::{info, warn};

use super::follower::Follower;
use super::search::{MOST_TOKENS_TO_PAIR, PoolSearch};
use crate::read::Calls;
use crate::rpc::Failure;
use crate::scope::Scope;
use crate::venues::Venue;

const LOOKUPS_AT_ONCE: usize = 10_000;

impl Follower {
    /// Does the first search, or a part of it.
    pub(super) async fn search(&mut self) -> Result<(), Failure> {
        let Some(search) = self.searches.front().cloned() else { return Ok(()) };
        let node = self.node.clone();
        let (scope, mut rest) = (node.scope(), Vec::new());
        match search {
            PoolSearch::Listed => self.find_listed(scope).await?,
            PoolSearch::Pairs { venue } => {
                let tokens: Vec<_> = scope.tokens.allow.iter().flatten().copied().collect();
                self.look_up(scope.venues.get(venue), pairs(&tokens).collect()).await?;
            }
            PoolSearch::Neighbours { venue } => {
                let near = self.neighbours(scope.wrapped_native);
                self.look_up(scope.venues.get(venue), near).await?;
            }
            PoolSearch::AllPairs { venue, next } => {
                let next = self.list_pools(scope.venues.get(venue), next).await?;
                rest.extend(next.map(|next| PoolSearch::AllPairs { venue, next }));
            }
            PoolSearch::Logs { venues, from, to } => {
                rest = self.scan(scope, venues, from, to).await?
            }
        }
        self.searches.pop_front();
        rest.into_iter().for_each(|search| self.searches.push_front(search));
        Ok(())
    }

    /// The pairs of tokens that are likeliest to have pools, going by the pools that are known.
    fn neighbours(&self, native: Address) -> BTreeSet<[Address; 2]> {
        let held = self.tracker.known().flat_map(|pool| &pool.tokens).copied();
        let held = Vec::from_iter(BTreeSet::from_iter(held.chain([native])));
        if held.len() <= MOST_TOKENS_TO_PAIR {
            return pairs(&held).collect();
        }
        let pooled = self.tracker.known().flat_map(|pool| pairs(&pool.tokens));
        let near = pooled.chain(held.iter().map(|&token| [native, token]));
        near.filter(|[a, b]| a != b).map(|[a, b]| [a.min(b), a.max(b)]).collect()
    }

    async fn find_listed(&mut self, scope: &Scope) -> Result<(), Failure> {
        let calls = &Calls::default();
        let adapters = &Vec::from_iter(scope.venues.iter().map(Venue::adapter));
        let listed = scope.listed_pools.iter().chain(&scope.preset_pools).map(|&pool| async move {
            let vouches = join_all(adapters.iter().map(|venue| venue.has_made(calls, pool))).await;
            (pool, scope.venues.iter().zip(vouches).find(|&(_, vouches)| vouches == Some(true)))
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
        for (pool, kind) in adapters.iter().flat_map(|venue| venue.listed()) {
            self.tracker.discover(pool, kind);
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
        let (pairs, calls, adapter) = (Vec::from_iter(pairs), Calls::default(), venue.adapter());
        for (index, chunk) in pairs.chunks(LOOKUPS_AT_ONCE).enumerate() {
            if self.is_time_to_report() {
                let (done, all) = (index * LOOKUPS_AT_ONCE, pairs.len());
                info!("loading: asked {} about {done} of {all} pairs of tokens", adapter.name());
            }
            let native = self.node.wrapped_native();
            let lookups =
                join_all(chunk.iter().map(|&tokens| adapter.lookup(&calls, tokens, native)));
            let found = self.node.reader().answer(self.at(), &calls, lookups).await?;
            let found = found.into_iter().flatten().flatten().filter(|(pool, _)| !pool.is_zero());
            found.for_each(|(pool, kind)| self.tracker.discover(pool, kind));
        }
        Ok(())
    }

    /// Gives the index to go on from, if there is more.
    async fn list_pools(
        &mut self,
        venue: Option<&Venue>,
        from: u64,
    ) -> Result<Option<u64>, Failure> {
        let Some(venue) = venue else { return Ok(None) };
        let (calls, adapter, factory) = (Calls::default(), venue.adapter(), venue.factory());
        let list = adapter.list(&calls, from, LOOKUPS_AT_ONCE as u64);
        let (count, found) = (self.node.reader().answer(self.at(), &calls, list).await?)
            .ok_or_else(|| Failure::malformed(format_args!("{factory} does not list its pools")))?;
        let to = count.min(from.saturating_add(LOOKUPS_AT_ONCE as u64));
        found.into_iter().for_each(|pool| self.tracker.discover(pool, adapter.kind()));
        if self.is_time_to_report() {
            info!("loading: listed {to} of the {count} pools of {factory}");
        }
        Ok((to < count).then_some(to))
    }
}

fn pairs(tokens: &[Address]) -> impl Iterator<Item = [Address; 2]> {
    tokens.iter().enumerate().flat_map(|(at, &a)| tokens[at + 1..].iter().map(move |&b| [a, b]))
}
