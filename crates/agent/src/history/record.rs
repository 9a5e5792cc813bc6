//! A block record as totals and reports read it back: only the fields that they use, so that
//! records of any release can be read.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256, I256, U256};
use serde::{Deserialize, Serialize};
use walras_ingest::LoggedSwap;

use crate::backrun::Rival;

#[derive(Debug, Clone, Deserialize)]
pub(super) struct StoredRecord {
    pub(super) block: u64,
    pub(super) status: StoredStatus,
    pub(super) net_profit: I256,
    pub(super) plan: Option<StoredPlan>,
    pub(super) simulation: Option<StoredSimulation>,
    pub(super) solver: Option<StoredSolve>,
    pub(super) error: Option<String>,
    pub(super) timings: StoredTimings,
    /// The price impact of each swap. It takes the market to tell, so it is stored beside the record.
    #[serde(skip)]
    pub(super) impacts: Vec<f32>,
    /// How far each swap moves its pool, also stored beside the record. Version 1 has none.
    #[serde(skip)]
    pub(super) slides: Vec<Option<Slide>>,
    /// Only a back-run has a target, and perhaps a rival.
    pub(super) target: Option<B256>,
    pub(super) rival: Option<Rival>,
}

/// How far a plan moves a pool's rate for one of its swaps.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Slide {
    /// The places among the pool's tokens of the one paid and the one taken.
    pub(super) positions: [usize; 2],
    /// The logarithm of that rate before fees, without the plan and after it.
    pub(super) rates: [f64; 2],
}

/// One of a block's transactions, as far as totals need it.
#[derive(Debug, Clone)]
pub(super) struct StoredEffect {
    pub(super) hash: B256,
    /// For each pool that it changed, the logarithm of each token's price, if the pool has prices.
    pub(super) prices: BTreeMap<Address, Vec<f64>>,
    /// What it gained in the profit token, if it is an arbitrage.
    pub(super) arbitrage: Option<U256>,
    pub(super) swaps: Vec<LoggedSwap>,
}

/// The logarithm of the rate between two tokens, from those of a pool's prices.
pub(super) fn log_rate(prices: &[f64], [paid, taken]: [usize; 2]) -> Option<f64> {
    Some(prices.get(paid)? - prices.get(taken)?)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum StoredStatus {
    Profitable,
    Nothing,
    Failed,
    /// Not solved, as a newer head came first.
    #[serde(other)]
    Superseded,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct StoredPlan {
    pub(super) profit_token: Address,
    pub(super) gross_profit: U256,
    pub(super) gas: u64,
    pub(super) swaps: Vec<StoredSwap>,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct StoredSwap {
    pub(super) pool: Address,
    pub(super) token_in: Address,
    pub(super) token_out: Address,
    pub(super) amount_in: U256,
    pub(super) amount_out: U256,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct StoredSimulation {
    pub(super) gas_used: u64,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct StoredSolve {
    pub(super) status: String,
    // JSON has no infinity.
    pub(super) objective: Option<f64>,
    pub(super) upper_bound: Option<f64>,
}

#[derive(Debug, Clone, Deserialize)]
pub(super) struct StoredTimings {
    pub(super) ingest: f64,
    pub(super) plan: f64,
    pub(super) simulate: f64,
}

impl StoredRecord {
    /// The plan, if it pays and no simulation refuted it.
    pub(super) fn paying_plan(&self) -> Option<&StoredPlan> {
        self.plan.as_ref().filter(|_| self.status == StoredStatus::Profitable)
    }

    /// What the paying plan earns after gas.
    pub(super) fn net(&self) -> U256 {
        self.net_profit.max(I256::ZERO).into_raw()
    }
}
