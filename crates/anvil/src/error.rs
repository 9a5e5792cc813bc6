//! What can go wrong with anvil, and with the private chain that `walras-fixtures` puts on it.

use std::io;
use std::path::{Path, PathBuf};

use alloy::sol_types::decode_revert_reason;
use alloy::transports::TransportError;

/// A result whose error is usually an [`Error`](enum@Error).
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a chain could not be started, or did not do as it was told.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// npm is needed and is not on `PATH`.
    #[error(
        "npm was not found: install Node.js 20 or later, which includes it. It is needed once, to \
         install anvil and the protocols' contracts"
    )]
    NpmMissing,
    /// The packages could not be installed.
    #[error("cannot install anvil and the protocols' contracts: {0}")]
    Install(String),
    /// A file or folder could not be used.
    #[error("{}: {cause}", .path.display())]
    File {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// anvil did not start. The text is its own, and may quote its arguments.
    #[error("anvil did not start: {0}")]
    Anvil(String),
    /// A request to anvil failed.
    #[error("the private chain did not answer as expected: {0}")]
    Request(String),
    /// A contract refused a call.
    #[error("the private chain reverted a call: {0}")]
    Reverted(String),
    /// The chain has no such token.
    #[error("the private chain has no token {0}")]
    UnknownToken(String),
}

impl Error {
    pub(crate) fn file(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::File { path: path.to_owned(), cause }
    }

    #[doc(hidden)]
    pub fn request(cause: impl ToString) -> Self {
        Self::Request(cause.to_string())
    }
}

impl From<TransportError> for Error {
    fn from(error: TransportError) -> Self {
        match error.as_error_resp().filter(|answer| answer.message.contains("revert")) {
            Some(answer) => {
                let reason = answer.as_revert_data().and_then(|data| decode_revert_reason(&data));
                let reason = reason.filter(|reason| !reason.is_empty());
                Self::Reverted(reason.unwrap_or_else(|| answer.message.to_string()))
            }
            None => Self::request(error),
        }
    }
}
