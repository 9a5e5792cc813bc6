//! The executor contract: its code, its functions and its errors.

mod abi;
mod code;
mod events;
mod revert;
mod versions;

pub(crate) use self::abi::Executor;
pub use self::code::{ExecutorVersion, deploy_code, owner_of, runtime_code};
pub use self::events::TradeEvents;
pub use self::revert::Revert;
