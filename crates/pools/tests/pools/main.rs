//! Pools and their formats, through the crate's public interface.
#![allow(clippy::unwrap_used, reason = "a test's helpers may panic")]

mod arbitrary;
mod fuzz;
mod limits;
mod properties;
mod real_data;
