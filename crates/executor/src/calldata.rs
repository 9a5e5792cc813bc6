//! From a plan's swaps to the program that `contracts/Executor.sol` describes.

use alloy::primitives::map::AddressSet;
use alloy::primitives::{Address, Bytes, U256};
use alloy::sol_types::SolCall;
use walras_plan::Swap;
use walras_plan::execution::Step;
use walras_pools::Market;

use crate::contract::Executor;
use crate::lenders::{self, Lender};
use crate::program::{EncodeError, ProgramWriter};
use crate::venues::{self, SwapAdapter};

/// The call that makes these swaps as one, pays no bid, and returns the profit.
///
/// It reverts after `last_block`, or unless the executor gains `min_profit` of the profit token
/// and loses none of any other. It is the same for every executor that
/// [can trade](crate::ExecutorVersion::can_trade) its pools.
pub fn execute_calldata(
    swaps: &[Swap],
    market: &Market,
    profit_token: Address,
    min_profit: U256,
    last_block: u64,
) -> Result<Bytes, EncodeError> {
    let ProgramWriter { tokens, bytes, .. } = program(swaps, market, profit_token)?;
    let arguments = (U256::from(last_block), min_profit, tokens, bytes.into());
    Ok(Executor::executeCall::new(arguments).abi_encode().into())
}

pub(crate) fn program(
    swaps: &[Swap],
    market: &Market,
    profit_token: Address,
) -> Result<ProgramWriter, EncodeError> {
    check(swaps)?;
    let (schedule, borrowed) = lenders::schedule(swaps, market, profit_token)?;
    let unlocked: Vec<_> = schedule.unlocked().iter().map(|&swap| &swaps[swap]).collect();

    // The calls that enclose the steps, outermost first. A contract that is unlocked lends in the same call.
    let mut enclosures = Vec::from_iter(borrowed.map(|(lender, loans)| (lender, &[][..], loans)));
    if let Some(first) = unlocked.first() {
        let own = Lender { venue: venue(first)?, contract: venues::holder(market, first.pool) };
        let loans = enclosures.pop_if(|(lender, ..)| lender.contract == own.contract);
        enclosures.push((own, &unlocked, loans.map(|(.., loans)| loans).unwrap_or_default()));
    }
    let mut program = ProgramWriter::new(profit_token);
    for (Lender { venue, contract }, swaps, loans) in &enclosures {
        venue.enclose(&mut program, *contract, swaps, loans, market)?;
    }
    write_steps(&mut program, schedule.steps(), swaps, market)?;
    for (Lender { venue, contract }, _, loans) in enclosures.iter().rev() {
        venue.release(&mut program, *contract, loans)?;
    }
    Ok(program)
}

fn write_steps(
    program: &mut ProgramWriter,
    steps: &[Step],
    swaps: &[Swap],
    market: &Market,
) -> Result<(), EncodeError> {
    for step in steps {
        match *step {
            Step::Pay(swap) => {
                program.pay(swaps[swap].token_in, swaps[swap].pool, swaps[swap].amount_in)
            }
            Step::Open { swap, feeds } => {
                let recipient = feeds.map_or(Address::ZERO, |next| swaps[next].pool);
                venue(&swaps[swap])?.open(program, &swaps[swap], recipient)?;
            }
            Step::Close => program.close()?,
            Step::Batch(ref batch) => {
                let batch: Vec<_> = batch.iter().map(|&swap| &swaps[swap]).collect();
                if let Some(first) = batch.first() {
                    venue(first)?.batch(program, &batch, market)?;
                }
            }
        }
    }
    Ok(())
}

/// The call that sends the executor's whole balance of a token to its owner.
pub fn withdraw_calldata(token: Address) -> Bytes {
    Executor::withdrawCall { token }.abi_encode().into()
}

fn check(swaps: &[Swap]) -> Result<(), EncodeError> {
    let mut pools = AddressSet::default();
    for swap in swaps {
        // Contracts read zero as "the previous output", or the top bit as "exact output".
        if swap.amount_in.is_zero() || swap.amount_in.bit(255) {
            return Err(EncodeError::BadAmount(swap.pool));
        }
        if !pools.insert(swap.pool) && !swap.protocol.funding().may_repeat() {
            return Err(EncodeError::RepeatedPool(swap.pool));
        }
    }
    Ok(())
}

fn venue(swap: &Swap) -> Result<&'static dyn SwapAdapter, EncodeError> {
    venues::of_swap(swap).ok_or(EncodeError::UnknownProtocol(swap.pool))
}
