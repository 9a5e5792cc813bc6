//! Trying a transaction in process.

use alloy::primitives::U256;
use alloy::primitives::map::AddressMap;
use tokio_util::sync::CancellationToken;
use walras_ingest::Node;
use walras_plan::Plan;
use walras_pools::Market;

use super::foresight::Foresight;
use super::outcome::Simulation;
use super::trial::Trial;
use crate::accounts::Accounts;
use crate::blame::{self, Diagnosis, Fault};
use crate::error::Error;
use crate::evm::{Evm, Hardfork, Head, KnownState, Probe};
use crate::trade::Trade;
use crate::transaction::Transaction;

/// How often a bid that is paid as a fee is worked out again, if the fee changes the gas used.
const FEE_ROUNDS: usize = 3;

/// Multiples of the usual room in the gas limits, tried in turn if that fails. A token may insist on
/// gas that it does not use.
const WIDER_MARGINS: [u64; 4] = [4, 16, 64, 1024];

/// Runs transactions in process, with revm, on state that it caches between blocks.
#[derive(Debug)]
pub struct Simulator {
    pub(super) evm: Evm,
    pub(super) head: Head,
    pub(super) foresight: Foresight,
}

impl Simulator {
    /// A simulator that reads from `node` through the current tokio runtime.
    pub fn new(node: &Node, accounts: &Accounts, hardfork: Hardfork) -> Self {
        let placed = accounts.code_to_place().map(|code| (accounts.executor(), code));
        Self {
            evm: Evm::new(node, hardfork, placed),
            head: Head::default(),
            foresight: Foresight::default(),
        }
    }

    /// Simulates on `head` from now on. Once `cancel` fires, reading fails with
    /// [`Error::Cancelled`].
    pub fn move_to(&mut self, head: Head, cancel: CancellationToken) {
        self.head = head;
        self.evm.build_on(&head, cancel);
    }

    /// Does nothing: whatever is remembered of another block is checked before it is believed.
    pub fn note_reorg(&mut self) {}

    /// Runs the transaction of `plan`. Blocks on the node: call it off the async runtime, like the
    /// other methods that read.
    pub fn simulate(
        &mut self,
        plan: &Plan,
        transaction: &Transaction,
    ) -> Result<Simulation, Error> {
        self.foresight.prefetch(&mut self.evm, None, &self.head, &plan.swaps, transaction)?;
        Ok(self.run(plan, transaction.clone())?.simulation)
    }

    /// Reads ahead for [`Simulator::try_out`]. The trade's terms may still change.
    pub fn read_ahead(&mut self, market: &Market, plan: &Plan, trade: &Trade) -> Result<(), Error> {
        self.foresight.prefetch(
            &mut self.evm,
            Some(market),
            &self.head,
            &plan.swaps,
            &trade.draft(),
        )
    }

    /// Runs a draft of the trade to measure its gas, and then the transaction that is fitted to that.
    pub fn try_out(&mut self, plan: &Plan, trade: &Trade) -> Result<Trial, Error> {
        self.evm.sender_balance = trade.terms.key_balance;
        let mut draft = self.run(plan, trade.draft())?;
        for _ in 0..if trade.pays_bid_as_fee() { FEE_ROUNDS } else { 0 } {
            let Simulation { ok, profit, gas_used, .. } = draft.simulation;
            let cost = U256::from(gas_used) * U256::from(self.head.next_base_fee);
            let fee =
                trade.terms.fee_with_bid(profit.unsigned_abs().saturating_sub(cost), gas_used);
            if ok && fee != draft.transaction.priority_fee {
                draft = self.run(plan, Transaction { priority_fee: fee, ..draft.transaction })?;
            }
        }
        let (profit, priority_fee) = (draft.simulation.profit, draft.transaction.priority_fee);
        if !draft.simulation.ok {
            return Ok(Trial {
                transaction: Transaction { priority_fee, ..trade.estimated() },
                ..draft
            });
        }
        let mut run_fitted = |margin| {
            let fitted = trade.fitted(profit.unsigned_abs(), &draft.gas, margin);
            self.run(plan, Transaction { priority_fee, ..fitted })
        };
        let mut trial = run_fitted(1)?;
        for margin in WIDER_MARGINS {
            if trial.simulation.ok || !trial.faults.is_empty() {
                break;
            }
            trial = run_fitted(margin)?;
        }
        Ok(trial)
    }

    /// What has been read at the head, for [`Fork::preload`](crate::Fork::preload).
    pub fn known_state(&self) -> KnownState {
        self.evm.state.known(self.head.number)
    }

    /// Looks for the culprits, if the trial failed or burnt far more gas than was planned.
    pub fn diagnose(
        &mut self,
        market: &Market,
        plan: &Plan,
        trade: &Trade,
        trial: &Trial,
    ) -> Result<Diagnosis, Error> {
        let Trial { simulation, transaction, faults, .. } = trial;
        let is_as_planned = simulation.gas_used <= plan.gas + plan.gas / 4 + blame::DEAR_GAS;
        if !faults.is_empty() || trial.is_payment_refused || (simulation.ok && is_as_planned) {
            return Ok(Diagnosis { faults: faults.clone(), ..Diagnosis::default() });
        }
        // Running out of gas in a nested call can look like any other failure.
        let generous = Transaction { priority_fee: transaction.priority_fee, ..trade.draft() };
        blame::investigate(&mut self.evm, market, plan, &generous)
    }

    /// Runs a transaction until it has read only what is known, or a token has used up its budget.
    fn run(&mut self, plan: &Plan, transaction: Transaction) -> Result<Trial, Error> {
        let mut waits = AddressMap::<usize>::default();
        let trial = self.evm.consistently(plan.swaps.len(), |evm| {
            let mut probe = Probe::new(transaction.to, &plan.swaps);
            let trial = Trial::of(evm, plan.profit_token, &transaction, &mut probe);
            let mut stalling = Vec::new();
            for (&token, usage) in probe.tokens.iter().filter(|(_, usage)| usage.has_guessed) {
                let waits = waits.entry(token).or_default();
                *waits += 1;
                if *waits > usage.most_waits() && token != plan.profit_token {
                    let reason = format!("it makes a simulation wait for the node {waits} times");
                    stalling.push(Fault::token(token, reason));
                }
            }
            if !stalling.is_empty() {
                evm.state.take_guesses();
                return Ok(Trial::over_budget(&transaction, stalling));
            }
            if evm.state.has_guessed() {
                self.foresight.look_ahead(evm);
            }
            trial
        })?;
        if trial.as_ref().is_some_and(|trial| trial.simulation.ok) {
            self.foresight.remember(&plan.swaps);
            self.evm.state.leave_footprint(plan.swaps.iter().map(|swap| swap.pool));
        }
        Ok(trial.unwrap_or_else(|| Trial::over_budget(&transaction, Vec::new())))
    }
}
