//! A tracker, and its place on the chain.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use alloy::rpc::types::Header;
use tracing::{info, warn};
use walras_pools::Market;

use super::search::PoolSearch;
use super::update::{ChainUpdate, Link};
use crate::meters;
use crate::node::Node;
use crate::read::BlockLogs;
use crate::rpc::Failure;
use crate::tracker::{Census, Effect, Tracker};

/// How many hashes are kept to find where a reorg forked, even if it is too deep to undo.
const TRAIL_BLOCKS: usize = 4096;
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

/// The *tip* is the block that the tracker is at. The two agree at every `await`, so any method can
/// fail or be dropped.
#[derive(Debug)]
pub(super) struct Follower {
    pub(super) node: Node,
    pub(super) tracker: Tracker,
    pub(super) tip: Header,
    /// Blocks of the tip's chain, oldest first and up to the tip. There are gaps after reloads.
    pub(super) trail: VecDeque<BlockNumHash>,
    /// What is still to be done to find the pools that were made before the tip.
    pub(super) searches: VecDeque<PoolSearch>,
    /// Whether the node has the oldest logs that the present search needs, once that is known.
    pub(super) old_logs: Option<Result<(), Failure>>,
    /// The lowest block that has left the chain since the last update.
    pub(super) first_dropped: Option<u64>,
    /// What each of the tip's transactions did to the pools.
    effects: Vec<Effect>,
    last_progress: Instant,
}

impl Follower {
    /// Knows no pool yet.
    pub(super) fn new(node: &Node, tip: Header, journal_blocks: usize) -> Self {
        let scope = node.scope();
        let nothing = Market::new(scope.chain_id, None, scope.wrapped_native);
        let mut follower = Self::holding(node, tip, &nothing, journal_blocks);
        follower.searches = PoolSearch::plan(scope, 0, follower.tip.number);
        follower
    }

    pub(super) fn holding(
        node: &Node,
        tip: Header,
        market: &Market,
        journal_blocks: usize,
    ) -> Self {
        Self {
            node: node.clone(),
            tracker: Tracker::within(node.scope(), market, journal_blocks),
            trail: [BlockNumHash::new(tip.number, tip.hash)].into(),
            tip,
            searches: VecDeque::new(),
            old_logs: None,
            first_dropped: None,
            effects: Vec::new(),
            last_progress: Instant::now(),
        }
    }

    pub(super) fn at(&self) -> BlockNumHash {
        BlockNumHash::new(self.tip.number, self.tip.hash)
    }

    pub(super) fn is_time_to_report(&mut self) -> bool {
        let is_time = self.last_progress.elapsed() >= PROGRESS_EVERY;
        if is_time {
            self.last_progress = Instant::now();
        }
        is_time
    }

    /// Moves on to a child of the tip.
    pub(super) fn apply(&mut self, block: BlockLogs) {
        let effects = self.tracker.advance(&block);
        self.move_to(block.header);
        self.effects = effects;
    }

    pub(super) fn move_to(&mut self, tip: Header) {
        (self.tip, self.effects) = (tip, Vec::new());
        self.trail.push_back(self.at());
        if self.trail.len() > TRAIL_BLOCKS {
            self.trail.pop_front();
        }
    }

    /// The starting market, and the update that stands for it.
    pub(super) fn hand_over(&mut self) -> (Market, ChainUpdate) {
        let market = self.tracker.market(self.node.scope(), self.tip.number);
        self.tracker.handed_over(&market);
        (self.first_dropped, self.effects) = (None, Vec::new());
        let (pools, tokens) = (market.pools().len(), market.tokens().len());
        info!(block = self.tip.number, pools, tokens, "loaded the market");
        self.log_left_out();
        if pools == 0 {
            warn!("no pool was found: `walras doctor` checks the node and the settings");
        }
        (market, self.take_update(Instant::now()))
    }

    pub(super) fn log_left_out(&self) {
        for (reason, count) in self.tracker.left_out().filter(|&(_, count)| count > 0) {
            info!("left out {count} {}", reason.words);
        }
    }

    pub(super) fn take_update(&mut self, seen: Instant) -> ChainUpdate {
        let Census { traded, thin, unread, paused } = self.tracker.census();
        meters::pools([
            ("traded", traded),
            ("thin", thin),
            ("withheld", unread),
            ("paused", paused),
        ]);
        self.tracker.left_out().for_each(|(reason, count)| meters::left_out(reason.label, count));
        let reorg = self.first_dropped.take().map(|first_dropped| Link::Reorg { first_dropped });
        ChainUpdate {
            header: self.tip.clone(),
            market: self.tracker.take_update(self.tip.number),
            effects: std::mem::take(&mut self.effects),
            link: reorg.unwrap_or(Link::Commit),
            seen,
            elapsed: seen.elapsed(),
        }
    }

    pub(super) fn on_trail(&self, number: u64) -> Option<BlockNumHash> {
        let at = self.trail.binary_search_by_key(&number, |block| block.number).ok()?;
        Some(self.trail[at])
    }
}
