//! The agent on a live chain, where only the newest head is worth working on.

use std::pin::pin;

use alloy::primitives::B256;
use tokio_util::sync::CancellationToken;
use walras_executor::Head;
use walras_ingest::{ChainUpdate, Feed, Node};
use walras_pools::Market;

use crate::agent::Agent;
use crate::backrun::{Backrun, Backrunner, Progress, Unsent};
use crate::error::Error;
use crate::monitor;
use crate::record::{BlockStatus, Record};
use crate::settings::BackrunSettings;
use crate::submit::Submitter;

/// Fewer blocks than this without a result are no sign of trouble.
const MOST_UNFINISHED: u32 = 5;

/// Hands the blocks of a live feed to an agent. A new head cancels the work on the old one, and
/// blocks that have piled up are applied without being solved.
#[derive(Debug)]
pub struct Daemon {
    agent: Agent,
    feed: Feed,
    backrunner: Option<Backrunner>,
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

/// One thing that a daemon has done.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// It has handled a block.
    Block(Box<HandledBlock>),
    /// A trade pays behind a pending transaction. With a submitter, it has been offered to the relays.
    Backrun(Box<Backrun>),
    /// It has run the pending transaction with this hash, and nothing pays behind it on this head.
    NoBackrun(B256),
}

impl Daemon {
    /// A daemon that runs until the feed ends or `stop` fires.
    pub fn new(agent: Agent, feed: Feed, stop: CancellationToken) -> Self {
        Self { agent, feed, backrunner: None, stop, ahead: None, unfinished: 0 }
    }

    /// Also plans behind each pending transaction, which [`Daemon::next_event`] reports. Call it
    /// before the first block. If the agent has a submitter, that must send bundles.
    pub async fn backrun(&mut self, node: &Node, settings: &BackrunSettings) -> Result<(), Error> {
        self.backrunner = Some(self.agent.backrunner(node, settings).await?);
        Ok(())
    }

    /// The market after the last step.
    pub fn market(&self) -> &Market {
        self.agent.market()
    }

    /// The next block of the feed, handled or superseded. Every block is given, in order.
    pub async fn next(&mut self) -> Result<Option<HandledBlock>, Error> {
        loop {
            match self.next_event().await? {
                Some(Event::Block(block)) => return Ok(Some(*block)),
                Some(_) => {}
                None => return Ok(None),
            }
        }
    }

    /// Like [`Daemon::next`], but also gives the back-runs between the blocks. A block that waits always comes first.
    pub async fn next_event(&mut self) -> Result<Option<Event>, Error> {
        let update = loop {
            let pending = async {
                match &mut self.backrunner {
                    Some(backrunner) => backrunner.next().await,
                    None => std::future::pending().await,
                }
            };
            let progress = match self.ahead.take() {
                _ if self.stop.is_cancelled() => break None,
                Some(update) => break update,
                None => tokio::select! {
                    biased;
                    () = self.stop.cancelled() => break None,
                    update = self.feed.next() => break update?,
                    progress = pending => progress,
                },
            };
            if let Some(event) = self.act_on(progress).await {
                return Ok(Some(event));
            }
        };
        self.backrunner.iter().for_each(Backrunner::pause);
        match (update, &mut self.backrunner) {
            (Some(update), _) => Ok(Some(Event::Block(Box::new(self.handle(update).await?)))),
            (None, Some(backrunner)) => {
                self.ahead = Some(None);
                Ok(backrunner.next_sent().await.map(Box::new).map(Event::Backrun))
            }
            (None, None) => Ok(None),
        }
    }

    async fn act_on(&mut self, progress: Progress) -> Option<Event> {
        let finished = match progress {
            Progress::Sent(backrun) => return Some(Event::Backrun(backrun)),
            Progress::Finished(finished) => finished,
        };
        let sending = self.backrunner.as_mut()?.send(*finished, self.agent.submitter.as_mut());
        Some(match sending.await? {
            Unsent::Found(backrun) => Event::Backrun(backrun),
            Unsent::Fruitless(target) => Event::NoBackrun(target),
        })
    }

    async fn handle(&mut self, mut update: ChainUpdate) -> Result<HandledBlock, Error> {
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
        if let Some(backrunner) = &mut self.backrunner {
            backrunner.follow(&update).await?;
            if self.ahead.is_none() {
                let head = Head::from(&update.header);
                backrunner.resume(head, self.agent.conditions(&head));
            }
        }
        Ok(HandledBlock { update, record })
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
        drop((self.agent, self.backrunner));
        Ok(self.feed.close().await?)
    }
}
