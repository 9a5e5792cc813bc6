//! Follows the head of the chain, for ever.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use alloy::rpc::types::Header;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio_util::sync::{CancellationToken, DropGuard};
use walras_pools::Market;

use super::audit::Audit;
use super::checkpoint::Snapshot;
use super::follower::Follower;
use super::heads::Heads;
use super::saver::Saver;
use super::update::ChainUpdate;
use super::windows::Rereads;
use crate::error::IngestError;
use crate::meters;
use crate::node::Node;
use crate::read::Kept;
use crate::rpc::{Backoff, Failure, FailureKind};

/// Updates that may wait for a slow reader before the follower does.
const QUEUE_BLOCKS: usize = 256;
/// A long load moves to the head this often, before a pruned node drops the state that it reads.
const LOAD_SYNC_EVERY: Duration = Duration::from_secs(30);
/// While catching up, pools are read only at blocks this near the head, which most nodes have.
const RECENT_BLOCKS: u64 = 64;
/// Attempts at the first load if the node refuses it, or if the caller will not wait out an outage.
const LOAD_ATTEMPTS: u32 = 4;
/// Failures in a row after which a block goes out without the pools that cannot be read.
const FAILURES_BEFORE_WITHHOLDING: u32 = 3;

/// How to follow the head.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LiveOptions {
    /// A checkpoint to resume from and to keep current.
    pub state: Option<PathBuf>,
    /// The feed ends after the first block with this number or a higher one.
    pub until_block: Option<u64>,
}

/// The handle of the task that follows the chain. Dropping it stops the task.
#[derive(Debug)]
pub(crate) struct LiveTask {
    updates: mpsc::Receiver<ChainUpdate>,
    task: JoinHandle<Result<(), IngestError>>,
    stop: DropGuard,
}

impl LiveTask {
    pub(crate) async fn start(
        node: &Node,
        options: LiveOptions,
        rereads: Rereads,
    ) -> Result<(Market, Self), IngestError> {
        meters::register(&FailureKind::ALL.map(FailureKind::name));
        let saver = options.state.map(Saver::open).transpose()?;
        let mut live = LiveFollower::load(node, saver, u32::MAX).await?;
        let (market, first) = live.follower.hand_over();
        let (sender, updates) = mpsc::channel(QUEUE_BLOCKS);
        let published = first.header.clone();
        _ = sender.try_send(first);
        let until_block = options.until_block.unwrap_or(u64::MAX);
        live.outlet = Some(Outlet { sender, published, until_block, rereads });

        let stop = CancellationToken::new();
        let stopped = stop.clone();
        let task = tokio::spawn(async move {
            stopped.run_until_cancelled(live.run()).await;
            live.outlet = None;
            match live.saver.take() {
                Some(saver) => saver.finish(&live.follower).await,
                None => Ok(()),
            }
        });
        Ok((market, Self { updates, task, stop: stop.drop_guard() }))
    }

    pub(crate) async fn next(&mut self) -> Option<ChainUpdate> {
        self.updates.recv().await
    }

    pub(crate) fn try_next(&mut self) -> Option<ChainUpdate> {
        self.updates.try_recv().ok()
    }

    pub(crate) async fn stop(self) -> Result<(), IngestError> {
        drop(self.stop);
        match self.task.await {
            Ok(saved) => saved,
            Err(error) => {
                error.try_into_panic().map_or(Ok(()), |panic| std::panic::resume_unwind(panic))
            }
        }
    }
}

/// The market at whichever block is the head when it has been read.
pub(super) async fn snapshot(node: &Node) -> Result<Snapshot, IngestError> {
    let live = LiveFollower::load(node, None, LOAD_ATTEMPTS).await?;
    live.follower.log_left_out();
    Ok(live.follower.snapshot())
}

/// A follower at the snapshot's block or else at the head, and that head.
async fn begin(node: &Node, snapshot: Option<&Snapshot>) -> Result<(Follower, Header), Failure> {
    let (head, journal_blocks) =
        (node.reader().head().await?, node.settings().ingest.journal_blocks);
    let follower = match snapshot {
        Some(snapshot) => Follower::resume(node, snapshot, &head, journal_blocks).await?,
        None => Follower::new(node, head.clone(), journal_blocks),
    };
    Ok((follower, head))
}

struct LiveFollower {
    follower: Follower,
    saver: Option<Saver>,
    /// None until the market has been loaded.
    outlet: Option<Outlet>,
}

struct Outlet {
    sender: mpsc::Sender<ChainUpdate>,
    published: Header,
    until_block: u64,
    rereads: Rereads,
}

