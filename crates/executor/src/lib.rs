//! One plan on the EVM: the executor contract, its calldata, simulation and blame.
//!
//! The contract runs a plan with no capital, pays the builder's bid out of the profit, and keeps the
//! rest until its owner withdraws it. It has no storage, and needs the transient storage of the
//! Cancun fork. A [`Trade`] encodes a plan for the contract, with a bid and fees set by its
//! [`Terms`]. A [`Simulator`] runs the trade in revm and gives the [`Transaction`] to sign, or the
//! [`Fault`] of the token or pool that made it fail. A [`Fork`] mines the transaction on anvil.
//!
//! ```
//! use alloy::primitives::Address;
//! use walras_executor::{owner_of, runtime_code};
//!
//! let owner = Address::with_last_byte(1);
//! assert_eq!(owner_of(&runtime_code(owner)), Some(owner));
//! ```

mod accounts;
mod blame;
mod budget;
mod calldata;
mod contract;
mod decimal;
// For `walras-agent` only, and no part of the interface.
#[doc(hidden)]
pub mod erc20;
mod error;
mod evm;
mod lenders;
mod parts;
mod program;
mod simulation;
mod terms;
#[cfg(test)]
mod tests;
mod trade;
mod transaction;
mod venues;

pub use accounts::Accounts;
pub use blame::{Culprit, Diagnosis, Fault};
pub use calldata::{execute_calldata, withdraw_calldata};
pub use contract::{ExecutorVersion, Revert, TradeEvents, deploy_code, owner_of, runtime_code};
pub use error::Error;
pub use evm::{Hardfork, Head, KnownState, SharedState};
// For `walras-agent` only, and no part of the interface.
#[doc(hidden)]
pub use evm::TargetRun;
pub use program::EncodeError;
pub use simulation::{Fork, Simulation, Simulator, Trial};
pub use terms::Terms;
pub use trade::Trade;
pub use transaction::Transaction;
