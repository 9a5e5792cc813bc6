//! A finished plan.

use std::collections::BTreeMap;

use alloy_primitives::{Address, I256, U256};
use serde::Serialize;

use crate::decimal;
use crate::explanation::{Fallback, Shortfall};
use crate::report::SolverReport;
use crate::swap::Swap;

/// Exact swaps that leave no token short, and what they earn.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Plan {
    /// The token in which profit is counted; for a route, the token bought.
    pub profit_token: Address,
    /// The exact net amount of the profit token.
    #[serde(serialize_with = "decimal::serialize")]
    pub gross_profit: U256,
    /// The gas that the transaction is expected to use.
    pub gas: u64,
    /// The gross profit less the cost of the gas.
    #[serde(serialize_with = "decimal::serialize")]
    pub net_profit: I256,
    /// Under gas, no plan nets more than this: in raw units of the profit token, or in value if
    /// tokens were given values. It holds for the gas that the request's model predicts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub net_bound: Option<f64>,
    /// In the order in which their pools' states change.
    pub swaps: Vec<Swap>,
    /// The dual price of one raw unit of each token. The dual function at them bounds every plan.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prices: Option<BTreeMap<Address, f64>>,
    /// What liquidity could not absorb of a route's basket.
    #[serde(serialize_with = "decimal::serialize_map", skip_serializing_if = "Vec::is_empty")]
    pub unsold: Vec<(Address, U256)>,
    /// What is left over of other tokens: rounding, or gains in tokens that were given a value.
    #[serde(serialize_with = "decimal::serialize_map", skip_serializing_if = "Vec::is_empty")]
    pub surplus: Vec<(Address, U256)>,
    /// For a route, the part of the gross profit that the same pools would have given with no
    /// order. The rest is what the order bought.
    #[serde(serialize_with = "decimal::serialize_some", skip_serializing_if = "Option::is_none")]
    pub arbitrage: Option<U256>,
    /// Why the plan keeps under 99% of what the solver found, or sells nothing of an order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shortfall: Option<Shortfall>,
    /// The last resort that made the plan, if the solver's own netted less.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fallback: Option<Fallback>,
    /// The gas-free convex solve.
    pub solver: SolverReport,
    /// The time from pools in memory to this plan.
    pub seconds: f64,
}
