//! The crate as its users see it. Comparisons with Clarabel are in `walras-bench`.

#![allow(clippy::unwrap_used)]

mod bad_input;
mod dense;
mod directed;
mod generic;
mod in_place;
mod precision;
mod published;
mod real_data;
mod stable;

use walras_core::{Method, Network, Objective, Solution, Solver, Status};

const METHODS: [Method; 2] = [Method::Newton, Method::Lbfgsb];

fn solve_with(method: Method, network: &Network, objective: &dyn Objective) -> Solution {
    let mut solver = Solver::default();
    solver.method = method;
    solver.solve(network, objective).unwrap()
}

#[track_caller]
fn optimum(network: &Network, objective: &dyn Objective) -> Solution {
    let solution = solve_with(Method::Newton, network, objective);
    assert_eq!(solution.summary.status, Status::Optimal);
    solution
}

#[track_caller]
fn assert_close(found: f64, expected: f64, share: f64) {
    assert!((found - expected).abs() <= share * expected.abs(), "{found} is not {expected}");
}
