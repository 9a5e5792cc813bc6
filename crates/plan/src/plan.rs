//! A finished plan.

use std::collections::BTreeMap;

use alloy_primitives::{Address, I256, U256};
use serde::Serialize;
use walras_core::{Status, Summary};

use crate::{Swap, decimal};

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
    /// The gas-free convex solve.
    pub solver: SolverReport,
    /// The time from pools in memory to this plan.
    pub seconds: f64,
}

/// How the gas-free convex solve ended.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SolverReport {
    /// Why it stopped.
    #[serde(serialize_with = "decimal::serialize")]
    pub status: Status,
    /// What its flows earn.
    pub objective: f64,
    /// No plan earns more, before gas.
    pub upper_bound: f64,
    /// The optimiser's steps.
    pub iterations: u32,
    /// The time from pools in memory to flows, presolve included.
    pub seconds: f64,
}

impl From<Summary> for SolverReport {
    fn from(summary: Summary) -> Self {
        let Summary { status, objective, upper_bound, iterations, seconds, .. } = summary;
        // JSON has no infinity.
        Self { status, objective, upper_bound: upper_bound.min(f64::MAX), iterations, seconds }
    }
}
