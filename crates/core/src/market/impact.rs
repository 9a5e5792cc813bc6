//! A swap market known only by its price impact.

use std::fmt;
use std::sync::Arc;

use super::interface::{Market, Spot};
use super::scalar::{bracket, brent, integrate, newton};
use crate::error::{Error, check, check_amounts, check_positive};

type Function = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

/// Two assets, with a price impact function for each direction.
///
/// ```
/// use walras_core::Market;
/// use walras_core::market::{PriceImpact, SwapMarket};
///
/// // A constant product of 100 and 100.
/// let impact = PriceImpact::new(|paid| 1e4 / (100.0 + paid).powi(2));
/// let market = SwapMarket::new([impact.clone(), impact])?;
/// let mut trade = [0.0; 2];
/// market.arbitrage(&[1.0, 4.0], &mut trade);
/// assert!((trade[0] + 100.0).abs() < 1e-9 && (trade[1] - 50.0).abs() < 1e-9);
/// # Ok::<(), walras_core::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct SwapMarket {
    impacts: [PriceImpact; 2],
    /// The rates for the first unit of each asset.
    rates: [f64; 2],
}

/// `f′(δ)`: the output per unit of input after `δ` has been paid, fee included. It must fall.
#[derive(Clone)]
pub struct PriceImpact {
    rate: Function,
    derivative: Option<Function>,
    limit: f64,
}

impl SwapMarket {
    /// A market from the impact of paying asset 0 and that of paying asset 1.
    pub fn new(impacts: [PriceImpact; 2]) -> Result<Self, Error> {
        let rates = [0, 1].map(|paid| (impacts[paid].rate)(0.0));
        check_amounts("the rate at no input", &rates)?;
        impacts.iter().try_for_each(|impact| check_positive("an input limit", impact.limit))?;
        let round_trip = rates[0] * rates[1];
        check(round_trip <= 1.0 + 1e-12, "the rate of a round trip", round_trip, "at most 1")?;
        Ok(Self { impacts, rates })
    }
}

impl Market for SwapMarket {
    fn assets(&self) -> usize {
        2
    }

    /// Pays the `δ` that solves `ν_out f′(δ) = ν_in`, for `∫₀^δ f′`.
    fn arbitrage(&self, prices: &[f64], trade: &mut [f64]) {
        trade.fill(0.0);
        let pays = |&given: &usize| prices[1 - given] * self.rates[given] > prices[given];
        if let Some(given) = (0..2).find(pays) {
            let impact = &self.impacts[given];
            let paid = impact.input_at(prices[given] / prices[1 - given]);
            (trade[given], trade[1 - given]) = (-paid, integrate(&*impact.rate, paid));
        }
    }

    fn spread(&self) -> Option<[f64; 2]> {
        Some([self.rates[0], 1.0 / self.rates[1]])
    }

    fn spot(&self, asset: usize) -> Option<Spot> {
        let given = 1_usize.checked_sub(asset)?;
        let (impact, rate) = (&self.impacts[given], self.rates[given]);
        let price = self.rates[asset].sqrt();
        (price * rate > 0.0).then(|| Spot { price, reserve: rate * impact.input_at(0.25 * rate) })
    }
}

impl PriceImpact {
    /// An impact whose roots are found by Brent's method.
    pub fn new(rate: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self { rate: Arc::new(rate), derivative: None, limit: 1e70 }
    }

    /// Gives `f″`, so that roots are found by Newton's method.
    #[must_use]
    pub fn with_derivative(self, derivative: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self { derivative: Some(Arc::new(derivative)), ..self }
    }

    /// Sets the largest input that the market takes.
    #[must_use]
    pub fn with_limit(self, limit: f64) -> Self {
        Self { limit, ..self }
    }

    fn input_at(&self, rate: f64) -> f64 {
        let shortfall = |paid| rate - (self.rate)(paid);
        let Some(ends) = bracket(shortfall, 1.0, self.limit) else { return self.limit };
        match &self.derivative {
            Some(derivative) => newton(|paid| (shortfall(paid), -derivative(paid)), ends, ends[0]),
            None => brent(shortfall, ends),
        }
    }
}

impl fmt::Debug for PriceImpact {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("PriceImpact").field("limit", &self.limit).finish_non_exhaustive()
    }
}
