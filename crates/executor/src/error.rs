//! Why trading cannot go on. A transaction that reverts is an outcome, not an error.

use std::io;
use std::path::PathBuf;

use alloy::transports::TransportError;
use walras_ingest::IngestError;
use walras_plan::PlanError;

/// A failure to try or to make a trade, as one line that holds no key. `walras-agent` shares it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting, a key or a file must be mended.
    #[error("{0}")]
    Input(String),
    /// The chain could not be followed.
    #[error(transparent)]
    Ingest(#[from] IngestError),
    /// The market could not be planned on.
    #[error(transparent)]
    Plan(#[from] PlanError),
    /// The node did not answer a request.
    #[error("the node failed a request: {0}")]
    Node(#[from] TransportError),
    /// The EVM refused to run a transaction.
    #[error("cannot simulate: {0}")]
    Evm(String),
    /// The anvil fork could not be started or used.
    #[error("the anvil fork {0}")]
    Fork(String),
    /// A transaction could not be built, signed or seen through.
    #[error("{0}")]
    Transaction(String),
    /// A file could not be written.
    #[error("cannot write {}: {source}", path.display())]
    Save {
        /// The file.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
    /// The metrics could not be served.
    #[error("metrics.listen: {0}")]
    Monitor(String),
    /// The work was no longer wanted.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    /// Whether the user must mend something before trying again.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Input(_) => true,
            Self::Ingest(error) => error.is_bad_input(),
            Self::Plan(error) => error.is_bad_input(),
            _ => false,
        }
    }
}
