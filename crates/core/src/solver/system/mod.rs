//! Newton's linear system: a weighted graph Laplacian with a heavier diagonal.

mod cholesky;
mod gradients;
mod trust_radius;

use self::cholesky::{Cholesky, FEW_TOKENS};
use self::gradients::Gradients;
use self::trust_radius::TrustRadius;
use super::dual::Dual;

/// With more edges than this for each token, a factor fills in, while conjugate gradients need few
/// steps.
const DENSE_EDGES: usize = 8;

/// On a dense graph, Newton's method converges fast enough on steps that are right to this share.
const ROUGH: f64 = 0.02;

/// A dense graph that takes more steps of conjugate gradients than this is better factored.
const FEW_STEPS: usize = 40;

/// Steps that are right to this share serve Newton's method as well as exact ones, on any graph.
const FINE: f64 = 1e-6;

pub(super) struct System {
    /// 0 for a token that is held at its bound.
    diagonal: Vec<f64>,
    radii: Vec<TrustRadius>,
    gradients: Option<Gradients>,
    cholesky: Option<Cholesky>,
}

impl System {
    pub(super) fn new(dual: &Dual) -> Self {
        let tokens = dual.prices.len();
        let is_dense = tokens > FEW_TOKENS && dual.edges.len() > DENSE_EDGES * tokens;
        Self {
            diagonal: vec![0.0; tokens],
            radii: vec![TrustRadius::FIRST; tokens],
            gradients: is_dense.then(|| Gradients::new(tokens, ROUGH, FEW_STEPS)),
            cholesky: None,
        }
    }

    /// Writes the step for each offset over the last one.
    pub(super) fn solve(&mut self, dual: &Dual, step: &mut [f64]) {
        for (token, total) in dual.totals.iter().enumerate() {
            let offset = dual.prices[token].offset;
            let is_held = (offset <= dual.lower[token] && total.flow >= 0.0)
                || (offset >= dual.upper[token] && total.flow <= 0.0);
            let radius = self.radii[token].after(step[token], offset, total.flow);
            // The sliver keeps the matrix definite where light edges vanish beside heavy ones.
            let diagonal = total.curvature * (1.0 + 1e-13) + total.flow.abs() / radius;
            let is_free = !is_held && diagonal > 1e-290;
            (self.diagonal[token], step[token]) =
                if is_free { (diagonal, -total.flow) } else { (0.0, 0.0) };
        }
        if self.iterate(dual, step) {
            return;
        }
        if self.cholesky.is_none() {
            self.cholesky = Cholesky::new(dual);
            // A sparse graph with no hubs fills in too. Conjugate gradients get as long as its
            // factor would take, at about four multiplications' time an edge.
            let work = self.cholesky.as_ref().map_or(0, Cholesky::work);
            let steps = work / (4 * (dual.edges.len() + step.len())).max(1);
            self.gradients = (steps > FEW_STEPS).then(|| Gradients::new(step.len(), FINE, steps));
            if self.iterate(dual, step) {
                return;
            }
        }
        if self.cholesky.as_mut().is_none_or(|factor| !factor.solve(dual, &self.diagonal, step)) {
            // The diagonal alone still gives a direction of descent.
            for (step, diagonal) in step.iter_mut().zip(&self.diagonal).filter(|(_, d)| **d > 0.0) {
                *step /= diagonal;
            }
        }
    }

    /// Solves by conjugate gradients, if they are in use. One failure ends their use.
    fn iterate(&mut self, dual: &Dual, step: &mut [f64]) -> bool {
        self.gradients.take_if(|gradients| !gradients.solve(dual, &self.diagonal, step));
        self.gradients.is_some()
    }
}
