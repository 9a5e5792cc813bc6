//! Finds pools in the factories' old logs, the newest first.

use alloy::primitives::{Address, Log};
use futures::{StreamExt, stream};
use tracing::{info, warn};

use super::follower::Follower;
use super::search::PoolSearch;
use crate::read::REQUESTS_AT_ONCE;
use crate::rpc::Failure;
use crate::scope::Scope;
use crate::settings::Discovery;
use crate::venues::Venue;

/// A scan that would take more requests than this gives way to calls, if the settings allow.
const MOST_SCAN_REQUESTS: u64 = 20_000;
/// The ranges in one piece of work, after which the follower can save and catch up.
const RANGES_AT_A_TIME: usize = 4 * REQUESTS_AT_ONCE;

impl Follower {
    /// Gives the searches that take this one's place.
    pub(super) async fn scan(
        &mut self,
        scope: &Scope,
        venues: Vec<usize>,
        from: u64,
        to: u64,
    ) -> Result<Vec<PoolSearch>, Failure> {
        let node = self.node.clone();
        let to = to.min(self.tip.number);
        let factories = venues.iter().filter_map(|&venue| scope.venues.get(venue));
        let factories: Vec<_> = factories.map(Venue::factory).collect();
        let instead = |cause: &dyn std::fmt::Display| {
            warn!(
                "cannot search the logs of block {to} and older ({cause}): asking the factories \
                 instead, which can miss pools. List {}",
                scope.what_to_list()
            );
            Ok(venues.iter().filter_map(|&venue| PoolSearch::by_calls(scope, venue)).collect())
        };
        let may_give_way = scope.discovery == Discovery::Auto;
        if self.old_logs.is_none() {
            self.old_logs = match node.reader().find_old_logs(from.min(to), self.tip.number).await {
                Err(failure) if !(may_give_way && failure.is_refusal()) => return Err(failure),
                found => Some(found),
            };
        }
        let hash = self.on_trail(to).map(|block| block.hash);
        let (first, logs) = match node.reader().creations(&factories, from.min(to), to, hash).await
        {
            Err(failure) if may_give_way && failure.is_refusal() => return instead(&failure),
            found => found?,
        };
        self.take_creations(first, &logs);
        let stride = node.reader().scan_stride();
        if may_give_way && first.saturating_sub(from) / stride > MOST_SCAN_REQUESTS {
            return instead(&format_args!("the node gives only {stride} blocks at a time"));
        }
        // That request has found the size that the node takes, so the next can go side by side.
        let first = self.scan_on(&factories, from, first).await;
        let left = first.saturating_sub(from);
        if self.is_time_to_report() {
            let pools = self.tracker.census().unread;
            info!("loading: {pools} pools found, and the logs of {left} blocks still to search");
        }
        if left > 0 {
            return Ok(vec![PoolSearch::Logs { venues, from, to: first - 1 }]);
        }
        // What the node does have has been searched by now.
        match self.old_logs.take() {
            Some(Err(failure)) => instead(&failure),
            _ => Ok(Vec::new()),
        }
    }

    /// Searches the blocks from `from` to just before `next`, side by side, and gives the first that
    /// it has covered. It stops short at a request that fails, which the next scan meets again.
    async fn scan_on(&mut self, factories: &[Address], from: u64, mut next: u64) -> u64 {
        let node = self.node.clone();
        let (reader, stride) = (node.reader(), node.reader().scan_stride());
        let ends = (from..next).rev().step_by(stride as usize).take(RANGES_AT_A_TIME);
        let ranges = ends.map(|to| {
            let (start, hash) = (
                to.saturating_sub(stride - 1).max(from),
                self.on_trail(to).map(|block| block.hash),
            );
            async move { (to, reader.creations(factories, start, to, hash).await) }
        });
        let mut answers = stream::iter(Vec::from_iter(ranges)).buffered(REQUESTS_AT_ONCE);
        while let Some((to, Ok((first, logs)))) = answers.next().await
            && to + 1 == next
        {
            self.take_creations(first, &logs);
            next = first;
        }
        next
    }

    /// Notes the pools of the blocks from `first` on, so that an interruption loses none of that.
    fn take_creations(&mut self, first: u64, logs: &[Log]) {
        for log in logs {
            if let Some((pool, kind)) = self.tracker.created(log) {
                self.tracker.discover(pool, kind);
            }
        }
        if let Some(PoolSearch::Logs { from, to, .. }) = self.searches.front_mut() {
            *to = first.saturating_sub(1).max(*from);
        }
    }
}
