//! A swap in one direction, and the constant product that bounds it.

/// The constant product that gives `sqrt_rate² · x / (1 + slope · x)` for `x`.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Envelope {
    pub sqrt_rate: f64,
    pub slope: f64,
}

/// The best swap in one direction.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Response {
    pub paid: f64,
    pub taken: f64,
    /// That of the constant product which bends as the market does where the swap ends.
    pub liquidity: f64,
}

impl Envelope {
    /// The best swap when `ratio` is the square root of the output's price in the input.
    #[inline]
    pub fn respond(self, ratio: f64) -> Response {
        let paid = (self.sqrt_rate * ratio - 1.0) / self.slope;
        Response {
            paid,
            taken: paid * self.sqrt_rate / ratio,
            liquidity: self.sqrt_rate / self.slope,
        }
    }
}
