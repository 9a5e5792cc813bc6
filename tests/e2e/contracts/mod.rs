//! Quotes and the executor against real bytecode.

mod fixtures;
