//! The executor contract: its code and its calldata.
