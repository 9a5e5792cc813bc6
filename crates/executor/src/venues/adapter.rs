//! What shared code asks of a venue.

use alloy::primitives::{Address, U256};
use walras_plan::{Protocol, Swap};
use walras_pools::{Market, Pool};

use crate::error::Error;
use crate::evm::{Evm, TracedCall};
use crate::program::{EncodeError, Loan, ProgramWriter};

/// One protocol on the EVM. The defaults suit a pool that is a contract and holds its own tokens.
pub(crate) trait SwapAdapter {
    fn protocol(&self) -> Protocol;

    /// Whether the pool is one of this venue's.
    fn has(&self, pool: &Pool) -> bool;

    /// The first version of the executor that can swap with the pool.
    fn first_version(&self, pool: &Pool) -> usize;

    /// Opens a swap that lends its output to `recipient`, or with zero to the executor.
    fn open(
        &self,
        _: &mut ProgramWriter,
        swap: &Swap,
        _recipient: Address,
    ) -> Result<(), EncodeError> {
        Err(EncodeError::UnknownProtocol(swap.pool))
    }

    /// Writes swaps that are settled together.
    fn batch(&self, _: &mut ProgramWriter, swaps: &[&Swap], _: &Market) -> Result<(), EncodeError> {
        swaps.first().map_or(Ok(()), |swap| Err(EncodeError::UnknownProtocol(swap.pool)))
    }

    /// Opens the call to `contract` that makes these swaps, takes these loans, and encloses all that is
    /// written until [`SwapAdapter::release`].
    fn enclose(
        &self,
        _: &mut ProgramWriter,
        contract: Address,
        _swaps: &[&Swap],
        _loans: &[Loan],
        _: &Market,
    ) -> Result<(), EncodeError> {
        Err(EncodeError::UnknownProtocol(contract))
    }

    /// Ends that call, and repays its loans.
    fn release(
        &self,
        program: &mut ProgramWriter,
        _contract: Address,
        _: &[Loan],
    ) -> Result<(), EncodeError> {
        program.close()
    }

    /// The contract that holds the tokens of this pool and of many others, if its state names one.
    fn singleton(&self, _: &Pool) -> Option<Address> {
        None
    }

    /// How much of one of the pool's tokens that contract is sure to hold for it, if it lends for
    /// free, and whether as ether.
    fn lendable(&self, _: &Pool, _position: usize) -> Option<(U256, bool)> {
        None
    }

    /// The contract that holds a pool's state.
    fn home(&self, swap: &Swap, _: Option<&Pool>) -> Option<Address> {
        Some(swap.pool)
    }

    /// The slots that a swap reads there, as far as they follow from the tracked state.
    fn slots(&self, _: &Swap, _: Option<&Pool>) -> Vec<U256> {
        Vec::new()
    }

    /// Whether a swap changes the token balances of the [`SwapAdapter::home`] contract.
    fn holds_its_tokens(&self) -> bool {
        true
    }

    /// The tracked reserves of a pool that quotes from those but settles on its balances.
    fn reserves<'a>(&self, _: &'a Pool) -> Option<&'a [u128]> {
        None
    }

    /// The same reserves, read from the pool's contract.
    fn read_reserves(&self, _: &mut Evm, _pool: Address) -> Result<Option<Vec<u128>>, Error> {
        Ok(None)
    }

    /// What a pool pays for a swap, if this is the call that shows it.
    fn payout(&self, pool: Address, call: &TracedCall) -> Option<U256> {
        Some(call.transfer.as_ref().filter(|transfer| transfer.from == pool)?.amount)
    }
}
