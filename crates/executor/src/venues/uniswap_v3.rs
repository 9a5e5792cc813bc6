//! Uniswap v3 pools and their forks.

use alloy::primitives::Address;
use walras_plan::{Protocol, Swap};
use walras_pools::{Pool, PoolState};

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

    fn first_version(&self, _: &Pool) -> usize {
        1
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

    /// The price, the fee growth of the token paid, and the liquidity.
    fn slots(&self, swap: &Swap, _: Option<&Pool>) -> &'static [u32] {
        if swap.token_in < swap.token_out { &[0, 1, 4] } else { &[0, 2, 4] }
    }
}
