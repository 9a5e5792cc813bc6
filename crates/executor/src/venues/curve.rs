//! Curve's StableSwap pools, which pull their input and then pay their caller.

use walras_plan::{Protocol, Swap};
use walras_pools::{Market, Pool, PoolState};

use super::adapter::SwapAdapter;
use crate::program::{EncodeError, ProgramWriter, word};

const OP: u8 = 5;

pub(super) struct CurveSwaps;

impl SwapAdapter for CurveSwaps {
    fn protocol(&self) -> Protocol {
        Protocol::Curve
    }

    fn has(&self, pool: &Pool) -> bool {
        matches!(pool.state, PoolState::CurveStable(_))
    }

    fn first_version(&self, _: &Pool) -> usize {
        4
    }

    fn batch(
        &self,
        program: &mut ProgramWriter,
        swaps: &[&Swap],
        market: &Market,
    ) -> Result<(), EncodeError> {
        for swap in swaps {
            let coin = |token| {
                let position = market.pool(&swap.pool).and_then(|pool| pool.position(token));
                position
                    .and_then(|coin| u8::try_from(coin).ok())
                    .ok_or(EncodeError::UnknownProtocol(swap.pool))
            };
            let coins = [coin(&swap.token_in)?, coin(&swap.token_out)?];
            program.guard(swap.token_in);
            program.write(&[
                &[OP],
                &swap.pool[..],
                &swap.token_in[..],
                &coins,
                &word(swap.amount_in),
            ]);
        }
        Ok(())
    }
}
