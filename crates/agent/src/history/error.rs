//! Why a replay, a run database or a report failed.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use rusqlite::ErrorCode;
use walras_ingest::IngestError;
use walras_pools::InputError;

/// A failure of replay, of the run database or of the report.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HistoryError {
    /// The range of blocks or the shard cannot be replayed.
    #[error("{0}")]
    Range(String),
    /// The file is not ours, is damaged, or holds another run. It is left as it was.
    #[error("{}: {cause}", path.display())]
    Refused {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// The file could not be read or written.
    #[error("{}: {cause}", path.display())]
    Storage {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: String,
    },
    /// A record could not be encoded, or handed to the caller.
    #[error(transparent)]
    Output(#[from] io::Error),
    /// The node did not give a block.
    #[error(transparent)]
    Ingest(#[from] IngestError),
    /// The agent could not go on.
    #[error(transparent)]
    Agent(#[from] crate::error::Error),
}

impl HistoryError {
    /// Whether the arguments or a file must be mended before trying again.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Range(_) | Self::Refused { .. } => true,
            Self::Storage { .. } | Self::Output(_) => false,
            Self::Ingest(error) => error.is_bad_input(),
            Self::Agent(error) => error.is_bad_input(),
        }
    }
}

/// A failure about a file that is not yet named.
#[derive(Debug)]
pub(super) enum StoreError {
    Refused(String),
    Storage(String),
}

impl StoreError {
    pub(super) fn refused(cause: impl Into<String>) -> Self {
        Self::Refused(cause.into())
    }

    pub(super) fn damaged(cause: impl Display) -> Self {
        Self::Refused(format!("is damaged: {cause}"))
    }

    pub(super) fn at(self, path: &Path) -> HistoryError {
        let path = path.to_owned();
        match self {
            Self::Refused(cause) => HistoryError::Refused { path, cause },
            Self::Storage(cause) => HistoryError::Storage { path, cause },
        }
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        const KEPT: &str = "the blocks stored so far are intact";
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::Storage(format!("the disk is full; {KEPT}")),
            Some(ErrorCode::SystemIoFailure) => Self::Storage(format!(
                "{error}: the disk is full or failing, or the file has reached a limit; {KEPT}"
            )),
            // Each writer numbers its own rows, so a second one collides with the first.
            Some(ErrorCode::ConstraintViolation | ErrorCode::DatabaseBusy) => {
                Self::Storage(format!("another process is writing to it; {KEPT}"))
            }
            Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly | ErrorCode::PermissionDenied) => {
                Self::refused(
                    "cannot be opened: check that its folder exists and may be written to",
                )
            }
            _ => Self::damaged(error),
        }
    }
}

impl From<io::Error> for StoreError {
    fn from(error: io::Error) -> Self {
        use io::ErrorKind::{IsADirectory, NotADirectory, NotFound, PermissionDenied};
        match error.kind() {
            NotFound | NotADirectory => Self::refused("no such file or folder"),
            IsADirectory => Self::refused("is a folder, not a file"),
            PermissionDenied => Self::refused("permission denied"),
            io::ErrorKind::StorageFull => Self::Storage("the disk is full".to_owned()),
            _ => Self::Storage(error.to_string()),
        }
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self::damaged(error)
    }
}

impl From<InputError> for StoreError {
    fn from(error: InputError) -> Self {
        Self::damaged(error)
    }
}
