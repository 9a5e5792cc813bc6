//! The per-block loop of Walras: plan, simulate, then log, mine on a fork or submit.
//!
//! An [`Agent`] turns each block into a [`Record`]. It plans, checks the plan with revm,
//! quarantines whatever made it fail, and plans again. Its [`Setup`] says what else it may use: an
//! anvil fork to measure on, or a [`Submitter`], without which nothing is ever signed.
//!
//! Replay hands it one block after another. A [`Daemon`] does the same from a live chain, and
//! drops the work on a block as soon as there is a newer one. Between blocks it can also plan a
//! [`Backrun`] behind each pending transaction.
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

mod agent;
mod backrun;
mod blocking;
mod daemon;
mod decimal;
mod error;
pub mod history;
mod mined;
mod monitor;
mod quarantine;
mod record;
mod search;
mod settings;
mod stored;
mod submit;
mod untradable;

pub use agent::{Agent, Setup};
pub use backrun::{Backrun, Rival};
pub use daemon::{Daemon, Event, HandledBlock};
pub use error::Error;
pub use monitor::Monitor;
pub use quarantine::Ban;
pub use record::{BlockStatus, Outcome, Record, Settlement, Submission, Timings};
pub use settings::{
    BackrunSettings, ExecutorSettings, KeySettings, MetricsSettings, StrategySettings,
    SubmitSettings,
};
pub use submit::{Owner, SubmitRoute, Submitter};
pub use walras_executor::{Accounts, Culprit, Hardfork, Simulation, Transaction};

// Earlier names, which keep working.
pub use self::{BlockStatus as Status, HandledBlock as Step, SubmitRoute as Route};

/// The executor contract, from [`walras_executor`].
pub mod executor {
    pub use walras_executor::{
        EncodeError, Revert, deploy_code, execute_calldata, owner_of, runtime_code,
        withdraw_calldata,
    };
}

/// Simulation, from [`walras_executor`].
pub mod simulation {
    pub use walras_executor::{Fork, Head, Simulator};
}
