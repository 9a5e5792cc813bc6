//! Balancer v2 pools, whose Vault makes many swaps in one call and settles their net.

use alloy::primitives::{Address, B256, U256};
use walras_plan::execution::Schedule;
use walras_plan::{Protocol, Swap};
use walras_pools::{Market, Pool, PoolState};

use super::adapter::SwapAdapter;
use crate::evm::TracedCall;
use crate::program::{EncodeError, Loan, ProgramWriter, count, word};

const OP: u8 = 3;
const LOAN_OP: u8 = 6;

/// Of the Vault's calls to a pool, only the request for a swap is this long.
const ON_SWAP_BYTES: usize = 10 * 32;

pub(super) struct VaultSwaps;

impl SwapAdapter for VaultSwaps {
    fn protocol(&self) -> Protocol {
        Protocol::Balancer
    }

    fn has(&self, pool: &Pool) -> bool {
        matches!(pool.state, PoolState::BalancerWeighted(_) | PoolState::BalancerStable(_))
    }

    fn first_version(&self, _: &Pool) -> usize {
        1
    }

    fn batch(
        &self,
        program: &mut ProgramWriter,
        swaps: &[&Swap],
        market: &Market,
    ) -> Result<(), EncodeError> {
        let places = swaps.iter().map(|swap| {
            market
                .pool(&swap.pool)
                .and_then(|pool| place(pool))
                .ok_or(EncodeError::UnknownVault(swap.pool))
        });
        let places = places.collect::<Result<Vec<_>, _>>()?;
        let Some(&(vault, _)) = places.first() else { return Ok(()) };
        if places.iter().any(|&(other, _)| other != vault) {
            return Err(EncodeError::SeveralVaults);
        }
        let assets = Schedule::net_flows(swaps.iter().copied());
        program.write(&[&[OP], &vault[..], &count(assets.len())?, &count(places.len())?]);
        for &(token, taken, _) in &assets {
            if !taken.is_zero() {
                program.guard(token);
            }
            program.write(&[&token[..], &word(taken)]);
        }
        let index = |token| count(assets.iter().take_while(|asset| asset.0 != token).count());
        for (swap, (_, id)) in swaps.iter().zip(places) {
            let (from, to) = (index(swap.token_in)?, index(swap.token_out)?);
            program.write(&[&id[..], &from, &to, &word(swap.amount_in)]);
        }
        Ok(())
    }

    fn enclose(
        &self,
        program: &mut ProgramWriter,
        vault: Address,
        _: &[&Swap],
        loans: &[Loan],
        _: &Market,
    ) -> Result<(), EncodeError> {
        let mut loans = loans.to_vec();
        loans.sort_by_key(|loan| loan.token);
        program.write(&[&[LOAN_OP], &vault[..], &count(loans.len())?]);
        loans.iter().for_each(|loan| program.write(&[&loan.token[..], &word(loan.amount)]));
        program.nest();
        Ok(())
    }

    fn release(
        &self,
        program: &mut ProgramWriter,
        vault: Address,
        loans: &[Loan],
    ) -> Result<(), EncodeError> {
        loans.iter().for_each(|loan| program.pay(loan.token, vault, loan.amount));
        program.close()
    }

    fn singleton(&self, pool: &Pool) -> Option<Address> {
        Some(place(pool)?.0)
    }

    fn lendable(&self, pool: &Pool, position: usize) -> Option<(U256, bool)> {
        let cash = match &pool.state {
            PoolState::BalancerWeighted(state) => state.cash(position),
            PoolState::BalancerStable(state) => *state.balances.get(position)?,
            _ => return None,
        };
        Some((U256::from(cash), false))
    }

    fn holds_its_tokens(&self) -> bool {
        false
    }

    fn payout(&self, pool: Address, call: &TracedCall) -> Option<U256> {
        let is_swap =
            call.to == pool && call.transfer.is_none() && call.input.len() >= ON_SWAP_BYTES;
        U256::try_from_be_slice(&call.output).filter(|_| is_swap)
    }
}

/// A pool's Vault, and its id there.
fn place(pool: &Pool) -> Option<(Address, B256)> {
    match &pool.state {
        PoolState::BalancerWeighted(state) => state.vault.zip(state.pool_id),
        PoolState::BalancerStable(state) => state.vault.zip(state.pool_id),
        _ => None,
    }
}
