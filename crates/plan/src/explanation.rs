//! Why a plan is what it is.

use std::fmt;

use serde::Serialize;

/// Why a plan keeps much less than the solver found, or sells nothing of an order. It is displayed
/// as a sentence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Shortfall {
    /// The swaps that were left out would not pay their gas.
    Gas,
    /// More swaps would not fit under the gas cap.
    GasCap,
    /// Amounts are whole raw units, and some of these are too few.
    Rounding,
    /// A pool takes only so much in one swap, and each further swap pays a fee on the fees before.
    SwapLimit,
    /// The rest is arbitrage, which the request leaves alone.
    NoArbitrage,
    /// No pool pays out the token to buy for the order.
    NoLiquidity,
    /// The solver found no trades that are known to be near its bound.
    NotConverged,
}

/// The last resort that netted over a millionth more than the solver's own plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fallback {
    /// Single paths or cycles were added to the solver's plan.
    Added,
    /// The plan is made of single paths and cycles alone.
    Obvious,
    /// The plan is the one for the market without some pools whose trades misled the search.
    FewerPools,
    /// The plan is the one for a tenth of the order, with the rest sold on a single path if any
    /// pays.
    SmallerOrder,
}

impl fmt::Display for Shortfall {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Gas => "the swaps left out would cost more gas than they bring",
            Self::GasCap => "more would not fit under the gas cap of one transaction",
            Self::Rounding => {
                "the solver counts fractions of a raw unit, and a swap rounds them down"
            }
            Self::SwapLimit => {
                "a pool takes only so much in one swap, and each further swap pays more fees"
            }
            Self::NoArbitrage => "the bound includes arbitrage, which this route leaves alone",
            Self::NoLiquidity => "no pool on the way has any of the next token to pay out",
            Self::NotConverged => "the solver did not get near its bound",
        })
    }
}
