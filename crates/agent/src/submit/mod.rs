//! Signing and sending. No other module has a key.

mod allowance;
mod books;
mod bundles;
mod follow;
mod health;
mod key;
mod ledger;
mod offers;
mod owner;
mod relay;
mod settlement;
mod spender;
mod submitter;

pub(crate) use self::allowance::Allowance;
pub(crate) use self::bundles::Behind;
pub use self::owner::Owner;
pub use self::submitter::{SubmitRoute, Submitter};
