//! What the pools and tokens of a plan did during its transaction.

use alloy::primitives::map::AddressSet;
use alloy::primitives::{Address, Bytes, U256};
use alloy::sol_types::SolCall;
use revm::Inspector;
use revm::context::JournalTr;
use revm::interpreter::{CallInputs, CallOutcome, CallScheme};

use super::overlay::{EvmContext, Writes, writes};
use crate::erc20;

/// An inspector. Whatever happens inside a call to a token is that token's doing.
#[derive(Debug, Default)]
pub(crate) struct CallTrace {
    tokens: AddressSet,
    /// The pools, and whichever contracts hold their tokens.
    venues: AddressSet,
    stack: Vec<CallFrame>,
    /// Every call to a token or venue, in the order in which they ended.
    pub(crate) calls: Vec<TracedCall>,
    /// Tokens that called a venue, other than to read it.
    pub(crate) meddlers: AddressSet,
}

#[derive(Debug)]
pub(crate) struct TracedCall {
    pub(crate) to: Address,
    pub(crate) input: Bytes,
    pub(crate) output: Bytes,
    pub(crate) succeeded: bool,
    /// Whether it failed with no failed call inside it to explain that.
    pub(crate) failed_first: bool,
    pub(crate) gas_given: u64,
    pub(crate) gas_used: u64,
    pub(crate) transfer: Option<Transfer>,
}

#[derive(Debug)]
pub(crate) struct Transfer {
    pub(crate) from: Address,
    pub(crate) to: Address,
    pub(crate) amount: U256,
    pub(crate) before: Writes,
    pub(crate) after: Writes,
}

#[derive(Debug)]
struct CallFrame {
    /// The token whose call this is, or is inside of.
    token: Option<Address>,
    /// The input and the transfer that it asks for, if the call is to be recorded.
    recorded: Option<(Bytes, Option<Transfer>)>,
    last_inner_call_failed: bool,
}

impl CallTrace {
    pub(crate) fn new(tokens: AddressSet, venues: AddressSet) -> Self {
        Self { tokens, venues, ..Self::default() }
    }
}

impl Inspector<EvmContext<'_>> for CallTrace {
    fn call(&mut self, evm: &mut EvmContext<'_>, call: &mut CallInputs) -> Option<CallOutcome> {
        let to = call.target_address;
        let mut frame = CallFrame { token: None, recorded: None, last_inner_call_failed: false };
        if let Some(token) = self.stack.last().and_then(|outer| outer.token) {
            frame.token = Some(token);
            if self.venues.contains(&to) && to != token && !call.is_static {
                self.meddlers.insert(token);
            }
        } else if call.scheme != CallScheme::DelegateCall {
            let input = call.input.bytes(evm);
            let transfer = transfer(call.caller, &input, evm);
            // A pool's own shares can be one of the plan's tokens.
            let is_venue = self.venues.contains(&to) && transfer.is_none();
            frame.token = (self.tokens.contains(&to) && !is_venue).then_some(to);
            frame.recorded = (is_venue || frame.token.is_some()).then_some((input, transfer));
        }
        self.stack.push(frame);
        None
    }

    fn call_end(&mut self, evm: &mut EvmContext<'_>, call: &CallInputs, end: &mut CallOutcome) {
        let Some(frame) = self.stack.pop() else { return };
        let succeeded = end.result.is_ok();
        if let Some(outer) = self.stack.last_mut() {
            outer.last_inner_call_failed = !succeeded;
        }
        let Some((input, mut transfer)) = frame.recorded else { return };
        if let Some(transfer) = &mut transfer {
            transfer.after = storage(evm);
        }
        let unspent = if end.result.result.is_ok_or_revert() { end.gas().remaining() } else { 0 };
        self.calls.push(TracedCall {
            to: call.target_address,
            input,
            output: end.result.output.clone(),
            succeeded,
            failed_first: !succeeded && (frame.token.is_some() || !frame.last_inner_call_failed),
            gas_given: call.gas_limit,
            gas_used: call.gas_limit.saturating_sub(unspent),
            transfer,
        });
    }
}

fn transfer(caller: Address, input: &[u8], evm: &EvmContext<'_>) -> Option<Transfer> {
    let direct = erc20::transferCall::abi_decode(input).map(|call| (caller, call.to, call.amount));
    let pulled = || erc20::transferFromCall::abi_decode(input).map(|c| (c.from, c.to, c.amount));
    let (from, to, amount) = direct.or_else(|_| pulled()).ok()?;
    Some(Transfer { from, to, amount, before: storage(evm), after: Writes::default() })
}

fn storage(evm: &EvmContext<'_>) -> Writes {
    writes(evm.journaled_state.evm_state()).collect()
}
