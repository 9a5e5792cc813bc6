//! Projected Newton on the dual.
//!
//! A step that runs into a deep market raises the dual, but the next one lands where it should. To
//! cut it short would hold up every other token, so the dual may rise, by an allowance that shrinks
//! each time that it is used. The allowances have a finite sum, which keeps the method convergent.

use super::dual::Dual;
use super::settings::Solver;
use super::system::System;
use crate::solution::Status;

/// The share of the decrease that the slope promises which a step must deliver.
const SUFFICIENT: f64 = 1e-4;

/// The first allowance, as a share of the least value so far, and what each use leaves of it.
const ALLOWANCE: f64 = 0.5;
const ALLOWANCE_DECAY: f64 = 0.8;

/// The least smoothing width of any market, at a cold start and at a warm one. It falls tenfold a
/// step.
const FIRST_WIDTH: [f64; 2] = [1e-2, 1e-3];

pub(super) fn minimise(
    dual: &mut Dual,
    settings: &Solver,
    is_warm: bool,
    limit: u32,
) -> (Status, u32) {
    let mut width = FIRST_WIDTH[usize::from(is_warm)];
    dual.evaluate(width);
    let mut system = System::new(dual);
    let mut line = Line::new(dual.prices.len());
    let (mut allowance, mut least) = (ALLOWANCE, f64::INFINITY);
    let mut iterations = 0;
    loop {
        if let Some(status) = settings.verdict(dual, iterations, limit) {
            return (status, iterations);
        }
        iterations += 1;
        dual.recentre();
        system.solve(dual, &mut line.step);
        width = (0.1 * width).max(1e-17);
        least = least.min(dual.value().abs());
        match line.search(dual, width, allowance * least) {
            None => return (Status::Stalled, iterations),
            Some(change) if change > 0.0 => allowance *= ALLOWANCE_DECAY,
            Some(_) => {}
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

    /// Backtracks until the dual falls enough, or rises by less than `allowance`, and returns its
    /// change. If it never does, the dual is left where it was.
    fn search(&mut self, dual: &mut Dual, width: f64, allowance: f64) -> Option<f64> {
        for (token, (price, total)) in dual.prices.iter().zip(&dual.totals).enumerate() {
            (self.origin[token], self.gradient[token]) = (price.offset, total.flow);
        }
        let value = dual.value();
        let mut length = 1.0;
        for _ in 0..40 {
            dual.move_to(
                self.origin.iter().zip(&self.step).map(|(x, step)| x + length * step),
                width,
            );
            let (mut slope_before, mut slope_after) = (0.0, 0.0);
            for (token, (price, total)) in dual.prices.iter().zip(&dual.totals).enumerate() {
                let moved = price.offset - self.origin[token];
                slope_before += moved * self.gradient[token];
                slope_after += moved * total.flow;
            }
            let change = dual.change_from(value, 0.5 * (slope_before + slope_after));
            if change <= SUFFICIENT * slope_before.min(0.0) + allowance {
                return Some(change);
            }
            length *= 0.25;
        }
        dual.move_to(self.origin.iter().copied(), width);
        None
    }
}
