//! Uniswap v3 pools and their forks.

use alloy::primitives::Address;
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

    /// The price, the fee growth of the token paid, and the liquidity. PancakeSwap's price takes two
    /// slots, and a swap also reads its protocol fees and the address of its farm.
    fn slots(&self, swap: &Swap, pool: Option<&Pool>) -> &'static [u32] {
        match (pool.is_some_and(is_pancake), swap.token_in < swap.token_out) {
            (false, true) => &[0, 1, 4],
            (false, false) => &[0, 2, 4],
            (true, true) => &[0, 1, 2, 4, 5, 65_544],
            (true, false) => &[0, 1, 3, 4, 5, 65_544],
        }
    }
}

fn is_pancake(pool: &Pool) -> bool {
    pool.state.concentrated().is_some_and(|state| state.variant == V3Variant::Pancake)
}
