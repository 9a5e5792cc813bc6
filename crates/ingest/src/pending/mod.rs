//! Transactions that are not mined yet: from the node's mempool, or from a feed.

mod lookups;
mod source;
#[cfg(test)]
mod tests;
mod transaction;

pub use self::source::PendingSource;
pub use self::transaction::{Announcement, Pending};
