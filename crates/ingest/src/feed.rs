//! A market's changes, block by block.

use std::fmt;

use futures::StreamExt;
use futures::stream::BoxStream;
use walras_pools::Market;

use crate::error::IngestError;
use crate::follow::{self, ChainUpdate, LiveOptions, LiveTask, TickWindows};
use crate::node::Node;

/// A source of [`ChainUpdate`]s. The first is the block of the starting market, and changes nothing.
pub struct Feed {
    source: FeedSource,
    windows: TickWindows,
}

enum FeedSource {
    Live(LiveTask),
    Range(BoxStream<'static, Result<ChainUpdate, IngestError>>),
}

impl Feed {
    /// Loads the market at the head, and then follows the chain through any reorg or outage.
    pub async fn live(node: &Node, options: LiveOptions) -> Result<(Market, Self), IngestError> {
        let (windows, rereads) = TickWindows::new(node);
        // Unboxed, a load doubles the stack frame of every caller in an unoptimised build.
        let (market, task) = Box::pin(LiveTask::start(node, options, rereads)).await?;
        Ok((market, Self { source: FeedSource::Live(task), windows }))
    }

    /// Loads the market at block `from`, and then gives every block up to and including `to`.
    pub async fn range(node: &Node, from: u64, to: u64) -> Result<(Market, Self), IngestError> {
        let (windows, rereads) = TickWindows::new(node);
        let (market, updates) = Box::pin(follow::range(node, from, to, rereads)).await?;
        Ok((market, Self { source: FeedSource::Range(updates), windows }))
    }

    /// The next block, or `None` at the end. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Option<ChainUpdate>, IngestError> {
        match &mut self.source {
            FeedSource::Live(task) => Ok(task.next().await),
            FeedSource::Range(updates) => updates.next().await.transpose(),
        }
    }

    /// A live block that is already waiting. A range has none, since none of it may be skipped.
    pub fn try_next(&mut self) -> Option<ChainUpdate> {
        match &mut self.source {
            FeedSource::Live(task) => task.try_next(),
            FeedSource::Range(_) => None,
        }
    }

    /// A handle that loads more ticks for this feed's pools.
    pub fn windows(&self) -> TickWindows {
        self.windows.clone()
    }

    /// Stops, and writes the last checkpoint.
    pub async fn close(self) -> Result<(), IngestError> {
        match self.source {
            FeedSource::Live(task) => task.stop().await,
            FeedSource::Range(_) => Ok(()),
        }
    }
}

impl fmt::Debug for Feed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feed").finish_non_exhaustive()
    }
}
