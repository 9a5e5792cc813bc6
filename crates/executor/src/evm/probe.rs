//! Measures a transaction: the gas that it and its parts need, and what each token takes.

use alloy::primitives::Address;
use alloy::primitives::map::AddressMap;
use revm::Inspector;
use revm::bytecode::opcode::SSTORE;
use revm::interpreter::interpreter_types::Jumps;
use revm::interpreter::{
    CallInputs, CallOutcome, CreateInputs, CreateOutcome, InstructionResult, Interpreter,
    InterpreterResult,
};
use walras_plan::Swap;

use super::overlay::EvmContext;
use super::token_use::TokenUse;

/// About what a call costs its caller before the callee starts.
const CALL_GAS: u64 = 3000;

/// An inspector. It stops a token that reads more than its budget.
#[derive(Debug)]
pub(crate) struct Probe {
    executor: Address,
    stack: Vec<Frame>,
    /// The call to a token that is under way. Whatever happens inside it is that token's doing.
    visit: Option<Visit>,
    pub(crate) tokens: AddressMap<TokenUse>,
    /// The gas that each part spent, and the least with which it would have run the same.
    pub(crate) parts: Vec<(u64, u64)>,
    /// By how much the transaction's gas limit could have been lower.
    pub(crate) spare_gas: u64,
}

#[derive(Debug)]
struct Frame {
    given: u64,
    left: u64,
    /// The least gas that would have got the call this far, with the 1/64 that each call keeps back.
    needed: u64,
}

#[derive(Debug)]
struct Visit {
    token: Address,
    depth: usize,
    /// The cache's counts of reads and of guesses at the start, and the most that reads may reach.
    reads: usize,
    unsure_reads: usize,
    most_reads: usize,
    /// The writes that a plain token would still make, and the gas of those made.
    plain_writes: u8,
    write_gas: u64,
    is_writing: bool,
}

impl Probe {
    pub(crate) fn new(executor: Address, swaps: &[Swap]) -> Self {
        let mut tokens = AddressMap::<TokenUse>::default();
        for token in swaps.iter().flat_map(|swap| [swap.token_in, swap.token_out]) {
            tokens.entry(token).or_default().swaps += 1;
        }
        Self { executor, stack: Vec::new(), visit: None, tokens, parts: Vec::new(), spare_gas: 0 }
    }

    fn enter(&mut self, given: u64) {
        self.stack.push(Frame { given, left: given, needed: 0 });
    }

    /// Gives the gas that the frame spent, and the least that it could have been given.
    fn leave(&mut self, end: &InterpreterResult) -> (u64, u64) {
        let Some(frame) = self.stack.pop() else { return (0, 0) };
        let unspent = if end.result.is_ok_or_revert() { end.gas.remaining() } else { 0 };
        let spent = frame.given.saturating_sub(unspent);
        let needed = frame.needed.max(spent);
        match self.stack.last_mut() {
            Some(outer) => {
                let before = outer.given.saturating_sub(outer.left) + CALL_GAS;
                outer.needed = outer.needed.max(before + needed + needed / 63);
            }
            None => self.spare_gas = frame.given.saturating_sub(needed),
        }
        (spent, needed)
    }
}

impl Inspector<EvmContext<'_>> for Probe {
    fn step(&mut self, interpreter: &mut Interpreter, evm: &mut EvmContext<'_>) {
        if let Some(frame) = self.stack.last_mut() {
            frame.left = interpreter.gas.remaining();
        }
        if let Some(visit) = &mut self.visit {
            visit.is_writing = visit.plain_writes > 0 && interpreter.bytecode.opcode() == SSTORE;
            if evm.journaled_state.database.state.reads > visit.most_reads {
                interpreter.halt(InstructionResult::Revert);
            }
        }
    }

    fn step_end(&mut self, interpreter: &mut Interpreter, _: &mut EvmContext<'_>) {
        if let (Some(visit @ Visit { is_writing: true, .. }), Some(frame)) =
            (&mut self.visit, self.stack.last())
        {
            visit.plain_writes -= 1;
            visit.write_gas += frame.left.saturating_sub(interpreter.gas.remaining());
        }
    }

    fn call(&mut self, evm: &mut EvmContext<'_>, call: &mut CallInputs) -> Option<CallOutcome> {
        let token = call.target_address;
        if self.visit.is_none()
            && let Some(usage) = self.tokens.get_mut(&token)
            && let Some(plain_writes) = usage.begin(call.caller, &call.input.bytes(evm))
        {
            let state = &evm.journaled_state.database.state;
            self.visit = Some(Visit {
                token,
                depth: self.stack.len(),
                reads: state.reads,
                unsure_reads: state.unsure_reads,
                most_reads: state.reads + usage.most_reads().saturating_sub(usage.reads),
                plain_writes,
                write_gas: 0,
                is_writing: false,
            });
        }
        self.enter(call.gas_limit);
        None
    }

    fn call_end(&mut self, evm: &mut EvmContext<'_>, call: &CallInputs, end: &mut CallOutcome) {
        let (spent, needed) = self.leave(&end.result);
        if self.stack.len() == 1 && call.target_address == self.executor {
            self.parts.push((spent, needed));
        }
        if let Some(visit) = self.visit.take_if(|visit| visit.depth == self.stack.len())
            && let Some(usage) = self.tokens.get_mut(&visit.token)
        {
            let state = &evm.journaled_state.database.state;
            usage.reads += state.reads - visit.reads;
            usage.has_guessed |= state.unsure_reads > visit.unsure_reads;
            usage.gas += spent;
            usage.plain_gas += visit.write_gas;
        }
    }

    fn create(
        &mut self,
        _: &mut EvmContext<'_>,
        create: &mut CreateInputs,
    ) -> Option<CreateOutcome> {
        self.enter(create.gas_limit());
        None
    }

    fn create_end(&mut self, _: &mut EvmContext<'_>, _: &CreateInputs, end: &mut CreateOutcome) {
        self.leave(&end.result);
    }
}
