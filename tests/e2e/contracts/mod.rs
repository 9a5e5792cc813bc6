//! Quotes and the executor against real bytecode.
