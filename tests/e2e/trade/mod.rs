//! The daemon, the dry run and the demo.
