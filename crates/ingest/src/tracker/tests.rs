//! Logs of every sort, applied without a node.
