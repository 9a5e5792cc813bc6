//! Loading and following a node.
