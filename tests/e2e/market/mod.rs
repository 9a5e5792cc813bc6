//! The offline commands, and what all commands share.
