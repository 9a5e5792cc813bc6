//! What the trader wants from the network.

use crate::error::{Error, check, check_amounts, check_length};

/// A concave utility `U` of the net trade `Ψ`, given by its conjugate `Ū(ν) = sup U(Ψ) − ν·Ψ`.
///
/// ```
/// use walras_core::{Network, Objective, Solver, market::Product};
///
/// /// `U(Ψ) = Σ ln(1 + Ψᵢ)`: hold one of each token, and like variety.
/// struct Variety;
///
/// impl Objective for Variety {
///     fn tokens(&self) -> usize {
///         2
///     }
///     fn conjugate(&self, prices: &[f64]) -> f64 {
///         prices.iter().map(|price| price - 1.0 - price.ln()).sum()
///     }
///     fn gradient(&self, prices: &[f64], gradient: &mut [f64]) {
///         for (slope, price) in gradient.iter_mut().zip(prices) {
///             *slope = 1.0 - 1.0 / price;
///         }
///     }
///     fn bounds(&self, _token: usize) -> [f64; 2] {
///         [0.0, f64::INFINITY]
///     }
/// }
///
/// let mut network = Network::new(2);
/// network.add(&[0, 1], Product::new([1e9, 4e9], 1.0)?)?;
/// let solution = Solver::default().solve(&network, &Variety)?;
/// assert!((solution.net[0] + 0.375).abs() < 1e-5 && (solution.net[1] - 1.5).abs() < 1e-5);
/// # Ok::<(), walras_core::Error>(())
/// ```
pub trait Objective {
    /// How many tokens it covers, which must be the network's number.
    fn tokens(&self) -> usize;

    /// `Ū(ν)`, for prices within the bounds.
    fn conjugate(&self, prices: &[f64]) -> f64;

    /// Writes `∇Ū(ν) = −Ψ*`, the opposite of the trade wanted at these prices.
    fn gradient(&self, prices: &[f64], gradient: &mut [f64]);

    /// The lowest and the highest price of a token at which `Ū` is finite. Neither is negative.
    fn bounds(&self, token: usize) -> [f64; 2];

    /// Whether the gradient is the same at all prices. The solver then leaves out the tokens that
    /// have no value, no gradient and no part in any cycle.
    fn is_linear(&self) -> bool {
        false
    }
}

/// `U(Ψ) = c·Ψ` subject to `Ψ + h ≥ 0`: the most value from holdings `h`. Its conjugate is
/// `(ν − c)·h` on `ν ≥ c`.
#[derive(Debug, Clone, PartialEq)]
pub struct Linear {
    pub(crate) values: Vec<f64>,
    pub(crate) holdings: Vec<f64>,
    /// The only token of value, if there is just one. Its price can then be fixed.
    sole: Option<usize>,
}

impl Linear {
    /// The objective for values `c` and holdings `h`, of one entry a token. Either may be zero.
    /// A negative holding is a debt; if the markets cannot repay it, no solve converges.
    pub fn new(values: Vec<f64>, holdings: Vec<f64>) -> Result<Self, Error> {
        check_length("holdings", values.len(), holdings.len())?;
        check_amounts("a token's value", &values)?;
        for &held in &holdings {
            check(held.abs() <= 1e70, "a holding", held, "from -1e70 to 1e70")?;
        }
        let mut valued = (0..values.len()).filter(|&token| values[token] > 0.0);
        let sole = valued.next().filter(|_| valued.next().is_none());
        Ok(Self { values, holdings, sole })
    }

    /// Total arbitrage: tender nothing, and receive the most value.
    pub fn arbitrage(values: Vec<f64>) -> Result<Self, Error> {
        let holdings = vec![0.0; values.len()];
        Self::new(values, holdings)
    }

    /// Basket liquidation: sell `basket`, of one entry a token, for the most of token `bought`.
    pub fn liquidation(basket: Vec<f64>, bought: usize) -> Result<Self, Error> {
        check_amounts("an amount to sell", &basket)?;
        let mut values = vec![0.0; basket.len()];
        *values.get_mut(bought).ok_or(Error::UnknownToken(bought))? = 1.0;
        Self::new(values, basket)
    }

    /// A swap in a network of `tokens`: sell `amount` of one for the most of another.
    pub fn swap(tokens: usize, sold: usize, amount: f64, bought: usize) -> Result<Self, Error> {
        if sold == bought {
            return Err(Error::RepeatedToken(sold));
        }
        let mut basket = vec![0.0; tokens];
        *basket.get_mut(sold).ok_or(Error::UnknownToken(sold))? = amount;
        Self::liquidation(basket, bought)
    }
}

impl Objective for Linear {
    fn tokens(&self) -> usize {
        self.values.len()
    }

    fn conjugate(&self, prices: &[f64]) -> f64 {
        let margins = prices.iter().zip(&self.values).map(|(price, value)| price - value);
        margins.zip(&self.holdings).map(|(margin, held)| margin * held).sum()
    }

    fn gradient(&self, _prices: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.holdings);
    }

    fn bounds(&self, token: usize) -> [f64; 2] {
        let value = self.values[token];
        [value, if self.sole == Some(token) { value } else { f64::INFINITY }]
    }

    fn is_linear(&self) -> bool {
        true
    }
}
