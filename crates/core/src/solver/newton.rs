//! Projected Newton on the dual.
//!
//! A market that rests has no curvature, which would make the Hessian singular. It counts instead
//! by how near it is to trading, on a scale called the softness. That shrinks while full steps
//! succeed, so the last steps are exact Newton steps.

use super::Solver;
use super::dual::Dual;
use super::system::System;
use crate::Status;

const MAX_ITERATIONS: u32 = 500;

/// The share of the decrease that the slope promises which a step must deliver.
const SUFFICIENT: f64 = 1e-4;

pub(super) fn minimise(dual: &mut Dual, settings: &Solver, is_warm: bool) -> (Status, u32) {
    let mut softness = if is_warm { 1e-3 } else { 1e-2 };
    dual.evaluate(softness);
    let mut system = System::new(dual);
    let mut line = Line::new(dual.prices.len());
    let mut iterations = 0;
    loop {
        if let Some(status) = settings.verdict(dual, iterations, MAX_ITERATIONS) {
            return (status, iterations);
        }
        iterations += 1;
        dual.recentre();
        system.solve(dual, &mut line.step);
        match line.search(dual, softness) {
            Some(next) => softness = next,
            None => return (Status::Stalled, iterations),
        }
    }
}

/// A step, and the point that it starts from.
struct Line {
    step: Vec<f64>,
    origin: Vec<f64>,
    gradient: Vec<f64>,
}

impl Line {
    fn new(tokens: usize) -> Self {
        let [step, origin, gradient] = std::array::from_fn(|_| vec![0.0; tokens]);
        Self { step, origin, gradient }
    }

    /// Backtracks until the dual falls, and returns the next softness. If it never does, the dual
    /// is left where it was.
    fn search(&mut self, dual: &mut Dual, softness: f64) -> Option<f64> {
        for (token, (price, total)) in dual.prices.iter().zip(&dual.totals).enumerate() {
            (self.origin[token], self.gradient[token]) = (price.offset, total.flow);
        }
        let value = dual.value();
        let mut length = 1.0;
        let mut next = (softness / 3.0).max(1e-13);
        for _ in 0..60 {
            dual.move_to(
                self.origin.iter().zip(&self.step).map(|(x, step)| x + length * step),
                next,
            );
            let (mut slope_before, mut slope_after) = (0.0, 0.0);
            for (token, (price, total)) in dual.prices.iter().zip(&dual.totals).enumerate() {
                let moved = price.offset - self.origin[token];
                slope_before += moved * self.gradient[token];
                slope_after += moved * total.flow;
            }
            let change = dual.change_from(value, 0.5 * (slope_before + slope_after));
            if slope_before <= 0.0 && change <= SUFFICIENT * slope_before {
                return Some(next);
            }
            length *= 0.5;
            next = (softness * 2.0).min(1.0);
        }
        dual.move_to(self.origin.iter().copied(), softness);
        None
    }
}
