//! Balancer v2 pools, whose Vault makes many swaps in one call and settles their net.

use alloy::primitives::{Address, B256, U256};
use walras_plan::execution::Schedule;
use walras_plan::{Protocol, Swap};
use walras_pools::{Market, Pool, PoolState};

use super::adapter::SwapAdapter;
use crate::error::Error;
use crate::evm::{Evm, TracedCall, Writes};
use crate::program::{EncodeError, ProgramWriter, count, word};

const OP: u8 = 3;

/// Of the Vault's calls to a pool, only the request for a swap is this long.
const ON_SWAP_BYTES: usize = 10 * 32;

alloy::sol! {
    function getVault() returns (address);
}

pub(super) struct VaultSwaps;

impl SwapAdapter for VaultSwaps {
    fn protocol(&self) -> Protocol {
        Protocol::Balancer
    }

    fn has(&self, pool: &Pool) -> bool {
        matches!(pool.state, PoolState::BalancerWeighted(_))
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
        let places = swaps.iter().map(|swap| place(swap.pool, market));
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

    fn holds_its_tokens(&self) -> bool {
        false
    }

    fn holder(&self, evm: &mut Evm, pool: Address) -> Result<Address, Error> {
        Ok(evm.view(&Writes::default(), pool, &getVaultCall {})?.unwrap_or(pool))
    }

    fn payout(&self, pool: Address, call: &TracedCall) -> Option<U256> {
        let is_swap =
            call.to == pool && call.transfer.is_none() && call.input.len() >= ON_SWAP_BYTES;
        U256::try_from_be_slice(&call.output).filter(|_| is_swap)
    }
}

/// A weighted pool's Vault, and its id there.
fn place(pool: Address, market: &Market) -> Result<(Address, B256), EncodeError> {
    match market.pool(&pool).map(|pool| &pool.state) {
        Some(PoolState::BalancerWeighted(state)) => state.vault.zip(state.pool_id),
        _ => None,
    }
    .ok_or(EncodeError::UnknownVault(pool))
}
