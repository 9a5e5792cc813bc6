//! The primal problem as a cone program, solved by Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{
    GenPowerConeT, NonnegativeConeT, PowerConeT, SecondOrderConeT,
};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use crate::instances::{Problem, Shape};

/// The optimum, or the status with which Clarabel gave up.
pub fn solve(problem: &Problem) -> Result<f64, SolverStatus> {
    let mut program = ConeProgram::default();
    let mut nets: Vec<_> = problem.holdings.iter().map(|&held| Affine::constant(held)).collect();
    for (tokens, reserves, gamma, shape) in &problem.markets {
        // Amounts are shares of the reserves, which suits the solver best.
        let mut after = Vec::new();
        for (asset, &token) in tokens.iter().enumerate() {
            let offset = if let Shape::Bounded(offsets) = shape { offsets[asset] } else { 0.0 };
            let unit = reserves[asset] + offset;
            let value = problem.values[token as usize] * unit;
            let (paid, taken) = (program.variable(value), program.variable(-value));
            nets[token as usize].terms.extend([(paid, -unit), (taken, unit)]);
            after.push(Affine { constant: 1.0, terms: vec![(paid, *gamma), (taken, -1.0)] });
        }
        program.market(after, reserves, shape);
    }
    program.cone(NonnegativeConeT(nets.len()), nets);
    program.solve()
}

#[derive(Clone, Default)]
struct Affine {
    constant: f64,
    terms: Vec<(usize, f64)>,
}

impl Affine {
    fn constant(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }

    fn variable(variable: usize) -> Self {
        Self { constant: 0.0, terms: vec![(variable, 1.0)] }
    }

    fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.constant += factor * other.constant;
        self.terms
            .extend(other.terms.iter().map(|&(variable, weight)| (variable, factor * weight)));
        self
    }
}

/// Minimise `costs · x` over `x ≥ 0`, with each run of rows in its cone.
#[derive(Default)]
struct ConeProgram {
    costs: Vec<f64>,
    rows: Vec<Affine>,
    cones: Vec<SupportedConeT<f64>>,
}

impl ConeProgram {
    fn variable(&mut self, cost: f64) -> usize {
        self.costs.push(cost);
        self.costs.len() - 1
    }

    fn cone(&mut self, cone: SupportedConeT<f64>, rows: impl IntoIterator<Item = Affine>) {
        self.cones.push(cone);
        self.rows.extend(rows);
    }

    /// Keeps the trading function from falling, given each reserve after the trade over itself before.
    fn market(&mut self, after: Vec<Affine>, reserves: &[f64], shape: &Shape) {
        let growth = || {
            let start = Affine::constant(-reserves.iter().sum::<f64>());
            after
                .iter()
                .zip(reserves)
                .fold(start, |sum, (share, reserve)| sum.plus(*reserve, share))
        };
        let hyperbola = || {
            [
                after[0].clone().plus(1.0, &after[1]),
                after[0].clone().plus(-1.0, &after[1]),
                Affine::constant(2.0),
            ]
        };
        match shape {
            Shape::Product => self.cone(SecondOrderConeT(3), hyperbola()),
            Shape::Bounded(offsets) => {
                self.cone(SecondOrderConeT(3), hyperbola());
                let floor = |asset: usize| {
                    Affine::constant(-offsets[asset] / (offsets[asset] + reserves[asset]))
                };
                self.cone(
                    NonnegativeConeT(2),
                    [0, 1].map(|asset| floor(asset).plus(1.0, &after[asset])),
                );
            }
            Shape::Weighted(weights) => self.mean(weights.clone(), after),
            Shape::Sum => {
                self.cone(NonnegativeConeT(3), [growth(), after[0].clone(), after[1].clone()])
            }
            Shape::Curve(alpha) => {
                let barrier = Affine::variable(self.variable(0.0));
                let before = 1.0 / reserves.iter().product::<f64>();
                self.cone(
                    NonnegativeConeT(1),
                    [Affine::constant(before).plus(*alpha, &growth()).plus(-before, &barrier)],
                );
                let count = after.len() + 1;
                self.mean(vec![1.0 / count as f64; count], [after, vec![barrier]].concat());
            }
        }
    }

    /// Keeps a weighted geometric mean at 1 or more.
    fn mean(&mut self, mut weights: Vec<f64>, terms: Vec<Affine>) {
        weights[0] = 1.0 - weights[1..].iter().sum::<f64>();
        let cone =
            if weights.len() == 2 { PowerConeT(weights[0]) } else { GenPowerConeT(weights, 1) };
        self.cone(cone, terms.into_iter().chain([Affine::constant(1.0)]));
    }

    fn solve(mut self) -> Result<f64, SolverStatus> {
        let variables = self.costs.len();
        self.cone(NonnegativeConeT(variables), (0..variables).map(Affine::variable));
        let (mut rows, mut columns, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        for (row, affine) in self.rows.iter().enumerate() {
            for &(column, weight) in &affine.terms {
                rows.push(row);
                columns.push(column);
                entries.push(-weight);
            }
        }
        let matrix =
            CscMatrix::new_from_triplets(self.rows.len(), variables, rows, columns, entries);
        let constants: Vec<_> = self.rows.iter().map(|affine| affine.constant).collect();
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let quadratic = CscMatrix::zeros((variables, variables));
        let solver =
            DefaultSolver::new(&quadratic, &self.costs, &matrix, &constants, &self.cones, settings);
        let mut solver = solver.map_err(|_| SolverStatus::Unsolved)?;
        solver.solve();
        match solver.solution.status {
            SolverStatus::Solved => Ok(-solver.solution.obj_val),
            status => Err(status),
        }
    }
}
