//! The per-block loop of Walras: plan, simulate, then log, mine on a fork or submit.
//!
//! An [`Agent`] turns each block into a [`Record`]. It plans, checks the plan with revm,
//! quarantines whatever made it fail, and plans again. Its [`Setup`] says what else it may use: an
//! anvil fork to measure on, or a [`Submitter`], without which nothing is ever signed.
//!
//! Replay hands it one block after another. A [`Daemon`] does the same from a live chain, and
//! drops the work on a block as soon as there is a newer one.
//!
//! ```no_run
//! # async fn example(node: walras_ingest::Node) -> Result<(), walras_agent::Error> {
//! use walras_agent::{Agent, Setup, StrategySettings};
//! use walras_ingest::Feed;
//!
//! let (market, mut feed) = Feed::range(&node, 19_000_000, 19_000_099).await?;
//! let mut setup = Setup::new(StrategySettings::default());
//! setup.node = Some(node);
//! let mut agent = Agent::new(market, setup).await?;
//! while let Some(mut update) = feed.next().await? {
//!     let record = agent.handle(&mut update).await?;
//!     println!("block {} nets {} wei", record.block, record.net_profit);
//! }
//! # Ok(())
//! # }
//! ```

mod accounts;
mod agent;
mod blame;
mod daemon;
mod decimal;
mod erc20;
mod error;
pub mod executor;
pub mod history;
mod monitor;
mod quarantine;
mod record;
mod search;
mod settings;
pub mod simulation;
mod stored;
mod submit;

pub use accounts::Accounts;
pub use agent::{Agent, Setup};
pub use daemon::{Daemon, Step};
pub use error::Error;
pub use monitor::Monitor;
pub use quarantine::{Ban, Culprit};
pub use record::{
    Outcome, Record, Settlement, Simulation, Status, Submission, Timings, Transaction,
};
pub use settings::{
    ExecutorSettings, Hardfork, KeySettings, MetricsSettings, StrategySettings, SubmitSettings,
};
pub use submit::{Owner, Route, Submitter};
