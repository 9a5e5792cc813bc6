//! Why a node cannot be used.

use std::io;
use std::path::PathBuf;

/// A failure to load or follow a market. No message holds an endpoint's key.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IngestError {
    /// A setting is missing or impossible.
    #[error("{0}")]
    Settings(String),
    /// An endpoint serves another chain than the settings, or the other endpoints, name.
    #[error("{endpoint} is on chain {found}, not on chain {expected}: check rpc.url and chain.id")]
    WrongChain {
        /// The endpoint, without its key.
        endpoint: String,
        /// The chain that was asked for.
        expected: u64,
        /// The endpoint's chain.
        found: u64,
    },
    /// A request failed, after every retry that could have helped.
    #[error("{0}")]
    Rpc(String),
    /// A range ends before it starts.
    #[error("the range is reversed: block {from} comes after block {to}")]
    Reversed {
        /// The range's first block.
        from: u64,
        /// The range's last block.
        to: u64,
    },
    /// A block does not exist yet.
    #[error("block {block} is in the future: the node's head is block {head}")]
    Future {
        /// The block that was asked for.
        block: u64,
        /// The newest block.
        head: u64,
    },
    /// The node has thrown away what a past block needs.
    #[error(
        "the node no longer has the {missing} of block {block}: \
         it can serve from block {earliest}; for older blocks use an archive node"
    )]
    Pruned {
        /// What is gone: `state` or `logs`.
        missing: &'static str,
        /// The block that was asked for.
        block: u64,
        /// The oldest block that the node serves now.
        earliest: u64,
    },
    /// The chain was reorganised under a range of blocks.
    #[error("block {0} was reorganised away during the run: choose a range further from the head")]
    Reorganised(u64),
    /// A snapshot or checkpoint cannot be written.
    #[error("cannot write {}: {source}", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// The cause.
        source: io::Error,
    },
}

impl IngestError {
    /// Whether the user must mend an argument or a setting.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Settings(_) | Self::WrongChain { .. } => true,
            Self::Reversed { .. } | Self::Future { .. } => true,
            Self::Write { source, .. } => matches!(
                source.kind(),
                io::ErrorKind::NotFound
                    | io::ErrorKind::NotADirectory
                    | io::ErrorKind::IsADirectory
            ),
            Self::Rpc(_) | Self::Pruned { .. } | Self::Reorganised(_) => false,
        }
    }
}
