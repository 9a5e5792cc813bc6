//! Uniswap v2 pairs and their forks, whose callback may have any name.

use alloy::primitives::{Address, U256};
use walras_plan::{Protocol, Swap};
use walras_pools::{Pool, PoolState};

use super::adapter::SwapAdapter;
use crate::error::Error;
use crate::evm::{Evm, Writes};
use crate::program::{EncodeError, ProgramWriter};

const OP: u8 = 1;

alloy::sol! {
    function getReserves() returns (uint112 reserve0, uint112 reserve1, uint32 timestamp);
}

pub(super) struct V2Swaps;

impl SwapAdapter for V2Swaps {
    fn protocol(&self) -> Protocol {
        Protocol::UniswapV2
    }

    fn has(&self, pool: &Pool) -> bool {
        matches!(pool.state, PoolState::UniswapV2(_))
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
        program.open(OP, swap, to, swap.amount_out);
        Ok(())
    }

    /// The tokens, the reserves, the cumulative prices and the lock.
    fn slots(&self, _: &Swap, _: Option<&Pool>) -> Vec<U256> {
        [6, 7, 8, 9, 10, 12].map(U256::from).into()
    }

    fn reserves<'a>(&self, pool: &'a Pool) -> Option<&'a [u128]> {
        let PoolState::UniswapV2(pair) = &pool.state else { return None };
        Some(&pair.reserves)
    }

    fn read_reserves(&self, evm: &mut Evm, pair: Address) -> Result<Option<Vec<u128>>, Error> {
        let answer = evm.view(&Writes::default(), pair, &getReservesCall {})?;
        Ok(answer.map(|answer| vec![answer.reserve0.to(), answer.reserve1.to()]))
    }
}
