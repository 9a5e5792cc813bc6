//! What a follower gives for each block.

use std::time::{Duration, Instant};

use alloy::rpc::types::Header;
use walras_pools::MarketUpdate;

use crate::tracker::Effect;

/// A block, and what it takes to bring the market there.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ChainUpdate {
    /// The block that the market is at afterwards.
    pub header: Header,
    /// The change from the previous update's market, whatever happened in between.
    pub market: MarketUpdate,
    /// What each of the block's own transactions did to the pools, in order. A feed's first block has none.
    pub effects: Vec<Effect>,
    /// How the block relates to the previous update's.
    pub link: Link,
    /// When the block, or a later one, was first seen.
    pub seen: Instant,
    /// The time from then until this update was ready.
    pub elapsed: Duration,
}

/// How a block relates to the one before it in a feed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// It extends that block's chain: as its child, or after an outage as a later descendant.
    Commit,
    /// It is on another fork.
    Reorg {
        /// Earlier updates with this number or a higher one are no longer on the chain.
        first_dropped: u64,
    },
}

impl ChainUpdate {
    /// A block that extends the chain, and that took no time to read.
    pub fn new(header: Header, market: MarketUpdate) -> Self {
        Self {
            header,
            market,
            effects: Vec::new(),
            link: Link::Commit,
            seen: Instant::now(),
            elapsed: Duration::ZERO,
        }
    }
}
