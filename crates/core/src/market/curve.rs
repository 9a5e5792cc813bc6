//! Curve's trading function, as the paper states it.

use super::invariant::TradingFunction;
use crate::error::{Error, check_positive};

/// The paper's Curve function, `φ(R) = α Σ Rᵢ − 1 / ∏ Rᵢ`, for use in a [`Cfmm`](super::Cfmm).
///
/// ```
/// use walras_core::market::{Cfmm, Curve};
///
/// let pool = Cfmm::new(Curve::new(100.0)?, &[1.0, 1.0, 1.0], 1.0)?;
/// assert!((0.0998..0.1).contains(&pool.quote(0, 1, 0.1)?));
/// # Ok::<(), walras_core::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Curve {
    alpha: f64,
}

impl Curve {
    /// The function for a positive `α`.
    pub fn new(alpha: f64) -> Result<Self, Error> {
        check_positive("alpha", alpha)?;
        Ok(Self { alpha })
    }
}

impl TradingFunction for Curve {
    fn value(&self, reserves: &[f64]) -> f64 {
        self.alpha * reserves.iter().sum::<f64>() - inverse_product(reserves)
    }

    fn gradient(&self, reserves: &[f64], gradient: &mut [f64]) {
        let barrier = inverse_product(reserves);
        for (slope, reserve) in gradient.iter_mut().zip(reserves) {
            *slope = self.alpha + barrier / reserve;
        }
    }

    fn hessian(&self, reserves: &[f64], hessian: &mut [f64]) {
        let (barrier, assets) = (inverse_product(reserves), reserves.len());
        for (index, entry) in hessian.iter_mut().enumerate() {
            let (i, j) = (index / assets, index % assets);
            *entry = -barrier / (reserves[i] * reserves[j]) * if i == j { 2.0 } else { 1.0 };
        }
    }
}

fn inverse_product(reserves: &[f64]) -> f64 {
    1.0 / reserves.iter().product::<f64>()
}
