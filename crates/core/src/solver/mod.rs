//! Minimises the dual function.

mod dual;
mod lbfgsb;
mod newton;
mod presolve;
mod settings;
mod system;

use std::time::Instant;

use self::dual::Dual;
use self::presolve::Presolved;
pub use self::settings::{Method, Solver};
use crate::error::{check, check_length};
use crate::{Error, Network, Objective, Solution, Status, Summary};

/// How far past the tolerance a solve that stops early still counts as nearly optimal.
const NEARLY: f64 = 100.0;

impl Solver {
    /// Finds the best trades.
    pub fn solve(&self, network: &Network, objective: &dyn Objective) -> Result<Solution, Error> {
        self.solve_from(network, objective, &[])
    }

    /// Finds the best trades, starting from earlier prices. Those missing or not positive are
    /// found from the markets.
    pub fn solve_from(
        &self,
        network: &Network,
        objective: &dyn Objective,
        prices: &[f64],
    ) -> Result<Solution, Error> {
        let began = Instant::now();
        check_length("tokens in the objective", network.tokens(), objective.tokens())?;
        for tolerance in [self.tolerance, self.absolute_tolerance] {
            check(
                (0.0..f64::INFINITY).contains(&tolerance),
                "a tolerance",
                tolerance,
                "0 or more",
            )?;
        }
        let presolved = Presolved::new(network, objective, prices)?;
        let mut dual = Dual::new(network, objective, &presolved);
        let (mut status, iterations) = match self.method {
            Method::Newton => newton::minimise(&mut dual, self, !prices.is_empty()),
            Method::Lbfgsb => lbfgsb::minimise(&mut dual, self),
        };
        let gap = dual.full_gap();
        if status != Status::Optimal && gap <= NEARLY * self.allowed_gap(&dual) {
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
        drop(dual);
        solution.kept = presolved.markets;
        solution.summary.seconds = began.elapsed().as_secs_f64();
        Ok(solution)
    }
}
