//! Loads pools from an Ethereum node and follows them block by block.
//!
//! A [`Node`] is the endpoints behind one transport that times out, retries and fails over. A
//! [`Feed`] loads a market from it and then gives a [`ChainUpdate`] for each block, live or over a
//! range of history. A pool in that market is exact at that block; one in doubt is left out.
//!
//! ```no_run
//! use walras_ingest::{Feed, LiveOptions, Node, NodeSettings};
//!
//! # async fn follow() -> Result<(), walras_ingest::IngestError> {
//! let mut settings = NodeSettings::default();
//! settings.rpc.url = Some("ws://127.0.0.1:8546".to_owned());
//! let node = Node::connect(settings).await?;
//! let (mut market, mut feed) = Feed::live(&node, LiveOptions::default()).await?;
//! while let Some(update) = feed.next().await? {
//!     market.apply(&update.market);
//! }
//! # Ok(())
//! # }
//! ```

mod doctor;
mod error;
mod feed;
mod follow;
mod meters;
mod node;
mod pending;
mod read;
mod rollup;
mod rpc;
mod scope;
mod settings;
#[cfg(test)]
mod tests;
mod tracker;
mod venues;

pub use alloy::rpc::types::Header;
pub use doctor::{Check, Verdict};
pub use error::IngestError;
pub use feed::Feed;
pub use follow::{ChainUpdate, Link, LiveOptions, Snapshot, TickWindows};
pub use node::Node;
pub use scope::NodeSettings;
pub use settings::{
    Allow, ChainSettings, Discovery, IngestSettings, RpcSettings, TickWindow, TokenSettings,
};
pub use tracker::{Effect, LoggedSwap};
pub use venues::Venue;
// For `walras-executor` only, and no part of the interface.
#[doc(hidden)]
pub use read::{Accesses, AccountState, Prestate, StateAnswer, StateQuery};
// For `walras-executor` and `walras-agent` only, and no part of the interface.
#[doc(hidden)]
pub use pending::{Announcement, Pending, PendingSource};
// For the benchmarks only, and no part of the interface.
#[doc(hidden)]
pub use tracker::Tracker;
