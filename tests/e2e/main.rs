//! End-to-end tests: the `walras` binary and the libraries against real files, bytecode and anvil.
#![allow(clippy::unwrap_used, reason = "a test's helpers may panic")]

mod contracts;
mod history;
mod layout;
mod market;
mod node;
mod support;
mod trade;
