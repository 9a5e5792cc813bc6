//! What the agent reports of each block. Amounts are in raw units of the profit token.

use alloy::primitives::{B256, I256, U256};
use serde::{Deserialize, Serialize};
use walras_executor::{Head, Simulation, Transaction};
use walras_ingest::ChainUpdate;
use walras_plan::{Plan, SolverReport};

use crate::decimal;
use crate::quarantine::Ban;

/// What was found at one block, and what was done about it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Record {
    /// The block whose state was solved. The transaction is for the next one.
    pub block: u64,
    /// Its hash.
    pub hash: B256,
    /// Its time, in seconds since 1970.
    pub timestamp: u64,
    /// How the work on it ended.
    pub status: BlockStatus,
    /// The price of gas: the next block's base fee.
    #[serde(with = "decimal")]
    pub gas_price: u128,
    /// The swaps, if any pay.
    pub plan: Option<Plan>,
    /// The transaction that makes them.
    pub transaction: Option<Transaction>,
    /// What that transaction did when it was tried.
    pub simulation: Option<Simulation>,
    /// Measured profit less measured gas, before the bid, or the plan's own figure if nothing is
    /// simulated. Zero unless the block is [`BlockStatus::Profitable`].
    #[serde(with = "decimal")]
    pub net_profit: I256,
    /// The convex solve, also when no plan pays its gas.
    pub solver: Option<SolverReport>,
    /// Why the block is [`BlockStatus::Failed`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The pools and tokens found at fault in this block.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub quarantined: Vec<Ban>,
    /// The transaction as it was sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub submission: Option<Submission>,
    /// What has become of sent transactions since the last record.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub settled: Vec<Settlement>,
    /// Where the time went.
    pub timings: Timings,
}

/// How the work on a block ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BlockStatus {
    /// A transaction pays for its gas and the minimum profit.
    Profitable,
    /// Nothing does.
    Nothing,
    /// A plan was found, but its simulation failed or could not be run.
    Failed,
    /// A newer head came first.
    Superseded,
}

/// A transaction that was signed and sent.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Submission {
    /// Its hash.
    pub hash: B256,
    /// Its nonce.
    pub nonce: u64,
    /// The only block in which the executor will accept it.
    pub target_block: u64,
    /// The most that it pays for a unit of gas.
    #[serde(with = "decimal")]
    pub max_fee: u128,
    /// The part of that which goes to the builder. It holds the bid only with an older executor.
    #[serde(with = "decimal")]
    pub priority_fee: u128,
    /// Whether the node, or any relay, took it. That is no promise of inclusion.
    pub accepted: bool,
    /// The refusals.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<String>,
}

/// News of a sent transaction. The amounts of all settlements add up to the realised total.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settlement {
    /// The transaction.
    pub hash: B256,
    /// What became of it.
    pub outcome: Outcome,
    /// The block that holds it, held it, or should have.
    pub block: u64,
    /// What it earned, after the bid: the rise in the executor's balance, and the refill.
    #[serde(with = "decimal")]
    pub profit: I256,
    /// What the sender paid for gas.
    #[serde(with = "decimal")]
    pub gas_cost: I256,
    /// The first less the second.
    #[serde(with = "decimal")]
    pub net_profit: I256,
    /// What the executor paid to the block's fee recipient.
    #[serde(default, with = "decimal")]
    pub bid: I256,
    /// What it sent of the profit to the key, as ether for gas.
    #[serde(default, with = "decimal")]
    pub refill: I256,
    /// How many of its parts were undone while the others went on.
    #[serde(default)]
    pub failed_parts: usize,
    /// The transaction that it was to follow, if it is a back-run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target: Option<B256>,
}

/// What became of a sent transaction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// It was mined and made its profit.
    Included,
    /// It was mined, changed nothing, and cost its gas.
    Reverted,
    /// It missed its block. It may yet be mined, and is then reported as reverted.
    Expired,
    /// Its block left the chain. The amounts undo those reported before.
    Reorged,
}

/// Seconds by stage.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Timings {
    /// From hearing of the block to having its changes.
    pub ingest: f64,
    /// Planning, however often it was needed.
    pub plan: f64,
    /// Simulating, finding fault and mining on the fork.
    pub simulate: f64,
}

impl Record {
    /// The record of a block on which nothing has been done yet.
    pub(crate) fn new(update: &ChainUpdate) -> Self {
        let mut record = Self::on(&Head::from(&update.header));
        record.timings.ingest = update.elapsed.as_secs_f64();
        record
    }

    pub(crate) fn on(head: &Head) -> Self {
        Self {
            block: head.number,
            hash: head.hash,
            timestamp: head.timestamp,
            status: BlockStatus::Nothing,
            gas_price: head.next_base_fee.into(),
            plan: None,
            transaction: None,
            simulation: None,
            net_profit: I256::ZERO,
            solver: None,
            error: None,
            quarantined: Vec::new(),
            submission: None,
            settled: Vec::new(),
            timings: Timings::default(),
        }
    }

    /// Ends the block with no trade.
    pub(crate) fn forgo(&mut self, status: BlockStatus) {
        (self.status, self.net_profit, self.error) = (status, I256::ZERO, None);
        (self.plan, self.transaction, self.simulation) = (None, None, None);
    }

    /// Goes back to the trade of an earlier attempt at the same block.
    pub(crate) fn take_trade(&mut self, earlier: Self) {
        (self.status, self.net_profit, self.error) = (earlier.status, earlier.net_profit, None);
        (self.plan, self.transaction) = (earlier.plan, earlier.transaction);
        (self.simulation, self.solver) = (earlier.simulation, earlier.solver);
    }

    pub(crate) fn fail(&mut self, error: String) {
        (self.status, self.net_profit, self.error) = (BlockStatus::Failed, I256::ZERO, Some(error));
    }

    /// Decides on the plan by what its simulation measured.
    pub(crate) fn judge(&mut self, simulation: Simulation, min_profit: U256) {
        let cost = signed(U256::from(simulation.gas_used) * U256::from(self.gas_price));
        let (net_profit, error) =
            (simulation.profit.saturating_sub(cost), simulation.error.clone());
        self.simulation = Some(simulation);
        match error {
            Some(error) => self.fail(error),
            None => self.decide(net_profit, min_profit),
        }
    }

    pub(crate) fn decide(&mut self, net_profit: I256, min_profit: U256) {
        if pays(net_profit, min_profit) {
            (self.status, self.net_profit, self.error) =
                (BlockStatus::Profitable, net_profit, None);
        } else {
            self.forgo(BlockStatus::Nothing);
        }
    }
}

impl Submission {
    /// Takes down what the node, or each relay, has said.
    pub(crate) fn note(&mut self, answers: Vec<Result<(), String>>) {
        self.accepted = answers.iter().any(Result::is_ok);
        self.errors = answers.into_iter().filter_map(Result::err).collect();
    }
}

impl BlockStatus {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Profitable => "profitable",
            Self::Nothing => "nothing",
            Self::Failed => "failed",
            Self::Superseded => "superseded",
        }
    }
}

impl Outcome {
    /// The word that stands for it in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Included => "included",
            Self::Reverted => "reverted",
            Self::Expired => "expired",
            Self::Reorged => "reorged",
        }
    }
}

pub(crate) fn pays(net_profit: I256, min_profit: U256) -> bool {
    net_profit.is_positive() && net_profit.unsigned_abs() >= min_profit
}

pub(crate) fn signed(amount: U256) -> I256 {
    I256::try_from(amount).unwrap_or(I256::MAX)
}
