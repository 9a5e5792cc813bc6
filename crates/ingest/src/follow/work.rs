//! Finds and reads pools, a piece at a time, until none is left.

use tracing::info;

use super::follower::Follower;
use super::pools::read_pools;
use super::search::PoolSearch;
use crate::read::Kept;
use crate::rpc::Failure;

/// Enough to fill several requests side by side, and few enough that the calls for their bitmaps
/// fit in memory.
const POOLS_AT_ONCE: usize = 2000;

impl Follower {
    /// Whether every pool has been found and read.
    pub(super) fn is_settled(&mut self) -> bool {
        self.searches.is_empty() && self.tracker.wanted(1).is_empty()
    }

    /// Does the next piece of what keeps it from being settled.
    pub(super) async fn work(&mut self) -> Result<(), Failure> {
        if !self.searches.is_empty() && self.tracker.census().unread == 0
            || self.searches.front().is_some_and(|search| !search.needs_pools())
        {
            return self.search().await;
        }
        let wanted = self.tracker.wanted(POOLS_AT_ONCE);
        let (readings, tokens) = read_pools(&self.node, (&self.tip).into(), &wanted).await?;
        let is_loading = wanted.len() == POOLS_AT_ONCE;
        self.tracker.record(wanted, readings, tokens);
        if is_loading && self.is_time_to_report() {
            let census = self.tracker.census();
            let read = census.traded + census.thin + census.paused;
            info!("loading: {read} of {} pools read", read + census.unread);
        }
        Ok(())
    }

    /// The oldest thing that the next piece of work asks of the node.
    pub(super) fn needs(&self) -> (Kept, u64) {
        match self.searches.front() {
            Some(&PoolSearch::Logs { from, .. }) => (Kept::Logs, from),
            _ => (Kept::State, self.tip.number),
        }
    }
}
