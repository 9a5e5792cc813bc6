//! The objective's part of the dual.

use super::tokens::{LogPrice, Total};
use crate::objective::Objective;

pub(super) enum Utility<'a> {
    /// `Ū` at the lowest prices, so that nothing cancels where a price falls far below its start.
    Linear { base: f64, holdings: Vec<Holding> },
    /// Every token is solved for, so the dual's numbering is the objective's.
    General { objective: &'a dyn Objective, start: Vec<f64> },
}

pub(super) struct Holding {
    token: usize,
    /// At the starting price.
    value: f64,
    /// The lowest price over that one.
    floor: f64,
}

impl<'a> Utility<'a> {
    pub(super) fn new(objective: &'a dyn Objective, start: &[f64], tokens: &[u32]) -> Self {
        if !objective.is_linear() {
            return Self::General { objective, start: start.to_vec() };
        }
        let mut gradient = vec![0.0; start.len()];
        objective.gradient(start, &mut gradient);
        let (mut lowest, mut holdings) = (start.to_vec(), Vec::new());
        for (number, token) in tokens.iter().map(|&token| token as usize).enumerate() {
            if gradient[token] != 0.0 {
                lowest[token] = objective.bounds(token)[0];
                let (value, floor) = (gradient[token] * start[token], lowest[token] / start[token]);
                holdings.push(Holding { token: number, value, floor });
            }
        }
        Self::Linear { base: objective.conjugate(&lowest), holdings }
    }

    /// Adds `∇Ū` and its curvature to `totals`, and returns `Ū`.
    pub(super) fn evaluate(&self, prices: &[LogPrice], upper: &[f64], totals: &mut [Total]) -> f64 {
        match self {
            Self::Linear { base, holdings } => {
                let mut value = *base;
                for holding in holdings {
                    totals[holding.token].flow += holding.value;
                    value += (prices[holding.token].scale - holding.floor) * holding.value;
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
