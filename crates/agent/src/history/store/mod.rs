//! The run database: one SQLite file with the market, its changes and every record.

mod changes;
mod columns;
mod database;
mod effects;
mod playback;
mod queries;
mod recorder;
mod records;

pub(super) use database::{Database, is_sqlite};
pub(super) use playback::Playback;
pub(super) use queries::{Pass, ReplayRange, StoredBlock, StoredRun};
pub use recorder::{Recorder, RunKind};
