//! The settings of a solve, and the test that ends one.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::dual::Dual;
use crate::solution::Status;

/// The settings of a solve.
///
/// ```
/// use walras_core::{Linear, Method, Network, Solver, market::Product};
///
/// let mut network = Network::new(3);
/// network.add(&[0, 1], Product::new([1e3, 1e4], 0.997)?)?;
/// network.add(&[1, 2], Product::new([1e3, 1e2], 0.997)?)?;
/// network.add(&[0, 2], Product::new([1e3, 2e4], 0.997)?)?;
///
/// let mut solver = Solver::default();
/// solver.method = Method::Lbfgsb;
/// let solution = solver.solve(&network, &Linear::liquidation(vec![0.0, 10.0, 100.0], 0)?)?;
/// assert!((solution.net[0] - 60.268944).abs() < 1e-4);
/// # Ok::<(), walras_core::Error>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solver {
    /// The optimiser; Newton's method by default.
    pub method: Method,
    /// The gap between objective and bound that counts as optimal, as a share of the bound; 1e-7
    /// by default.
    pub tolerance: f64,
    /// A gap, in the objective's units, that always counts as optimal; 0 by default.
    pub absolute_tolerance: f64,
    /// By default 500 for Newton's method and 15,000 for L-BFGS-B.
    pub max_iterations: Option<u32>,
    /// When to give up.
    pub deadline: Option<Instant>,
    /// A flag by which another thread makes the solver give up.
    pub cancel: Option<Arc<AtomicBool>>,
}

/// An optimiser for the dual. Both work on the presolved problem, in log prices and value units.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Projected Newton, which copes with markets whose depths differ by many orders of magnitude.
    #[default]
    Newton,
    /// The paper's choice. It often stalls on real markets.
    Lbfgsb,
}

impl Default for Solver {
    fn default() -> Self {
        Self {
            method: Method::default(),
            tolerance: 1e-7,
            absolute_tolerance: 0.0,
            max_iterations: None,
            deadline: None,
            cancel: None,
        }
    }
}

impl Solver {
    /// Whether the deadline has passed or the solve is cancelled.
    pub fn is_out_of_time(&self) -> bool {
        self.cancel.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    /// The steps that a solve may take in all.
    pub(super) fn iteration_limit(&self) -> u32 {
        self.max_iterations.unwrap_or(if self.method == Method::Newton { 500 } else { 15_000 })
    }

    /// The gap that counts as optimal under this bound.
    pub(super) fn allowed_gap(&self, bound: f64) -> f64 {
        let allowed = self.tolerance * bound.abs() + self.absolute_tolerance;
        if allowed.is_finite() { allowed } else { f64::NEG_INFINITY }
    }

    /// Why to stop at the dual's current prices, if there is a reason. The test is on the flows:
    /// the dual value is flat long before they balance.
    pub(super) fn verdict(&self, dual: &Dual, iterations: u32, limit: u32) -> Option<Status> {
        let allowed = self.allowed_gap(dual.bound()) + dual.noise();
        if !dual.value().is_finite() {
            Some(Status::Stalled)
        } else if dual.gap() <= allowed && dual.full_gap() <= allowed {
            Some(Status::Optimal)
        } else if iterations >= limit {
            Some(Status::OutOfIterations)
        } else {
            self.is_out_of_time().then_some(Status::OutOfTime)
        }
    }
}
