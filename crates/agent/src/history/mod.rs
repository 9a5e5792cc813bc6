//! Past blocks: the run database, replay and the report.
