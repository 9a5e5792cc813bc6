//! Instances, baselines and an independent judge for the Walras solver and planner.
//!
//! The benchmarks in `speed/` time them against each other, and the tests compare their answers.

pub mod baselines;
pub mod instances;
pub mod judge;
pub mod memory;
pub mod races;
pub mod venues;
