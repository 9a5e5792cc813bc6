//! Keeps a tracker at a block of a node's chain.

mod audit;
mod checkpoint;
mod discovery;
mod heads;
mod live;
mod range;
mod route;
mod saver;
mod windows;

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use tracing::{info, warn};
use walras_pools::Market;

pub use self::checkpoint::Snapshot;
use self::discovery::Search;
pub(crate) use self::live::LiveTask;
pub(crate) use self::range::range;
use self::windows::Stretches;
pub use self::windows::TickWindows;
use crate::read::{Block, Kept};
use crate::rpc::Failure;
use crate::tracker::Tracker;
use crate::{ChainUpdate, Header, Link, Node, meters};

/// Enough to fill every request, and few enough that the calls for their bitmaps fit in memory.
const POOLS_AT_ONCE: usize = 500;
/// How many hashes are kept to find where a reorg forked, even if it is too deep to undo.
const TRAIL_BLOCKS: usize = 4096;
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

/// Every method leaves the tracker true of the tip at each `await`, so any can fail or be dropped.
#[derive(Debug)]
struct Follower {
    node: Node,
    tracker: Tracker,
    tip: Header,
    /// Blocks of the tip's chain, oldest first and up to the tip. There are gaps after reloads.
    trail: VecDeque<BlockNumHash>,
    /// What is still to be done to find the pools that were made before the tip.
    searches: VecDeque<Search>,
    /// The lowest block that has left the chain since the last update.
    first_dropped: Option<u64>,
    last_progress: Instant,
}

impl Follower {
    /// Knows no pool yet.
    fn new(node: &Node, tip: Header, journal_blocks: usize) -> Self {
        let scope = node.scope();
        let nothing = Market::new(scope.chain_id, None, scope.wrapped_native);
        let mut follower = Self::holding(node, tip, &nothing, journal_blocks);
        follower.searches = Search::plan(scope, 0, follower.tip.number);
        follower
    }

    fn holding(node: &Node, tip: Header, market: &Market, journal_blocks: usize) -> Self {
        Self {
            node: node.clone(),
            tracker: Tracker::within(node.scope(), market, journal_blocks),
            trail: [BlockNumHash::new(tip.number, tip.hash)].into(),
            tip,
            searches: VecDeque::new(),
            first_dropped: None,
            last_progress: Instant::now(),
        }
    }

    fn at(&self) -> BlockNumHash {
        BlockNumHash::new(self.tip.number, self.tip.hash)
    }

    /// Whether every pool has been found and read.
    fn is_settled(&mut self) -> bool {
        self.searches.is_empty() && self.tracker.wanted(1).is_empty()
    }

    /// Does the next piece of what keeps it from being settled.
    async fn work(&mut self) -> Result<(), Failure> {
        if !self.searches.is_empty() && self.tracker.census().unread == 0
            || self.searches.front().is_some_and(|search| !search.needs_pools())
        {
            return self.search().await;
        }
        let wanted = self.tracker.wanted(POOLS_AT_ONCE);
        let (reader, filter) = (self.node.reader(), &self.node.scope().tokens);
        let (readings, tokens) = reader.pools(self.at(), &wanted, filter).await?;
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
    fn needs(&self) -> (Kept, u64) {
        match self.searches.front() {
            Some(&Search::Logs { from, .. }) => (Kept::Logs, from),
            _ => (Kept::State, self.tip.number),
        }
    }

    fn is_time_to_report(&mut self) -> bool {
        let is_time = self.last_progress.elapsed() >= PROGRESS_EVERY;
        if is_time {
            self.last_progress = Instant::now();
        }
        is_time
    }

    /// Moves on to a child of the tip.
    fn apply(&mut self, block: Block) {
        self.tracker.advance(&block.header, &block.logs);
        self.move_to(block.header);
    }

    fn move_to(&mut self, tip: Header) {
        self.tip = tip;
        self.trail.push_back(self.at());
        if self.trail.len() > TRAIL_BLOCKS {
            self.trail.pop_front();
        }
    }

    /// The starting market, and the update that stands for it.
    fn hand_over(&mut self) -> (Market, ChainUpdate) {
        let market = self.tracker.market(self.node.scope(), self.tip.number);
        self.tracker.handed_over(&market);
        self.first_dropped = None;
        let (pools, tokens) = (market.pools().len(), market.tokens().len());
        info!(block = self.tip.number, pools, tokens, "loaded the market");
        if pools == 0 {
            warn!("no pool was found: `walras doctor` checks the node and the settings");
        }
        (market, self.take_update(Instant::now()))
    }

    fn take_update(&mut self, seen: Instant) -> ChainUpdate {
        meters::pools(self.tracker.census());
        let reorg = self.first_dropped.take().map(|first_dropped| Link::Reorg { first_dropped });
        ChainUpdate {
            header: self.tip.clone(),
            market: self.tracker.take_update(self.tip.number),
            link: reorg.unwrap_or(Link::Commit),
            seen,
            elapsed: seen.elapsed(),
        }
    }
}
