//! Replay, the run database and the report.
