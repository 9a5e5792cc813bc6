//! What the crate refuses, and why.

/// Numbers stay this far inside the range of `f64`, so that no product of a few of them overflows.
const LARGEST: f64 = 1e70;

/// Input that describes no market, network or objective.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number is NaN, infinite or outside its range.
    #[error("{what} is {value:e}, but must be {expected}")]
    OutOfRange {
        /// What the number stands for.
        what: &'static str,
        /// The number.
        value: f64,
        /// Its range.
        expected: &'static str,
    },
    /// A list does not have one entry for each asset or token.
    #[error("expected {expected} {what}, found {found}")]
    WrongLength {
        /// What the list holds.
        what: &'static str,
        /// The length that fits.
        expected: usize,
        /// Its length.
        found: usize,
    },
    /// An index is past the last token or asset.
    #[error("there is no token {0}")]
    UnknownToken(usize),
    /// One market, or one swap, names a token twice.
    #[error("token {0} is named twice")]
    RepeatedToken(usize),
    /// An index is past the last market.
    #[error("there is no market {0}")]
    UnknownMarket(usize),
    /// The trade takes more than the market gives.
    #[error("the market does not accept this trade")]
    TradeRefused,
    /// The market does not implement [`Market::swap`](crate::Market::swap), or a clone shares it.
    #[error("this market cannot be changed in place")]
    Unchangeable,
}

pub(crate) fn check(
    holds: bool,
    what: &'static str,
    value: f64,
    expected: &'static str,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::OutOfRange { what, value, expected }) }
}

pub(crate) fn check_positive(what: &'static str, value: f64) -> Result<(), Error> {
    check((1.0 / LARGEST..=LARGEST).contains(&value), what, value, "from 1e-70 to 1e70")
}

pub(crate) fn check_amounts(what: &'static str, values: &[f64]) -> Result<(), Error> {
    values.iter().try_for_each(|&value| {
        let fits = value == 0.0 || (1.0 / LARGEST..=LARGEST).contains(&value);
        check(fits, what, value, "0, or from 1e-70 to 1e70")
    })
}

pub(crate) fn check_gamma(gamma: f64) -> Result<(), Error> {
    check((1e-18..=1.0).contains(&gamma), "the fee factor", gamma, "above 0 and at most 1")
}

pub(crate) fn check_length(what: &'static str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::WrongLength { what, expected, found }) }
}

pub(crate) fn check_assets(assets: usize) -> Result<(), Error> {
    check(assets >= 2, "the number of assets", assets as f64, "at least 2")
}
