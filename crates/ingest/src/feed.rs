//! A market's changes, block by block.

use std::fmt;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::stream::BoxStream;
use walras_pools::{Market, MarketUpdate};

use crate::follow::{self, LiveTask};
use crate::{Header, IngestError, Node, TickWindows};

/// A block, and what it takes to bring the market there.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ChainUpdate {
    /// The block that the market is at afterwards.
    pub header: Header,
    /// The change from the previous update's market, whatever happened in between.
    pub market: MarketUpdate,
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
        Self { header, market, link: Link::Commit, seen: Instant::now(), elapsed: Duration::ZERO }
    }
}

/// How to follow the head.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LiveOptions {
    /// A checkpoint to resume from and to keep current.
    pub state: Option<PathBuf>,
    /// The feed ends after the first block with this number or a higher one.
    pub until_block: Option<u64>,
}

/// A source of [`ChainUpdate`]s. The first is the block of the starting market, and changes nothing.
pub struct Feed {
    source: Source,
    windows: TickWindows,
}

enum Source {
    Live(LiveTask),
    Range(BoxStream<'static, Result<ChainUpdate, IngestError>>),
}

impl Feed {
    /// Loads the market at the head, and then follows the chain through any reorg or outage.
    pub async fn live(node: &Node, options: LiveOptions) -> Result<(Market, Self), IngestError> {
        let (windows, stretches) = TickWindows::new(node);
        let (market, task) = Box::pin(LiveTask::start(node, options, stretches)).await?;
        Ok((market, Self { source: Source::Live(task), windows }))
    }

    /// Loads the market at block `from`, and then gives every block up to and including `to`.
    pub async fn range(node: &Node, from: u64, to: u64) -> Result<(Market, Self), IngestError> {
        let (windows, stretches) = TickWindows::new(node);
        let (market, updates) = Box::pin(follow::range(node, from, to, stretches)).await?;
        Ok((market, Self { source: Source::Range(updates), windows }))
    }

    /// The next block, or `None` at the end. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Option<ChainUpdate>, IngestError> {
        match &mut self.source {
            Source::Live(task) => Ok(task.next().await),
            Source::Range(updates) => updates.next().await.transpose(),
        }
    }

    /// A live block that is already waiting. A range has none, since none of it may be skipped.
    pub fn try_next(&mut self) -> Option<ChainUpdate> {
        match &mut self.source {
            Source::Live(task) => task.try_next(),
            Source::Range(_) => None,
        }
    }

    /// A handle that loads more ticks for this feed's pools.
    pub fn windows(&self) -> TickWindows {
        self.windows.clone()
    }

    /// Stops, and writes the last checkpoint.
    pub async fn close(self) -> Result<(), IngestError> {
        match self.source {
            Source::Live(task) => task.stop().await,
            Source::Range(_) => Ok(()),
        }
    }
}

impl fmt::Debug for Feed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feed").finish_non_exhaustive()
    }
}
