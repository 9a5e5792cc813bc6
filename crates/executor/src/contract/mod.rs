//! The executor contract: its code, its functions and its errors.

mod abi;
mod code;
mod revert;

pub(crate) use self::abi::Executor;
pub use self::code::{deploy_code, owner_of, runtime_code};
pub use self::revert::Revert;
