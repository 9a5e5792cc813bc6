//! Signing and sending. No other module has a key.

mod allowance;
mod books;
mod follow;
mod health;
mod key;
mod ledger;
mod owner;
mod relay;
mod settlement;
mod spender;
mod submitter;

pub(crate) use self::allowance::Allowance;
pub use self::owner::Owner;
pub use self::submitter::{SubmitRoute, Submitter};
