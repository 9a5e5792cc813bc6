//! Runs someone else's pending transaction, so that ours can run behind it.

use alloy::primitives::{Log, TxKind, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::rpc::types::state::StateOverride;
use revm::context::TxEnv;
use revm::context::result::ExecutionResult;
use revm::{ExecuteEvm, MainBuilder};
use walras_ingest::Pending;

use super::key::{Field, Key};
use super::machine::Evm;
use super::overlay::{Prelude, writes};
use super::source::Rehearsal;

/// A target is given no more gas than this, which bounds its time. Few swaps need a third of it.
const MOST_GAS: u64 = 3_000_000;
/// Each costs a signature's recovery and a call to the node.
const MOST_AUTHORISATIONS: usize = 8;

/// How a pending transaction fares as the first of the next block.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum TargetRun {
    /// It succeeds, with these logs.
    Succeeded(Vec<Log>),
    /// It calls none of the contracts of interest.
    Elsewhere,
    /// It reverts, or needs more than 3 million gas.
    Failed,
    /// It reads more state than a target may.
    TooCostly,
    /// Its nonce is spent: it was mined or replaced.
    Spent,
    /// It cannot be first, for its nonce, its fee or its sender's balance. A later head may change that.
    NotReady,
}

impl Evm {
    /// Runs the target once, on state that may hold guesses. If it succeeds, later runs see its changes.
    pub(crate) fn run_target(&mut self, target: &Pending) -> TargetRun {
        let Pending { sender, call, .. } = target;
        self.prelude = Prelude::default();
        let authorisations = call.authorization_list.clone().unwrap_or_default();
        if authorisations.len() > MOST_AUTHORISATIONS {
            return TargetRun::TooCostly;
        }
        for authority in authorisations.iter().filter_map(|it| it.recover_authority().ok()) {
            self.state.read(Key::Field(authority, Field::Nonce));
        }
        let kind = call.to.unwrap_or(TxKind::Create);
        if let TxKind::Call(to) = kind {
            self.state.expect(Key::Field(to, Field::CodeHash));
        }
        let nonce: u64 = self.state.read(Key::Field(*sender, Field::Nonce)).saturating_to();
        let balance = self.state.account(*sender).unwrap_or_default().balance;

        let (gas, value) = (call.gas.unwrap_or(MOST_GAS), call.value.unwrap_or_default());
        let gas_price = target.max_fee().unwrap_or(self.block.basefee.into());
        if target.nonce < nonce {
            return TargetRun::Spent;
        } else if target.nonce > nonce
            || (U256::from(gas) * U256::from(gas_price)).saturating_add(value) > balance
        {
            return TargetRun::NotReady;
        }
        let mut transaction = TxEnv {
            caller: *sender,
            kind,
            data: call.input.input().cloned().unwrap_or_default(),
            gas_limit: gas.min(MOST_GAS),
            gas_price,
            gas_priority_fee: call.max_fee_per_gas.and(call.max_priority_fee_per_gas.or(Some(0))),
            value,
            nonce,
            access_list: call.access_list.clone().unwrap_or_default(),
            chain_id: Some(self.rules.chain_id),
            ..TxEnv::default()
        };
        transaction.set_signed_authorization(authorisations);
        if transaction.derive_tx_type().is_err() {
            return TargetRun::Failed;
        }
        let none = Default::default();
        let Ok(done) = self.context(&none).build_mainnet().transact(transaction) else {
            return TargetRun::NotReady;
        };
        self.read_creators_nonces(&done.state, *sender);
        let ExecutionResult::Success { logs, .. } = done.result else { return TargetRun::Failed };
        let storage = writes(&done.state).collect();
        let changed = done.state.into_iter().filter(|(_, it)| it.info != it.original_info());
        let accounts = changed.map(|(address, account)| (address, account.info)).collect();
        self.prelude = Prelude { accounts, storage };
        TargetRun::Succeeded(logs)
    }

    /// Our call with the overrides that put the node in our state: behind the target, and with the
    /// stand-in accounts.
    pub(crate) fn rehearsal(&self, call: TransactionRequest) -> Rehearsal {
        let mut overrides = StateOverride::default();
        for (&(at, slot), &value) in &self.prelude.storage {
            let written = overrides.entry(at).or_default().state_diff.get_or_insert_default();
            written.insert(slot.into(), value.into());
        }
        for (&at, account) in &self.stand_ins {
            if let Some(code) = account.code.as_ref().filter(|code| !code.is_empty()) {
                overrides.entry(at).or_default().code = Some(code.original_bytes());
            }
        }
        Rehearsal { call, overrides }
    }
}

/// The target as the node must run it: whatever its nonce, and with no more gas than here.
pub(crate) fn rehearsal_of(target: &Pending) -> Rehearsal {
    let gas = target.call.gas.unwrap_or(MOST_GAS).min(MOST_GAS);
    let call = TransactionRequest { gas: Some(gas), nonce: None, ..target.call.clone() };
    Rehearsal { call, overrides: StateOverride::default() }
}
