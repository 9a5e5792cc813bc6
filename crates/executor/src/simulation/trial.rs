//! One run of a transaction, and what it shows.

use alloy::primitives::Address;
use alloy::sol_types::SolCall;
use revm::context::result::ExecutionResult;

use super::outcome::Simulation;
use crate::blame::Fault;
use crate::contract::{Executor, Revert, TradeEvents};
use crate::error::Error;
use crate::evm::{Evm, Probe, Writes};
use crate::trade::Measured;
use crate::transaction::Transaction;

/// A trade's transaction, and what exactly that transaction did.
#[derive(Debug)]
#[non_exhaustive]
pub struct Trial {
    /// Ready to sign, if the simulation succeeded.
    pub transaction: Transaction,
    /// What it did.
    pub simulation: Simulation,
    /// After a success, the gas by which a swap of each token was dearer than of a plain one.
    pub token_gas: Vec<(Address, u64)>,
    /// The tokens that were stopped for exceeding their budget of reads or waits.
    pub faults: Vec<Fault>,
    /// Whether it failed only because the builder or the key would not take ether.
    pub is_payment_refused: bool,
    pub(super) gas: Measured,
}

impl Trial {
    /// One run, which may rest on guesses.
    pub(super) fn of(
        evm: &mut Evm,
        token: Address,
        transaction: &Transaction,
        probe: &mut Probe,
    ) -> Result<Self, Error> {
        let (result, writes) = evm.transact(transaction, probe)?;
        let greedy =
            probe.tokens.iter().filter(|(at, usage)| usage.reads_too_much() && **at != token);
        let faults: Vec<_> = greedy
            .map(|(&token, usage)| {
                Fault::token(
                    token,
                    format!("it reads over {} slots and accounts", usage.most_reads()),
                )
            })
            .collect();
        if !faults.is_empty() {
            return Ok(Self::over_budget(transaction, faults));
        }

        let (executor, used) = (transaction.to, result.tx_gas_used());
        let mut trial = Self::new(transaction, Simulation::failed(String::new(), used));
        trial.gas = Measured {
            used,
            refunded: result.gas().total_gas_spent().saturating_sub(used),
            metered: 0,
            needed: transaction.gas.saturating_sub(probe.spare_gas).max(used),
            parts: std::mem::take(&mut probe.parts),
        };
        trial.simulation.error = Some(match result {
            ExecutionResult::Revert { output, .. } => {
                let revert = Revert::decode(&output);
                trial.is_payment_refused = matches!(revert, Revert::PaymentRefused { .. });
                revert.to_string()
            }
            ExecutionResult::Halt { reason, .. } => format!("halted: {reason}"),
            ExecutionResult::Success { logs, output, .. } => {
                let before = evm.balance(&Writes::default(), token, executor)?;
                if let Some((before, after)) = before.zip(evm.balance(&writes, token, executor)?) {
                    let returned = Executor::tradeCall::abi_decode_returns(output.data());
                    trial.gas.metered = returned.map_or(0, |it| it.metered.saturating_to());
                    trial.simulation = Simulation::completed(
                        [before, after],
                        TradeEvents::of(executor, &logs),
                        used,
                    );
                    let tokens = probe.tokens.iter().filter(|_| trial.simulation.ok);
                    trial.token_gas =
                        tokens.map(|(&token, usage)| (token, usage.surcharge())).collect();
                    return Ok(trial);
                }
                "the profit token does not tell the executor's balance".to_owned()
            }
        });
        Ok(trial)
    }

    pub(super) fn over_budget(transaction: &Transaction, mut faults: Vec<Fault>) -> Self {
        faults.sort_by_key(|fault| fault.address);
        let failed = Simulation::failed("it reads more than a simulation may".to_owned(), 0);
        Self { faults, ..Self::new(transaction, failed) }
    }

    fn new(transaction: &Transaction, simulation: Simulation) -> Self {
        Self {
            transaction: transaction.clone(),
            simulation,
            token_gas: Vec::new(),
            faults: Vec::new(),
            is_payment_refused: false,
            gas: Measured::default(),
        }
    }
}
