//! A routing problem as plain data, which any of the solvers can be given.

use rand::prelude::*;
use walras_core::market::{AnyMarket, BoundedProduct, Cfmm, ConstantSum, Curve, Product, Weighted};
use walras_core::{Error, Linear, Network};

/// Maximise `values · Ψ` subject to `Ψ + holdings ≥ 0`.
#[derive(Debug, Clone, Default)]
pub struct Problem {
    /// The value of each token.
    pub values: Vec<f64>,
    /// What is held of each token.
    pub holdings: Vec<f64>,
    /// Each market's tokens, reserves, fee factor and trading function.
    pub markets: Vec<(Vec<u32>, Vec<f64>, f64, Shape)>,
}

/// A trading function that has a conic form.
#[derive(Debug, Clone)]
pub enum Shape {
    /// `√(R₀R₁)`.
    Product,
    /// `∏ Rᵢ^wᵢ`, for weights that sum to 1.
    Weighted(Vec<f64>),
    /// `√((R₀ + α)(R₁ + β))`.
    Bounded([f64; 2]),
    /// `R₀ + R₁`.
    Sum,
    /// `α Σ Rᵢ − 1 / ∏ Rᵢ`.
    Curve(f64),
}

impl Problem {
    /// The recipe of the paper's section 5, with the usual fee of 0.3%.
    pub fn recipe(pools: usize, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let tokens = (2.0 * (pools as f64).sqrt()).round() as usize;
        let values = (0..tokens).map(|_| rng.random_range(0.0..1.0)).collect();
        let market = |_| {
            let pair = rand::seq::index::sample(&mut rng, tokens, 2);
            let reserves = (0..2).map(|_| rng.random_range(1000.0..2000.0)).collect();
            let shape = if rng.random() { Shape::Product } else { Shape::Weighted(vec![0.8, 0.2]) };
            (pair.iter().map(|token| token as u32).collect(), reserves, 0.997, shape)
        };
        Self { values, holdings: vec![0.0; tokens], markets: (0..pools).map(market).collect() }
    }

    /// The markets for `walras-core`.
    pub fn network(&self) -> Result<Network, Error> {
        let mut network = Network::new(self.values.len() as u32);
        for (tokens, reserves, gamma, shape) in &self.markets {
            let pair = [reserves[0], reserves[1]];
            let market: AnyMarket = match shape {
                Shape::Product => Product::new(pair, *gamma)?.into(),
                Shape::Weighted(weights) => Weighted::new(reserves, weights, *gamma)?.into(),
                Shape::Bounded(offsets) => BoundedProduct::new(pair, *offsets, *gamma)?.into(),
                Shape::Sum => ConstantSum::new(pair, *gamma)?.into(),
                Shape::Curve(alpha) => Cfmm::new(Curve::new(*alpha)?, reserves, *gamma)?.into(),
            };
            network.add(tokens, market)?;
        }
        Ok(network)
    }

    /// The objective for `walras-core`.
    pub fn objective(&self) -> Result<Linear, Error> {
        Linear::new(self.values.clone(), self.holdings.clone())
    }
}
