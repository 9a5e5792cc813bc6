//! The paper's random networks: constant-product and weighted pools among 2√n tokens.

use anyhow::{Context, Result, anyhow};
use plotters::prelude::{IntoLogRange, SeriesLabelPosition};
use walras_bench::baselines::{conic, published::Published};
use walras_bench::instances::Problem;
use walras_core::{Method, Solver};

use crate::plot::Plot;
use crate::timing::{against, agree, heading, median, ms, row};

/// Clarabel needs many minutes past this.
const MOST_FOR_CLARABEL: usize = 10_000;

pub(crate) fn run() -> Result<()> {
    let names = ["Walras", "Published method", "Scaled L-BFGS-B", "Clarabel"];
    heading(&[&["Pools"], &names[..]].concat());
    let mut lines = names.map(|name| (name, Vec::new()));
    for pools in [100, 1000, 10_000, 100_000] {
        let problem = Problem::recipe(pools, 1);
        let (network, objective) = (problem.network()?, problem.objective()?);
        let published = Published::new(&problem).context("the recipe has other pools")?;
        let solve = |method| {
            let mut solver = Solver::default();
            solver.method = method;
            let (seconds, solution) = median(|| solver.solve(&network, &objective));
            solution.map(|solution| (seconds, solution.summary.upper_bound))
        };
        let (ours, optimum) = solve(Method::Newton)?;
        let mut runs = vec![(ours, optimum), median(|| published.solve().0)];
        runs.push(solve(Method::Lbfgsb)?);
        if pools <= MOST_FOR_CLARABEL {
            let (seconds, found) = median(|| conic::solve(&problem));
            runs.push((seconds, found.map_err(|status| anyhow!("Clarabel: {status:?}"))?));
        }
        let mut cells = vec![pools.to_string()];
        for ((name, points), (seconds, found)) in lines.iter_mut().zip(runs) {
            agree(name, found, optimum, 1e-6)?;
            points.push((pools as f64, seconds * 1e3));
            cells.push(if cells.len() == 1 { ms(ours) } else { against(seconds, ours) });
        }
        cells.resize(1 + names.len(), "not run".into());
        row(&cells);
    }
    let plot = Plot {
        file: "scaling.svg",
        axes: ["Pools", "Milliseconds"],
        legend: SeriesLabelPosition::UpperLeft,
        lines: lines.into(),
    };
    let heights = plot.span(|point| point.1);
    plot.draw((0.5 * heights.start..2.0 * heights.end).log_scale())
}
