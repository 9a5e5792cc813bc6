//! The chain's state at one block, read from a node in bulk and remembered between blocks.
//!
//! The EVM never waits for the node. A value from an earlier block serves as a guess, and so does
//! zero for one that was never read. After a run all its guesses are checked at once, and the run is
//! repeated if one was wrong. Storage can change with no log to show it, so nothing else is believed
//! from one block to the next, except that a hash stands for one code.

mod cache;
mod rehearsal;
mod sharing;

pub(crate) use self::cache::StateCache;
pub(crate) use self::rehearsal::Rehearsed;
