//! The agent on a live chain, where only the newest head is worth working on.

use std::pin::pin;

use tokio_util::sync::CancellationToken;
use walras_ingest::{ChainUpdate, Feed};
use walras_pools::Market;

use crate::agent::Agent;
use crate::error::Error;
use crate::monitor;
use crate::record::{BlockStatus, Record};
use crate::submit::Submitter;

/// Fewer blocks than this without a result are no sign of trouble.
const MOST_UNFINISHED: u32 = 5;

/// Hands the blocks of a live feed to an agent. A new head cancels the work on the old one, and
/// blocks that have piled up are applied without being solved.
#[derive(Debug)]
pub struct Daemon {
    agent: Agent,
    feed: Feed,
    stop: CancellationToken,
    /// What the feed gave while the agent was at work. `Some(None)` is the feed's end.
    ahead: Option<Option<ChainUpdate>>,
    /// How many blocks in a row have failed or been superseded.
    unfinished: u32,
}

/// One block and its record.
#[derive(Debug)]
#[non_exhaustive]
pub struct HandledBlock {
    /// What the block changed.
    pub update: ChainUpdate,
    /// What the agent made of it.
    pub record: Record,
}

impl Daemon {
    /// A daemon that runs until the feed ends or `stop` fires.
    pub fn new(agent: Agent, feed: Feed, stop: CancellationToken) -> Self {
        Self { agent, feed, stop, ahead: None, unfinished: 0 }
    }

    /// The market after the last step.
    pub fn market(&self) -> &Market {
        self.agent.market()
    }

    /// The next block of the feed, handled or superseded. Every block is given, in order.
    pub async fn next(&mut self) -> Result<Option<HandledBlock>, Error> {
        let update = match self.ahead.take() {
            _ if self.stop.is_cancelled() => None,
            Some(update) => update,
            None => self.stop.run_until_cancelled(self.feed.next()).await.transpose()?.flatten(),
        };
        let Some(mut update) = update else { return Ok(None) };
        monitor::head_arrived(&update);

        let cancel = self.stop.child_token();
        self.ahead = self.feed.try_next().map(Some);
        if self.ahead.is_some() {
            cancel.cancel();
        }
        let mut record = {
            let mut working =
                pin!(self.agent.handle_live(&mut update, cancel.clone(), self.stop.clone()));
            loop {
                tokio::select! {
                    biased;
                    next = self.feed.next(), if self.ahead.is_none() => {
                        if self.ahead.insert(next?).is_some() {
                            cancel.cancel();
                        }
                    }
                    record = &mut working => break record,
                }
            }
        };
        if let (Some(None), Some(submitter)) = (&self.ahead, &mut self.agent.submitter) {
            submitter.see_through(&self.stop, &mut record.settled).await;
        }
        monitor::handled(&record, self.market());
        monitor::obstacle_is(self.obstacle(&record));
        Ok(Some(HandledBlock { update, record }))
    }

    /// Why the daemon cannot trade, after this record.
    fn obstacle(&mut self, record: &Record) -> Option<String> {
        let is_finished = matches!(record.status, BlockStatus::Profitable | BlockStatus::Nothing);
        self.unfinished = if is_finished { 0 } else { self.unfinished.saturating_add(1) };
        let stuck = (self.unfinished >= MOST_UNFINISHED)
            .then(|| format!("the last {} blocks failed or came too fast", self.unfinished));
        self.agent.submitter.as_ref().and_then(Submitter::obstacle).or(stuck)
    }

    /// Ends any fork, and writes the feed's last checkpoint.
    pub async fn close(self) -> Result<(), Error> {
        if let Some(submitter) = &self.agent.submitter {
            submitter.warn_of_unsettled();
        }
        drop(self.agent);
        Ok(self.feed.close().await?)
    }
}
