//! Trying a transaction in process.

use alloy::primitives::map::AddressMap;
use alloy::primitives::{Address, U256};
use revm::context::result::ExecutionResult;
use revm::state::AccountInfo;
use tokio_util::sync::CancellationToken;
use walras_ingest::Node;
use walras_plan::Plan;
use walras_pools::Market;

use super::layout;
use crate::accounts::{Accounts, SENDER_BALANCE};
use crate::blame::{self, Diagnosis};
use crate::contract::Revert;
use crate::error::Error;
use crate::evm::{self, BUILDER, Evm, Hardfork, Head, StateCache, Writes};
use crate::transaction::{Simulation, Transaction};
use crate::venues;

/// Runs transactions in process, with revm, on state that it caches between blocks.
#[derive(Debug)]
pub struct Simulator {
    evm: Evm,
    /// For each token, the variable that holds its balances, once that is known.
    balances: AddressMap<u8>,
}

impl Simulator {
    /// A simulator that reads from `node` through the current tokio runtime.
    pub fn new(node: &Node, accounts: &Accounts, hardfork: Hardfork) -> Self {
        let mut stand_ins = AddressMap::default();
        stand_ins.insert(BUILDER, AccountInfo::default());
        stand_ins.insert(accounts.owner(), AccountInfo::from_balance(SENDER_BALANCE));
        if let Some(code) = accounts.code_to_place() {
            stand_ins.insert(accounts.executor(), evm::contract(code));
        }
        let evm = Evm::new(StateCache::new(node.provider(), stand_ins), node.chain_id(), hardfork);
        Self { evm, balances: AddressMap::default() }
    }

    /// Simulates on `head` from now on. Once `cancel` fires, reading fails with
    /// [`Error::Cancelled`].
    pub fn move_to(&mut self, head: Head, cancel: CancellationToken) {
        self.evm.build_on(&head);
        self.evm.state.move_to(head, cancel);
    }

    /// Forgets what a reorg may have taken back. Call it before moving to the new fork.
    pub fn note_reorg(&mut self) {
        self.evm.state.distrust_code();
    }

    /// Runs the transaction of `plan`. Blocks on the node: call it off the async runtime.
    pub fn simulate(
        &mut self,
        plan: &Plan,
        transaction: &Transaction,
    ) -> Result<Simulation, Error> {
        self.simulate_in(None, plan, transaction)
    }

    /// With the market, more of what the swaps read can be foreseen.
    fn simulate_in(
        &mut self,
        market: Option<&Market>,
        plan: &Plan,
        transaction: &Transaction,
    ) -> Result<Simulation, Error> {
        self.prefetch(market, plan, transaction.to)?;
        self.evm.consistently(|evm| {
            let (token, holder) = (plan.profit_token, transaction.to);
            let (result, writes) = evm.transact(transaction)?;
            let gas_used = result.tx_gas_used();
            let error = match result {
                ExecutionResult::Revert { output, .. } => Revert::decode(&output).to_string(),
                ExecutionResult::Halt { reason, .. } => format!("halted: {reason}"),
                ExecutionResult::Success { .. } => {
                    let before = evm.balance(&Writes::default(), token, holder)?;
                    if let Some((before, after)) = before.zip(evm.balance(&writes, token, holder)?)
                    {
                        return Ok(Simulation::succeeded(before, after, gas_used));
                    }
                    "the profit token does not tell the executor's balance".to_owned()
                }
            };
            Ok(Simulation::failed(error, gas_used))
        })
    }

    /// Simulates the transaction, raising its gas limit if it needs that, and looks for the culprits
    /// if it fails or burns far more gas than was planned. Blocks on the node, like
    /// [`Simulator::simulate`].
    pub fn check(
        &mut self,
        market: &Market,
        head: &Head,
        plan: &Plan,
        transaction: &mut Transaction,
    ) -> Result<(Simulation, Diagnosis), Error> {
        let generous = Transaction { gas: head.gas_cap(), ..transaction.clone() };
        let mut simulation = self.simulate_in(Some(market), plan, transaction)?;
        // Running out of gas in a nested call can look like any other failure.
        let mut limit = transaction.gas;
        if !simulation.ok
            && limit < generous.gas
            && self.simulate_in(Some(market), plan, &generous)?.ok
        {
            while !simulation.ok && limit < generous.gas {
                limit = generous.gas.min(limit + limit / 2 + 1);
                transaction.gas = limit;
                simulation = self.simulate_in(Some(market), plan, transaction)?;
            }
        }
        if simulation.ok && simulation.gas_used <= plan.gas + plan.gas / 4 + blame::DEAR_GAS {
            return Ok((simulation, Diagnosis::default()));
        }
        Ok((simulation, blame::investigate(&mut self.evm, market, plan, &generous)?))
    }

    fn prefetch(
        &mut self,
        market: Option<&Market>,
        plan: &Plan,
        executor: Address,
    ) -> Result<(), Error> {
        let (state, mut slots) = (&mut self.evm.state, Vec::new());
        for swap in &plan.swaps {
            let Some(venue) = venues::of_swap(swap) else { continue };
            let pool = market.and_then(|market| market.pool(&swap.pool)).map(AsRef::as_ref);
            slots.extend(venue.slots(swap, pool).iter().map(|&slot| (swap.pool, U256::from(slot))));
            if !venue.holds_its_tokens() {
                continue;
            }
            for token in [swap.token_in, swap.token_out] {
                let was_read = |slot| state.has_read(token, slot);
                let find = |holder| layout::find_balances(holder, was_read);
                let known = self.balances.get(&token).copied();
                if let Some(variable) = known.or_else(|| find(executor)).or_else(|| find(swap.pool))
                {
                    self.balances.insert(token, variable);
                    let slot = |holder| (token, layout::balance_slot(variable, holder));
                    slots.extend([swap.pool, executor].map(slot));
                }
            }
        }
        let touched = plan.swaps.iter().flat_map(|swap| [swap.pool, swap.token_in]);
        state.prefetch(touched.chain([executor]), slots)
    }
}
