//! The Walras per-block loop: simulation, submission, replay and reports.
