//! Keeps the checkpoint file current, off the path that a block takes.

use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use alloy::primitives::B256;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, sleep_until};
use tracing::warn;

use super::checkpoint::Snapshot;
use super::follower::Follower;
use crate::error::IngestError;
use crate::node::Node;

/// A write is followed by a rest this many times as long, so large markets are saved less often.
const REST_FACTOR: u32 = 20;
/// How often to look whether a write has ended.
const GLANCE: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub(super) struct Saver {
    file: Arc<CheckpointFile>,
    /// Counts the snapshots, so that an older one never replaces a newer.
    taken: u64,
    /// The block of the last snapshot of a settled market.
    saved: Option<B256>,
}

#[derive(Debug)]
struct CheckpointFile {
    path: PathBuf,
    /// Locked during a write: the last snapshot's number, and when the next may be taken.
    written: Mutex<(u64, Instant)>,
}

impl Saver {
    pub(super) fn open(path: PathBuf) -> Result<Self, IngestError> {
        Snapshot::check_path(&path)?;
        if fs::metadata(&path).is_ok_and(|found| !found.is_file()) {
            return Err(IngestError::Settings(format!(
                "{}: is not a regular file",
                path.display()
            )));
        }
        let file = Arc::new(CheckpointFile { path, written: Mutex::new((0, Instant::now())) });
        Ok(Self { file, taken: 0, saved: None })
    }

    /// The checkpoint, if there is one that fits. Any other file is renamed, and never overwritten.
    pub(super) fn resume(&self, node: &Node) -> Result<Option<Snapshot>, IngestError> {
        let path = &self.file.path;
        if !path.exists() {
            return Ok(None);
        }
        let reason = match Snapshot::read(path, node.scope()) {
            Ok(snapshot) => return Ok(Some(snapshot)),
            Err(reason) => reason,
        };
        let mut names =
            (1..).map(|count: u64| path.with_added_extension(format!("rejected-{count}")));
        let aside = names.find(|name| fs::symlink_metadata(name).is_err()).unwrap_or_default();
        fs::rename(path, &aside)
            .map_err(|source| IngestError::Write { path: aside.clone(), source })?;
        warn!("set the checkpoint aside as {} and loading afresh: {reason}", aside.display());
        Ok(None)
    }

    /// Starts to write a settled market, once the rest after the last write is over.
    pub(super) async fn save_when_due(&mut self, follower: &Follower) {
        while self.saved != Some(follower.tip.hash) {
            match self.due() {
                Some(due) if due <= Instant::now() => {
                    self.save_progress(follower);
                    self.saved = Some(follower.tip.hash);
                }
                Some(due) => sleep_until(due).await,
                None => sleep(GLANCE).await,
            }
        }
    }

    /// Starts a write, unless the last one, or the rest after it, is still going on.
    pub(super) fn save_progress(&mut self, follower: &Follower) {
        if self.due().is_some_and(|due| due <= Instant::now()) {
            let write = self.prepare(follower);
            spawn_blocking(move || write().unwrap_or_else(|error| warn!("{error}")));
        }
    }

    pub(super) fn save_now(&mut self, follower: &Follower) {
        self.prepare(follower)().unwrap_or_else(|error| warn!("{error}"));
    }

    pub(super) async fn finish(mut self, follower: &Follower) -> Result<(), IngestError> {
        spawn_blocking(self.prepare(follower)).await.unwrap_or_else(|error| {
            Err(IngestError::Write { path: self.file.path.clone(), source: error.into() })
        })
    }

    /// `None` while a write is under way.
    fn due(&self) -> Option<Instant> {
        let (written, due) = *self.file.written.try_lock().ok()?;
        (written == self.taken).then_some(due)
    }

    fn prepare(&mut self, follower: &Follower) -> impl FnOnce() -> Result<(), IngestError> + use<> {
        self.taken += 1;
        self.saved = None;
        let started = Instant::now();
        let (file, number, snapshot) = (self.file.clone(), self.taken, follower.snapshot());
        move || {
            let mut written = file.written.lock().unwrap_or_else(PoisonError::into_inner);
            if written.0 > number {
                return Ok(());
            }
            let saved = snapshot.save(&file.path);
            *written = (number, Instant::now() + started.elapsed() * REST_FACTOR);
            saved
        }
    }
}
