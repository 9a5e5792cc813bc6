//! Uniswap v3 pools and their forks.

use alloy::primitives::{Address, I256, U256, keccak256};
use alloy::sol_types::SolValue;
use walras_plan::{Protocol, Swap};
use walras_pools::{Pool, PoolState, V3Variant};

use super::adapter::SwapAdapter;
use crate::program::{EncodeError, ProgramWriter};

const OP: u8 = 2;

pub(super) struct V3Swaps;

impl SwapAdapter for V3Swaps {
    fn protocol(&self) -> Protocol {
        Protocol::UniswapV3
    }

    fn has(&self, pool: &Pool) -> bool {
        matches!(pool.state, PoolState::UniswapV3(_))
    }

    fn first_version(&self, pool: &Pool) -> usize {
        // Its callback has another name.
        if is_pancake(pool) { 2 } else { 1 }
    }

    fn open(
        &self,
        program: &mut ProgramWriter,
        swap: &Swap,
        to: Address,
    ) -> Result<(), EncodeError> {
        program.open(OP, swap, to, swap.amount_in);
        Ok(())
    }

    /// The price, the fee growth and the liquidity, and then the way through the ticks. PancakeSwap's
    /// price takes two slots, and a swap also reads its protocol fees and the address of its farm.
    fn slots(&self, swap: &Swap, pool: Option<&Pool>) -> Vec<U256> {
        let (fixed, ticks): (&[u32], u8) = match pool.is_some_and(is_pancake) {
            false => (&[0, 1, 2, 4], 5),
            true => (&[0, 1, 2, 3, 4, 5, 65_544], 6),
        };
        let on_the_way = pool.and_then(|pool| tick_slots(swap, pool, U256::from(ticks), 4));
        fixed.iter().copied().map(U256::from).chain(on_the_way.unwrap_or_default()).collect()
    }
}

/// The words of the bitmap that a swap passes through, and the ticks that it crosses, which have so
/// many `fields` each. The mapping of ticks is at slot `ticks`, and the bitmap's follows it.
pub(super) fn tick_slots(swap: &Swap, pool: &Pool, ticks: U256, fields: u8) -> Option<Vec<U256>> {
    let mut after = pool.clone();
    Swap::make(&mut after, swap.token_in, swap.token_out, swap.amount_in).ok()?;
    let (state, end) = (pool.state.concentrated()?, after.state.concentrated()?.tick);
    let (low, high) = (state.tick.min(end), state.tick.max(end));
    let entry = |key: i32, mapping: U256| -> U256 {
        keccak256((I256::unchecked_from(key), mapping).abi_encode()).into()
    };
    // On the way up, the search for a tick starts at the one above.
    let word = |tick: i32, above| (tick.div_euclid(state.tick_spacing) + above) >> 8;
    let words =
        (word(low, 0)..=word(high, 1)).map(|word| entry(word, ticks.wrapping_add(U256::ONE)));
    let crossed = state.ticks.iter().filter(|tick| low < tick.index && tick.index <= high);
    let fields = crossed.flat_map(|tick| {
        (0..fields).map(move |field| entry(tick.index, ticks).wrapping_add(U256::from(field)))
    });
    Some(words.chain(fields).collect())
}

fn is_pancake(pool: &Pool) -> bool {
    pool.state.concentrated().is_some_and(|state| state.variant == V3Variant::Pancake)
}