impl LiveFollower {
    async fn load(node: &Node, saver: Option<Saver>, attempts: u32) -> Result<Self, IngestError> {
        let attempts =
            |failure: &Failure| if failure.is_refusal() { LOAD_ATTEMPTS } else { attempts };
        let snapshot = saver.as_ref().map(|saver| saver.resume(node)).transpose()?.flatten();
        let mut backoff = Backoff::default();
        let (follower, head) = loop {
            match begin(node, snapshot.as_ref()).await {
                Ok(begun) => break begun,
                Err(failure) => backoff.pause_after(failure.clone(), attempts(&failure)).await?,
            }
        };
        drop(snapshot);
        let (mut live, mut head) = (Self { follower, saver, outlet: None }, Some(head));
        while let Err(failure) = live.reach(head.take(), Instant::now(), &mut backoff).await {
            if let Err(failure) = backoff.pause_after(failure.clone(), attempts(&failure)).await {
                return Err(match live.follower.needs() {
                    (Kept::Logs, from) if failure.is_missing() => {
                        node.explain(Kept::Logs, from, failure).await
                    }
                    _ => failure.into(),
                });
            }
        }
        Ok(live)
    }

    async fn run(&mut self) {
        let node = self.follower.node.clone();
        let mut heads = Heads::new(&node, &self.follower.tip);
        let mut audit = Audit::new(&node);
        let mut backoff = Backoff::default();
        while self.outlet.as_ref().is_some_and(|out| out.published.number < out.until_block) {
            let head = match backoff.attempts() {
                0 => self.wait_for_head(&mut heads).await.map(Some),
                _ => Ok(None),
            };
            let seen = Instant::now();
            audit.collect(&mut self.follower.tracker);
            let reached = match head {
                Ok(head) => self.reach(head, seen, &mut backoff).await,
                Err(failure) => Err(failure),
            };
            if reached.is_ok() || backoff.attempts() >= FAILURES_BEFORE_WITHHOLDING {
                self.publish(seen).await;
            }
            match reached {
                Ok(()) => {
                    backoff = Backoff::default();
                    audit.start(&self.follower);
                }
                Err(failure) => {
                    _ = backoff.pause_after(failure, u32::MAX).await;
                    if backoff.attempts().is_multiple_of(FAILURES_BEFORE_WITHHOLDING) {
                        node.transport().move_on();
                    }
                }
            }
        }
    }

    /// The checkpoint is brought up to date meanwhile.
    async fn wait_for_head(&mut self, heads: &mut Heads) -> Result<Header, Failure> {
        let head = heads.next(&self.follower.tip);
        let Some(saver) = &mut self.saver else { return head.await };
        let saving = async {
            saver.save_when_due(&self.follower).await;
            std::future::pending().await
        };
        tokio::select! {
            biased;
            never = saving => never,
            head = head => head,
        }
    }

    /// Moves to a head, or to the one that the node has now, and reads whatever needs reading.
    async fn reach(
        &mut self,
        head: Option<Header>,
        seen: Instant,
        backoff: &mut Backoff,
    ) -> Result<(), Failure> {
        self.advance(head, seen).await?;
        let mut synced = Instant::now();
        while !self.follower.is_settled() {
            self.follower.work().await?;
            if !self.follower.is_settled() {
                *backoff = Backoff::default();
                if let Some(saver) = &mut self.saver {
                    saver.save_progress(&self.follower);
                }
                if synced.elapsed() > LOAD_SYNC_EVERY {
                    self.advance(None, seen).await?;
                    synced = Instant::now();
                }
            }
        }
        Ok(())
    }

    /// Applies the blocks up to a head, and publishes those before it.
    async fn advance(&mut self, head: Option<Header>, seen: Instant) -> Result<(), Failure> {
        let node = self.follower.node.clone();
        let mut head = match head {
            Some(head) => head,
            None => node.reader().head().await?,
        };
        let newest = head.number;
        if let Some(outlet) = &mut self.outlet {
            outlet.rereads.hand_to(&mut self.follower.tracker);
            if head.number > outlet.until_block {
                head = node.reader().header(outlet.until_block).await?;
            }
        }
        while !self.follower.is_past(&head) {
            let blocks = self.follower.blocks_toward(&head).await?;
            // The chain may have changed since that head was seen; the next head will tell.
            let is_level = blocks.last().is_some_and(|block| block.header.number >= head.number);
            for block in blocks {
                let number = block.header.number;
                self.follower.apply(block);
                if self.outlet.is_some()
                    && number < head.number
                    && self.follower.searches.is_empty()
                {
                    if newest - number <= RECENT_BLOCKS && !self.follower.is_settled() {
                        // Where even that is gone, a later block will serve.
                        match self.follower.work().await {
                            Err(failure) if failure.fault != FailureKind::Pruned => {
                                return Err(failure);
                            }
                            _ => {}
                        }
                    }
                    if self.follower.is_settled() {
                        self.publish(seen).await;
                    }
                }
            }
            if is_level {
                break;
            }
        }
        Ok(())
    }

    async fn publish(&mut self, seen: Instant) {
        let Some(outlet) = &mut self.outlet else { return };
        if outlet.published.hash != self.follower.tip.hash
            && let Ok(permit) = outlet.sender.reserve().await
        {
            permit.send(self.follower.take_update(seen));
            outlet.published = self.follower.tip.clone();
        }
    }
}

/// A load that is interrupted keeps what it has read.
impl Drop for LiveFollower {
    fn drop(&mut self) {
        if let Some(saver) = &mut self.saver {
            saver.save_now(&self.follower);
        }
    }
}
