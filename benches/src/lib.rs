//! Instances, baselines and benchmarks for the Walras solver and planner.
