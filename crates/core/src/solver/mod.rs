//! Minimises the dual function.

mod dense;
mod dual;
mod lanes;
mod lbfgsb;
mod newton;
mod presolve;
mod runs;
mod settings;
mod system;

use std::time::Instant;

use self::runs::Runs;
pub use self::settings::{Method, Solver};
use crate::error::{Error, check, check_length};
use crate::network::Network;
use crate::objective::Objective;
use crate::solution::Solution;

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
        let mut solution = match dense::solve(self, network, objective, prices) {
            Some(solution) => solution,
            None => Runs::new(self, network, objective).solve(prices)?,
        };
        solution.summary.seconds = began.elapsed().as_secs_f64();
        Ok(solution)
    }
}
