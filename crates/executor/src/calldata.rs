//! From a plan's swaps to the program that `contracts/Executor.sol` describes.

use alloy::primitives::map::AddressSet;
use alloy::primitives::{Address, Bytes, U256};
use alloy::sol_types::SolCall;
use walras_plan::Swap;
use walras_plan::execution::{Funding, Schedule, Step};
use walras_pools::Market;

use crate::contract::Executor;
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
    let mut program = ProgramWriter::new(profit_token);
    for step in Schedule::new(swaps, profit_token).steps() {
        match *step {
            Step::Pay(swap) => program.pay(&swaps[swap]),
            Step::Open { swap, feeds } => {
                let recipient = feeds.map_or(Address::ZERO, |next| swaps[next].pool);
                venue(&swaps[swap])?.open(&mut program, &swaps[swap], recipient)?;
            }
            Step::Close => program.close()?,
            Step::Batch(ref batch) => {
                let batch: Vec<_> = batch.iter().map(|&swap| &swaps[swap]).collect();
                if let Some(first) = batch.first() {
                    venue(first)?.batch(&mut program, &batch, market)?;
                }
            }
        }
    }
    Ok(program)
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
        if !pools.insert(swap.pool) && matches!(swap.protocol.funding(), Funding::Callback { .. }) {
            return Err(EncodeError::RepeatedPool(swap.pool));
        }
    }
    Ok(())
}

fn venue(swap: &Swap) -> Result<&'static dyn SwapAdapter, EncodeError> {
    venues::of_swap(swap).ok_or(EncodeError::UnknownProtocol(swap.pool))
}
