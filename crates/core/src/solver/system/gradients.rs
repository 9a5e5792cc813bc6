//! Conjugate gradients, preconditioned by the diagonal.

use crate::solver::dual::Dual;

pub(super) struct Gradients {
    /// The share of the residual that may be left.
    accuracy: f64,
    most_steps: usize,
    inverse: Vec<f64>,
    solution: Vec<f64>,
    residual: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
}

impl Gradients {
    pub(super) fn new(tokens: usize, accuracy: f64, most_steps: usize) -> Self {
        let [inverse, solution, residual, direction, image] =
            std::array::from_fn(|_| vec![0.0; tokens]);
        Self { accuracy, most_steps, inverse, solution, residual, direction, image }
    }

    /// Turns the right-hand side in `step` into the solution, or leaves it and returns false.
    pub(super) fn solve(&mut self, dual: &Dual, diagonal: &[f64], step: &mut [f64]) -> bool {
        let Self { inverse, solution, residual, direction, image, .. } = self;
        for (inverse, &diagonal) in inverse.iter_mut().zip(diagonal) {
            *inverse = if diagonal > 0.0 { 1.0 / diagonal } else { 0.0 };
        }
        solution.fill(0.0);
        residual.copy_from_slice(step);
        let (mut first, mut last) = (None, f64::INFINITY);
        for _ in 0..self.most_steps {
            let size: f64 =
                residual.iter().zip(&*inverse).map(|(r, inverse)| r * inverse * r).sum();
            if size <= self.accuracy.powi(2) * *first.get_or_insert(size) {
                step.copy_from_slice(solution);
                return true;
            }
            for token in 0..step.len() {
                direction[token] =
                    residual[token] * inverse[token] + size / last * direction[token];
                image[token] = diagonal[token] * direction[token];
            }
            for (&[a, b], weight) in dual.edges.iter().zip(&dual.weights) {
                image[a as usize] -= weight * direction[b as usize];
                image[b as usize] -= weight * direction[a as usize];
            }
            let length =
                size / direction.iter().zip(&*image).map(|(d, image)| d * image).sum::<f64>();
            for token in 0..step.len() {
                solution[token] += length * direction[token];
                residual[token] -= length * image[token];
            }
            last = size;
        }
        false
    }
}
