//! What `walras doctor` finds out about a node.

mod calls;
mod check;
mod diagnosis;

pub use self::check::{Check, Verdict};
