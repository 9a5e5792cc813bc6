//! Trying a transaction as the first of the next block: in process, or on an anvil fork.
//!
//! Both see the same state, accounts and environment, and so agree to the wei and the unit of gas.

mod evm;
mod fork;
mod head;
mod proxy;
mod state;

use alloy::primitives::map::AddressMap;
use alloy::primitives::{Address, U256, address};
use revm::context::result::ExecutionResult;
use revm::state::AccountInfo;
use tokio_util::sync::CancellationToken;
use walras_ingest::Node;
use walras_plan::Plan;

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
        Self { evm: Evm::new(State::new(node.provider(), stand_ins), node.chain_id(), hardfork) }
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
        let touched = plan.swaps.iter().flat_map(|swap| [swap.pool, swap.token_in]);
        self.evm.state.prefetch(touched.chain([transaction.to]))?;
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
}
