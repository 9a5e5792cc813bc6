//! One run of the optimiser and, where that leaves a gap, further runs on a better conditioned
//! problem.
//!
//! A trade is read off a difference of log prices, which floating point resolves to about 1e-18. So
//! a market far deeper than all that flows hides its own trade, and ties its tokens together so
//! stiffly that they cannot move. A market scaled down is a subset of itself with the same marginal
//! price, so trades found on such copies are valid. The bound comes from the true markets.

use super::dual::Dual;
use super::presolve::Presolved;
use super::settings::{Method, Solver};
use super::{lbfgsb, newton};
use crate::error::Error;
use crate::network::Network;
use crate::objective::Objective;
use crate::solution::{Solution, Status, Summary};

/// How far past the tolerance a gap is still narrow.
const NEARLY: f64 = 100.0;

/// Newton's method converges long before this, or does better to start again where it is.
const LONGEST_RUN: u32 = 80;

/// The steps that bring prices from scaled markets onto the true ones.
const STEPS_FOR_BOUND: u32 = 8;

const MAX_RESTARTS: usize = 5;

/// A scaled market stays this many times deeper than the largest trade, which costs the inverse
/// share of that trade.
const HEADROOM: f64 = 1e9;

pub(super) struct Runs<'a> {
    settings: &'a Solver,
    network: &'a Network,
    objective: &'a dyn Objective,
    iterations: u32,
}

struct Run {
    solution: Solution,
    /// How far the trades are below the bound. The objective cannot tell, as it stops at 0.
    gap: f64,
    /// Whether any market was scaled, so that the bound is not one on the true markets.
    is_scaled: bool,
    /// The depth to which the next run should scale.
    depth: f64,
}

impl<'a> Runs<'a> {
    pub(super) fn new(
        settings: &'a Solver,
        network: &'a Network,
        objective: &'a dyn Objective,
    ) -> Self {
        Self { settings, network, objective, iterations: 0 }
    }

    pub(super) fn solve(mut self, prices: &[f64]) -> Result<Solution, Error> {
        let first = self.run(prices, f64::INFINITY, LONGEST_RUN)?;
        let (mut best, mut gap, mut depth) = (first.solution, first.gap, first.depth);
        let mut latest = None::<Vec<f64>>;
        for _ in 0..MAX_RESTARTS {
            let has_room = self.iterations < self.settings.iteration_limit()
                && self.settings.method == Method::Newton
                && !self.settings.is_out_of_time();
            if !has_room || self.is_narrow(&best, gap) {
                break;
            }
            let next = self.run(latest.as_ref().unwrap_or(&best.prices), depth, LONGEST_RUN)?;
            latest = Some(next.solution.prices.clone());
            let proof = match next.is_scaled {
                true => self.run(&next.solution.prices, f64::INFINITY, STEPS_FOR_BOUND)?.solution,
                false => next.solution.clone(),
            };
            let reached = best.summary.upper_bound - gap;
            let found = next.solution.summary.upper_bound - next.gap;
            let is_better = next.solution.summary.status.converged() && found > reached;
            let (bound, prices) = match proof.summary.upper_bound <= best.summary.upper_bound {
                true => (proof.summary.upper_bound, proof.prices),
                false => (best.summary.upper_bound, std::mem::take(&mut best.prices)),
            };
            let is_replaced = is_better || !best.summary.status.converged();
            if is_replaced {
                best = next.solution;
            }
            gap = (bound - if is_replaced { found } else { reached }).max(0.0);
            (best.summary.upper_bound, best.prices, depth) = (bound, prices, next.depth);
        }

        if best.summary.status.converged() && !self.is_narrow(&best, gap) {
            best.summary.status = Status::Imprecise;
        } else if best.summary.status == Status::OutOfIterations && self.settings.is_out_of_time() {
            best.summary.status = Status::OutOfTime;
        }
        best.summary.objective = best.summary.objective.min(best.summary.upper_bound.max(0.0));
        best.summary.iterations = self.iterations;
        Ok(best)
    }

    fn is_narrow(&self, solution: &Solution, gap: f64) -> bool {
        let Summary { status, upper_bound, .. } = solution.summary;
        status.converged() && gap <= NEARLY * self.settings.allowed_gap(upper_bound)
    }

    /// Minimises from these prices, with no market deeper than `depth`.
    fn run(&mut self, prices: &[f64], depth: f64, steps: u32) -> Result<Run, Error> {
        let Self { settings, network, objective, .. } = *self;
        let presolved = Presolved::new(network, objective, prices)?;
        let mut dual = Dual::new(network, objective, &presolved, depth);
        let steps = steps.min(settings.iteration_limit() - self.iterations);
        let (mut status, iterations) = match settings.method {
            Method::Newton => newton::minimise(&mut dual, settings, !prices.is_empty(), steps),
            Method::Lbfgsb => lbfgsb::minimise(&mut dual, settings),
        };
        self.iterations += iterations;
        let gap = dual.full_gap();
        let allowed = settings.allowed_gap(dual.bound()) + dual.noise();
        if status != Status::Optimal && gap <= NEARLY * allowed {
            status = Status::NearlyOptimal;
        }

        let upper_bound = if dual.bound().is_nan() { f64::INFINITY } else { dual.bound() };
        let idle = if objective.is_linear() { 0.0 } else { f64::NEG_INFINITY };
        let objective = if status.converged() { (upper_bound - gap).max(idle) } else { idle };
        let summary = Summary { status, objective, upper_bound, iterations, seconds: 0.0 };
        let mut solution = Solution::idle(network, summary, dual.prices());
        presolved.price_dead_ends(network, &mut solution.prices);
        if status.converged() {
            dual.write_trades(&mut solution);
        }
        let gap = gap - dual.worthless();
        let is_done = self.is_narrow(&solution, gap) && depth.is_infinite();
        let depth = if is_done { depth } else { HEADROOM * dual.largest_trade() };
        let is_scaled = dual.is_scaled;
        drop(dual);
        solution.kept = presolved.markets;
        Ok(Run { solution, gap, is_scaled, depth })
    }
}
