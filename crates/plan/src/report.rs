//! What the convex solve reports.

use serde::Serialize;
use walras_core::{Status, Summary};

use crate::decimal;

/// How the gas-free convex solve ended.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SolverReport {
    /// Why it stopped.
    #[serde(serialize_with = "decimal::serialize")]
    pub status: Status,
    /// What its flows earn.
    pub objective: f64,
    /// No plan earns more, before gas.
    pub upper_bound: f64,
    /// The optimiser's steps.
    pub iterations: u32,
    /// The time from pools in memory to flows, presolve included.
    pub seconds: f64,
    /// Whether the last block's optimum was mended, rather than the market solved whole.
    #[serde(skip)]
    pub mended: bool,
}

impl From<Summary> for SolverReport {
    fn from(summary: Summary) -> Self {
        let Summary { status, objective, upper_bound, iterations, seconds, .. } = summary;
        // JSON has no infinity.
        let upper_bound = upper_bound.min(f64::MAX);
        Self { status, objective, upper_bound, iterations, seconds, mended: false }
    }
}
