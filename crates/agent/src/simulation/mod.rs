//! Trying a transaction as the first of the next block: in process, or on an anvil fork.
//!
//! Both see the same state, accounts and environment, and so agree to the wei and the unit of gas.

mod evm;
mod fork;
mod head;
mod layout;
mod proxy;
mod state;

use alloy::primitives::map::AddressMap;
use alloy::primitives::{Address, U256, address};
use revm::context::result::ExecutionResult;
use revm::state::AccountInfo;
use tokio_util::sync::CancellationToken;
use walras_ingest::Node;
use walras_plan::{Plan, Protocol};

pub(crate) use self::evm::{Evm, EvmContext, Writes, writes};
pub use self::fork::Fork;
pub use self::head::Head;
use self::state::State;
use crate::executor::Revert;
use crate::{Accounts, Error, Hardfork, Simulation, Transaction};

/// Stands in for the next block's builder, whom nobody knows yet. No key is known for it.
const BUILDER: Address = address!("0x57a1a5b01d7c3e9f4a6d82c5e0b3971f6c48da2e");

/// The sender's ether in simulation: enough for any gas.
const SENDER_BALANCE: U256 = U256::from_limbs([0, 1 << 32, 0, 0]);

/// Runs transactions in process, with revm, on state that it caches between blocks.
#[derive(Debug)]
pub struct Simulator {
    pub(crate) evm: Evm,
    /// For each token, the variable that holds its balances, once that is known.
    balances: AddressMap<u8>,
}

impl Simulator {
    /// A simulator that reads from `node` through the current tokio runtime.
    pub fn new(node: &Node, accounts: &Accounts, hardfork: Hardfork) -> Self {
        let mut stand_ins = AddressMap::default();
        stand_ins.insert(BUILDER, AccountInfo::default());
        stand_ins.insert(accounts.owner, AccountInfo::from_balance(SENDER_BALANCE));
        if let Some(code) = accounts.code_to_place() {
            stand_ins.insert(accounts.executor, state::contract(code));
        }
        let evm = Evm::new(State::new(node.provider(), stand_ins), node.chain_id(), hardfork);
        Self { evm, balances: AddressMap::default() }
    }

    /// Simulates on `head` from now on. Once `cancel` fires, reading fails with
    /// [`Error::Cancelled`].
    pub fn move_to(&mut self, head: Head, cancel: CancellationToken) {
        self.evm.build_on(&head);
        self.evm.state.move_to(head, cancel);
    }

    pub(crate) fn note_reorg(&mut self) {
        self.evm.state.distrust_code();
    }

    /// Runs the transaction of `plan`. Blocks on the node: call it off the async runtime.
    pub fn simulate(
        &mut self,
        plan: &Plan,
        transaction: &Transaction,
    ) -> Result<Simulation, Error> {
        self.prefetch(plan, transaction.to)?;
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

    fn prefetch(&mut self, plan: &Plan, executor: Address) -> Result<(), Error> {
        let (state, mut slots) = (&mut self.evm.state, Vec::new());
        // Of a weighted pool the Vault holds the tokens.
        for swap in plan.swaps.iter().filter(|swap| swap.protocol != Protocol::Balancer) {
            slots.extend(layout::pool_slots(swap).map(|slot| (swap.pool, slot)));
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
