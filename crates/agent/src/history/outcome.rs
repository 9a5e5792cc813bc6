//! A block record as totals and reports read it back: only the fields that they use, so that
//! records of any release can be read.

use alloy::primitives::{Address, I256, U256};
use serde::Deserialize;

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Outcome {
    pub(super) block: u64,
    pub(super) status: Status,
    pub(super) net_profit: I256,
    pub(super) plan: Option<Plan>,
    pub(super) simulation: Option<Simulation>,
    pub(super) solver: Option<Solver>,
    pub(super) error: Option<String>,
    pub(super) timings: Timings,
    /// The price impact of each swap. It takes the market to tell, so it is stored beside the record.
    #[serde(skip)]
    pub(super) impacts: Vec<f32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Status {
    Profitable,
    Nothing,
    Failed,
    /// Not solved, as a newer head came first.
    #[serde(other)]
    Superseded,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Plan {
    pub(super) profit_token: Address,
    pub(super) gross_profit: U256,
    pub(super) gas: u64,
    pub(super) swaps: Vec<Swap>,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Swap {
    pub(super) pool: Address,
    pub(super) token_in: Address,
    pub(super) token_out: Address,
    pub(super) amount_in: U256,
    pub(super) amount_out: U256,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Simulation {
    pub(super) gas_used: u64,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Solver {
    pub(super) status: String,
    // JSON has no infinity.
    pub(super) objective: Option<f64>,
    pub(super) upper_bound: Option<f64>,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct Timings {
    pub(super) ingest: f64,
    pub(super) plan: f64,
    pub(super) simulate: f64,
}

impl Outcome {
    /// The plan, if it pays and no simulation refuted it.
    pub(super) fn paying_plan(&self) -> Option<&Plan> {
        self.plan.as_ref().filter(|_| self.status == Status::Profitable)
    }

    /// What the paying plan earns after gas.
    pub(super) fn net(&self) -> U256 {
        self.net_profit.max(I256::ZERO).into_raw()
    }
}
