//! Signing and sending. No other module has a key.

mod follow;
mod key;
mod ledger;
mod owner;
mod relay;
mod submitter;

pub use self::owner::Owner;
pub use self::submitter::{SubmitRoute, Submitter};
