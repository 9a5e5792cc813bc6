//! What the convex solve reports.

use serde::Serialize;
use walras_core::{Status, Summary};

use crate::decimal;

/// The widest gap that is called optimal, as a share of the bound.
const NARROW: f64 = 1e-5;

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
        // The empty plan earns 0, and JSON has no infinity.
        let upper_bound = upper_bound.clamp(0.0, f64::MAX);
        Self { status, objective, upper_bound, iterations, seconds, mended: false }
    }
}

impl SolverReport {
    /// For chosen swaps that were sized on their own, with a bound on all others if there is one.
    pub(crate) fn of_selection(objective: f64, bound: Option<f64>) -> Self {
        let upper_bound = bound.map_or(f64::MAX, |bound| bound.min(f64::MAX));
        let is_narrow = upper_bound - objective <= NARROW * upper_bound;
        let status = if is_narrow { Status::Optimal } else { Status::WithinSlack };
        Self { status, objective, upper_bound, iterations: 0, seconds: 0.0, mended: false }
    }

    /// This report, with its status corrected to match its gap. A raw unit is worth `unit`, and an
    /// exact plan has earned `earned`.
    pub(crate) fn judged(mut self, unit: f64, earned: f64) -> Self {
        let is_narrow = |objective: f64| {
            self.upper_bound - objective <= (NARROW * self.upper_bound).max(2.0 * unit)
        };
        match self.status {
            Status::Optimal | Status::NearlyOptimal if is_narrow(self.objective) => {}
            Status::WithinSlack | Status::OutOfTime => {}
            _ if is_narrow(self.objective.max(earned)) => {
                (self.status, self.objective) =
                    (Status::Optimal, self.objective.max(earned).min(self.upper_bound));
            }
            Status::Optimal | Status::NearlyOptimal => self.status = Status::Imprecise,
            _ => {}
        }
        self
    }
}
