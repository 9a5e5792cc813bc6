//! The paper's method as published: L-BFGS-B with memory 5 on the raw prices, and one scalar closed
//! form for each pool in each evaluation, threaded.

use std::cell::RefCell;
use std::convert::Infallible;

use basin::{BoxBounds, ConstraintDescription, ConstraintSet, FirstOrderState, Lbfgsb};
use rayon::prelude::*;

use crate::instances::{Problem, Shape};

/// Fewer pools than this are not worth a thread.
const POOLS_PER_TASK: usize = 2000;

/// Total arbitrage over product and weighted pools of two tokens.
#[derive(Debug)]
pub struct Published {
    pools: Vec<Pair>,
    bounds: [Vec<f64>; 2],
}

#[derive(Debug)]
struct Pair {
    tokens: [u32; 2],
    reserves: [f64; 2],
    weight: f64,
    gamma: f64,
}

impl Published {
    /// `None` if the problem has holdings or a market of another kind.
    pub fn new(problem: &Problem) -> Option<Self> {
        let pair = |(tokens, reserves, gamma, shape): &(Vec<u32>, Vec<f64>, f64, Shape)| {
            let weight = match shape {
                Shape::Product => 0.5,
                Shape::Weighted(weights) => weights[0],
                _ => return None,
            };
            Some(Pair {
                tokens: tokens[..].try_into().ok()?,
                reserves: reserves[..].try_into().ok()?,
                weight,
                gamma: *gamma,
            })
        };
        let lower = problem.values.iter().map(|value| value + 1e-8).collect();
        let bounds = [lower, vec![f64::INFINITY; problem.values.len()]];
        let pools = problem.markets.iter().map(pair).collect::<Option<_>>()?;
        problem.holdings.iter().all(|&held| held == 0.0).then_some(Self { pools, bounds })
    }

    /// The least dual value found, and how many evaluations that took. The start and the stopping
    /// rules are those of the paper's code.
    pub fn solve(&self) -> (f64, usize) {
        let tokens = self.bounds[0].len() as f64;
        let start = self.bounds[0].iter().map(|lower| lower.max(1.0 / tokens)).collect();
        let last = RefCell::new(Evaluation::default());
        let method = Lbfgsb::new()
            .with_m_capacity(5)
            .with_relative_cost_reduction_tolerance(Some(10.0 * f64::EPSILON))
            .with_absolute_projected_gradient_tolerance(1e-5);
        let dual = RawDual { problem: self, last: &last };
        // A failed line search ends the run as it would in the paper's code, at the best point.
        _ = basin::Executor::new(dual, method, FirstOrderState::new(start)).max_iter(15_000).run();
        let Evaluation { least, count, .. } = last.into_inner();
        (least.unwrap_or(f64::NAN), count)
    }

    /// The net trade at these prices, which is the dual's gradient.
    fn net(&self, prices: &[f64]) -> Vec<f64> {
        let sum = |pools: &[Pair]| {
            let mut net = vec![0.0; prices.len()];
            pools.iter().for_each(|pool| pool.arbitrage(prices, &mut net));
            net
        };
        if self.pools.len() < 2 * POOLS_PER_TASK {
            return sum(&self.pools);
        }
        let share = self.pools.len().div_ceil(rayon::current_num_threads());
        let add = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        self.pools.par_chunks(share).map(sum).reduce_with(add).unwrap_or_default()
    }
}

impl Pair {
    fn arbitrage(&self, prices: &[f64], net: &mut [f64]) {
        let weights = [self.weight, 1.0 - self.weight];
        let levels = [0, 1].map(|asset| {
            prices[self.tokens[asset] as usize] * self.reserves[asset] * weights[1 - asset]
        });
        let (given, taken) = if levels[0] < levels[1] { (0, 1) } else { (1, 0) };
        let excess = self.gamma * levels[taken] / levels[given];
        if excess > 1.0 {
            let growth =
                if self.weight == 0.5 { excess.sqrt() } else { excess.powf(weights[taken]) };
            net[self.tokens[given] as usize] -= self.reserves[given] * (growth - 1.0) / self.gamma;
            net[self.tokens[taken] as usize] += self.reserves[taken] * (1.0 - growth / excess);
        }
    }
}

/// The value and the gradient at one point come from one pass over the pools.
#[derive(Default)]
struct Evaluation {
    prices: Vec<f64>,
    net: Vec<f64>,
    value: f64,
    least: Option<f64>,
    count: usize,
}

struct RawDual<'a> {
    problem: &'a Published,
    last: &'a RefCell<Evaluation>,
}

impl RawDual<'_> {
    fn at(&self, prices: &[f64]) -> std::cell::RefMut<'_, Evaluation> {
        let mut last = self.last.borrow_mut();
        if last.prices != prices {
            let net = self.problem.net(prices);
            let value: f64 = prices.iter().zip(&net).map(|(price, net)| price * net).sum();
            let least = Some(value.min(last.least.unwrap_or(value)));
            *last =
                Evaluation { prices: prices.to_vec(), net, value, least, count: last.count + 1 };
        }
        last
    }
}

impl basin::CostFunction for RawDual<'_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Infallible;

    fn cost(&self, prices: &Vec<f64>) -> Result<f64, Infallible> {
        Ok(self.at(prices).value)
    }
}

impl basin::Gradient for RawDual<'_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, prices: &Vec<f64>) -> Result<Vec<f64>, Infallible> {
        Ok(self.at(prices).net.clone())
    }
}

impl basin::Constraints for RawDual<'_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> <Self::Set as ConstraintDescription>::Borrowed<'_> {
        let [lower, upper] = &self.problem.bounds;
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(lower), Some(upper)))
    }
}
