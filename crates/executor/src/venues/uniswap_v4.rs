//! Uniswap v4 pools, all of whose swaps are made in one unlock of the PoolManager.

use alloy::primitives::{Address, U256, keccak256};
use alloy::sol_types::{SolCall, SolValue};
use walras_plan::execution::Schedule;
use walras_plan::{Protocol, Swap};
use walras_pools::{Market, Pool, PoolState, UniswapV4};

use super::adapter::SwapAdapter;
use super::uniswap_v3::tick_slots;
use crate::evm::TracedCall;
use crate::program::{EncodeError, Loan, ProgramWriter, count};

const OP: u8 = 4;

/// The PoolManager's mappings of the protocol's fees, by currency, and of pools.
const FEES_SLOT: u8 = 1;
const POOLS_SLOT: u8 = 6;

alloy::sol! {
    struct PoolKey { address currency0; address currency1; uint24 fee; int24 spacing; address hooks; }
    struct SwapParams { bool zeroForOne; int256 amount; uint160 limit; }
    function swap(PoolKey key, SwapParams params, bytes data) returns (int256 deltas);
}

pub(super) struct ManagerSwaps;

impl SwapAdapter for ManagerSwaps {
    fn protocol(&self) -> Protocol {
        Protocol::UniswapV4
    }

    fn has(&self, pool: &Pool) -> bool {
        state(pool).is_some()
    }

    fn first_version(&self, _: &Pool) -> usize {
        4
    }

    fn enclose(
        &self,
        program: &mut ProgramWriter,
        manager: Address,
        swaps: &[&Swap],
        loans: &[Loan],
        market: &Market,
    ) -> Result<(), EncodeError> {
        // A currency that nets to nothing is listed too: its swaps may yield more than was planned.
        let flows = Schedule::currency_flows(swaps.iter().copied());
        let mut currencies: Vec<_> =
            flows.iter().map(|&(currency, ..)| (currency, U256::ZERO)).collect();
        for &Loan { token, is_ether, amount } in loans {
            currencies.retain(|&(currency, _)| currency != (token, is_ether));
            currencies.push(((token, is_ether), amount));
            program.guard(token);
        }
        flows
            .iter()
            .filter(|(_, owed, _)| !owed.is_zero())
            .for_each(|((token, _), ..)| program.guard(*token));

        program.write(&[&[OP], &manager[..]]);
        program.nest();
        program.write(&[&count(swaps.len())?, &count(currencies.len())?]);
        for swap in swaps {
            let found = market.pool(&swap.pool).and_then(|pool| Some((pool, state(pool)?)));
            let (pool, state) = found
                .filter(|(_, state)| state.manager == Some(manager))
                .ok_or(EncodeError::UnknownManager(swap.pool))?;
            program.write(&[
                &currency(pool, 0)[..],
                &currency(pool, 1)[..],
                &state.ranges.fee_ppm.to_be_bytes()[1..],
                &state.ranges.tick_spacing.to_be_bytes()[1..],
                &state.hooks[..],
                &[u8::from(swap.token_in == pool.tokens[0])],
                &half_word(swap.amount_in).ok_or(EncodeError::BadAmount(swap.pool))?,
            ]);
        }
        for ((token, is_ether), loan) in currencies {
            let loan = half_word(loan).ok_or(EncodeError::BadAmount(manager))?;
            program.write(&[&token[..], &[u8::from(is_ether)], &loan]);
        }
        Ok(())
    }

    fn singleton(&self, pool: &Pool) -> Option<Address> {
        state(pool)?.manager
    }

    /// What the pool would pay as its price moved fourfold. To empty it could take thousands of steps.
    fn lendable(&self, pool: &Pool, position: usize) -> Option<(U256, bool)> {
        let state = state(pool)?;
        let root = f64::from(state.ranges.sqrt_price_x96) / 2_f64.powi(96);
        let offered = state.ranges.liquidity as f64 * if position == 0 { root } else { 1.0 / root };
        let quote =
            pool.quote(1 - position, position, U256::saturating_from(offered.min(1e38))).ok()?;
        Some((quote.amount_out, state.native && position == 0))
    }

    fn home(&self, _: &Swap, pool: Option<&Pool>) -> Option<Address> {
        self.singleton(pool?)
    }

    /// The price, the fee growth, the liquidity and the protocol's fees, and the way through the ticks.
    fn slots(&self, swap: &Swap, pool: Option<&Pool>) -> Vec<U256> {
        let Some((pool, id)) = pool.and_then(|pool| Some((pool, state(pool)?.pool_id?))) else {
            return Vec::new();
        };
        let first: U256 = keccak256((id, U256::from(POOLS_SLOT)).abi_encode()).into();
        let field = |offset: u8| first.wrapping_add(U256::from(offset));
        let paid = currency(pool, pool.position(&swap.token_in).unwrap_or(0));
        let fees = keccak256((paid, U256::from(FEES_SLOT)).abi_encode()).into();
        let on_the_way = tick_slots(swap, pool, field(4), 3).unwrap_or_default();
        (0..4).map(field).chain([fees]).chain(on_the_way).collect()
    }

    fn payout(&self, pool: Address, call: &TracedCall) -> Option<U256> {
        let swapCall { key, params, .. } = swapCall::abi_decode(&call.input).ok()?;
        let deltas = call.output.as_chunks::<16>().0;
        let paid = i128::from_be_bytes(*deltas.get(usize::from(params.zeroForOne))?);
        keccak256(key.abi_encode()).starts_with(&pool[..]).then(|| U256::from(paid.max(0)))
    }
}

fn state(pool: &Pool) -> Option<&UniswapV4> {
    let PoolState::UniswapV4(state) = &pool.state else { return None };
    Some(state)
}

fn currency(pool: &Pool, position: usize) -> Address {
    let is_ether = position == 0 && state(pool).is_some_and(|state| state.native);
    if is_ether { Address::ZERO } else { pool.tokens[position] }
}

/// The PoolManager counts in signed 128 bits.
fn half_word(amount: U256) -> Option<[u8; 16]> {
    i128::try_from(amount).ok().map(i128::to_be_bytes)
}
