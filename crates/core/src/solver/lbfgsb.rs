//! The paper's optimiser: basin's port of L-BFGS-B.

use std::cell::RefCell;
use std::convert::Infallible;

use basin::{
    BoxBounds, ConstraintDescription, ConstraintSet, FirstOrderState, Lbfgsb, StepOutcome,
};

use super::dual::Dual;
use super::settings::Solver;
use crate::solution::Status;

/// The pairs of steps and gradients remembered, as in the paper's code.
const MEMORY: usize = 5;

/// A run can creep on for ever by steps the size of rounding, which a fresh start ends.
const LONGEST_RUN: u32 = 500;

/// How many runs in a row may end early without narrowing the gap.
const PATIENCE: u32 = 4;

/// L-BFGS-B reads no curvature, so any smoothing serves.
const SMOOTHING_WIDTH: f64 = 1e-2;

pub(super) fn minimise(dual: &mut Dual, settings: &Solver) -> (Status, u32) {
    dual.evaluate(SMOOTHING_WIDTH);
    let dual = RefCell::new(dual);
    let (mut iterations, mut least_gap, mut failures) = (0_u32, f64::INFINITY, 0);
    // A fresh start often gets further, since it measures the dual from nearer by.
    while failures < PATIENCE {
        let last = iterations.saturating_add(LONGEST_RUN);
        let (status, recentred) = run(&dual, settings, &mut iterations, last);
        if let Some(status) = status {
            return (status, iterations);
        }
        let gap = dual.borrow().gap();
        failures =
            if recentred || iterations == last || gap < least_gap { 0 } else { failures + 1 };
        least_gap = if recentred { f64::INFINITY } else { least_gap.min(gap) };
    }
    (Status::Stalled, iterations)
}

/// Runs up to iteration `last`, or until there is a verdict, the line search fails, or the flat
/// markets change the function.
fn run(
    dual: &RefCell<&mut Dual>,
    settings: &Solver,
    iterations: &mut u32,
    last: u32,
) -> (Option<Status>, bool) {
    let verdict = settings.verdict(&dual.borrow(), *iterations, settings.iteration_limit());
    if verdict.is_some() {
        return (verdict, false);
    }
    let function = Scaled::new(dual);
    let start = FirstOrderState::new(function.origin.clone());
    let method = Lbfgsb::new()
        .with_m_capacity(MEMORY)
        .with_relative_cost_reduction_tolerance(None)
        .with_absolute_projected_gradient_tolerance(0.0);
    let executor = basin::Executor::new(function, method, start).max_iter(u64::MAX);
    let Ok(mut stepper) = executor.into_stepper() else { return (None, false) };
    loop {
        let before = stepper.state().current().map(|point| point.1);
        let outcome = stepper.step();
        // Once rounding hides every decrease, the line search passes steps that go nowhere.
        let has_fallen = stepper.state().current().map(|point| point.1) < before;
        let mut dual = dual.borrow_mut();
        visit(&mut dual, basin::State::param(stepper.state()));
        *iterations += 1;
        let verdict = settings.verdict(&dual, *iterations, settings.iteration_limit());
        let recentred = verdict.is_none() && dual.recentre();
        let may_go_on =
            has_fallen && *iterations < last && matches!(outcome, Ok(StepOutcome::Continue));
        if !may_go_on || verdict.is_some() || recentred {
            return (verdict, recentred);
        }
    }
}

fn visit(dual: &mut Dual, offsets: &[f64]) {
    if dual.prices.iter().zip(offsets).any(|(price, &offset)| price.offset != offset) {
        dual.move_to(offsets.iter().copied(), SMOOTHING_WIDTH);
    }
}

/// The dual as basin sees it: measured from where a run starts, in units of the deepest token.
struct Scaled<'a, 'b, 'c> {
    dual: &'a RefCell<&'b mut Dual<'c>>,
    bounds: [Vec<f64>; 2],
    unit: f64,
    origin: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

impl<'a, 'b, 'c> Scaled<'a, 'b, 'c> {
    fn new(shared: &'a RefCell<&'b mut Dual<'c>>) -> Self {
        let dual = shared.borrow();
        let depths = dual.totals.iter().map(|total| total.curvature + total.flow.abs());
        Self {
            dual: shared,
            bounds: [dual.lower.clone(), dual.upper.clone()],
            unit: depths.fold(f64::MIN_POSITIVE, f64::max),
            origin: dual.prices.iter().map(|price| price.offset).collect(),
            value: dual.value(),
            gradient: dual.totals.iter().map(|total| total.flow).collect(),
        }
    }
}

impl basin::CostFunction for Scaled<'_, '_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Infallible;

    fn cost(&self, offsets: &Vec<f64>) -> Result<f64, Infallible> {
        let mut dual = self.dual.borrow_mut();
        visit(&mut dual, offsets);
        let moves = offsets.iter().zip(&self.origin).map(|(offset, origin)| offset - origin);
        let slopes =
            dual.totals.iter().zip(&self.gradient).map(|(total, first)| total.flow + first);
        Ok(dual.change_from(self.value, 0.5 * moves.zip(slopes).map(|(a, b)| a * b).sum::<f64>())
            / self.unit)
    }
}

impl basin::Gradient for Scaled<'_, '_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, offsets: &Vec<f64>) -> Result<Vec<f64>, Infallible> {
        let mut dual = self.dual.borrow_mut();
        visit(&mut dual, offsets);
        Ok(dual.totals.iter().map(|total| total.flow / self.unit).collect())
    }
}

impl basin::Constraints for Scaled<'_, '_, '_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        ConstraintSet::new()
            .with_bounds(BoxBounds::new(Some(&self.bounds[0]), Some(&self.bounds[1])))
    }
}
