//! The objective's part of the dual.

use super::tokens::{LogPrice, Total};
use crate::Objective;

pub(super) enum Utility<'a> {
    /// `Ū` at the starting prices, and each holding's value at them.
    Linear { base: f64, holdings: Vec<f64> },
    /// Every token is solved for, so the dual's numbering is the objective's.
    General { objective: &'a dyn Objective, start: Vec<f64> },
}

impl<'a> Utility<'a> {
    pub(super) fn new(objective: &'a dyn Objective, start: &[f64], tokens: &[u32]) -> Self {
        if !objective.is_linear() {
            return Self::General { objective, start: start.to_vec() };
        }
        let mut gradient = vec![0.0; start.len()];
        objective.gradient(start, &mut gradient);
        let holdings = tokens.iter().map(|&token| gradient[token as usize] * start[token as usize]);
        Self::Linear { base: objective.conjugate(start), holdings: holdings.collect() }
    }

    /// Adds `∇Ū` and its curvature to `totals`, and returns `Ū`.
    pub(super) fn evaluate(&self, prices: &[LogPrice], upper: &[f64], totals: &mut [Total]) -> f64 {
        match self {
            Self::Linear { base, holdings } => {
                let mut value = *base;
                for ((total, price), holding) in totals.iter_mut().zip(prices).zip(holdings) {
                    total.flow += holding;
                    value += (price.scale - 1.0) * holding;
                }
                value
            }
            Self::General { objective, start } => {
                let within = |token: usize, price: f64| {
                    let [lower, upper] = objective.bounds(token);
                    price.clamp(lower, upper)
                };
                let tokens = 0..start.len();
                let at: Vec<_> =
                    tokens.clone().map(|j| within(j, start[j] * prices[j].scale)).collect();
                // One difference gives the whole diagonal of a separable objective's Hessian.
                let step = |j: usize| if prices[j].offset + 1e-6 < upper[j] { 1e-6 } else { -1e-6 };
                let near: Vec<_> =
                    tokens.clone().map(|j| within(j, at[j] * (1.0 + step(j)))).collect();
                let mut slopes = [at.clone(), at.clone()];
                objective.gradient(&at, &mut slopes[0]);
                objective.gradient(&near, &mut slopes[1]);
                for j in tokens {
                    totals[j].flow += start[j] * slopes[0][j];
                    totals[j].curvature +=
                        (at[j] * (slopes[1][j] - slopes[0][j]) / step(j)).max(0.0);
                }
                objective.conjugate(&at)
            }
        }
    }
}
