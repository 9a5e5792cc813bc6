//! A private anvil chain of the protocols' real bytecode, with seeded traffic.
//!
//! A [`Chain`] starts empty, with a sample market, or as a copy of a snapshot. It mines only when
//! told to. [`PoolSpec`] describes a pool to add, an [`Action`] changes one, [`Traffic`] sends
//! seeded actions, and [`Chain::market`] reads the truth back from the contracts' getters.
//! [`Traders`] leave swaps pending, and a [`Builder`] mines bundles.
//!
//! ```no_run
//! # async fn example() -> Result<(), walras_fixtures::Error> {
//! use walras_fixtures::{Chain, Traffic};
//!
//! let chain = Chain::with_market(1).await?;
//! let block = Traffic::new(1).step(&chain).await?;
//! assert_eq!(chain.market().await?.block(), Some(block));
//! # Ok(()) }
//! ```
//!
//! anvil and the protocols' bytecode are installed from npm on first use, into `walras` in the
//! user's cache folder. An anvil on `PATH` is preferred.

mod abi;
mod action;
mod builder;
mod chain;
mod counts;
mod create;
mod deployments;
mod feed;
mod getters;
mod protocols;
mod sample;
mod sending;
mod spec;
mod tokens;
mod traders;
mod traffic;
mod venues;

pub use action::{Action, Quirk};
pub use builder::Builder;
pub use chain::{Chain, ChainOptions};
pub use counts::TrafficCounts;
pub use create::Skipped;
pub use feed::UnsignedFeed;
pub use spec::PoolSpec;
pub use tokens::{Metadata, TokenKind};
pub use traders::Traders;
pub use traffic::Traffic;
pub use venues::{DeployedVenue, NgTerms, StableFactory, V4Options, WeightedFactory};
pub use walras_anvil::{Anvil, Error};

// Earlier names, which keep working.
pub use self::{DeployedVenue as Venue, TrafficCounts as Tally, WeightedFactory as Weighted};
