//! What shared code asks of a venue.

use std::fmt::Debug;
use std::ops::Range;

use alloy::primitives::Address;
use rand::Rng;
use rand::rngs::StdRng;
use serde_json::Value;
use walras_anvil::Result;
use walras_pools::{Market, Pool, PoolState, Token};

use crate::action::Action;
use crate::counts::Counter;
use crate::deployments::Deployments;
use crate::spec::PoolSpec;

/// Takes a symbol of the sample market and a value in millions of dollars. Gives the token, and about
/// as many whole units as have that value.
pub(crate) type Worth<'a, 't> = &'a mut dyn FnMut(&str, f64) -> (&'t Token, f64);

/// One venue on the private chain. `getters` is what its driver answers to `read`.
pub(crate) trait Fixture: Debug + Sync {
    fn name(&self) -> &'static str;

    /// Whether a chain has it only when asked for every venue, or to copy one of its pools.
    fn is_optional(&self) -> bool {
        false
    }

    /// Deploys its contracts, with enough factories for a copy of `market`. Gives its driver (our
    /// contract that makes, reads and moves its pools) and its entries of `venues` in the settings.
    fn deploy(
        &self,
        deployments: &mut Deployments,
        weth: Address,
        market: Option<&Market>,
    ) -> Result<(Address, Vec<Value>)>;

    /// Its pools in the sample market.
    fn sample(&self, worth: Worth<'_, '_>) -> Vec<PoolSpec>;

    /// A pool that quotes as this one does, or why it has none. `None` for another kind of pool.
    fn copy(&self, pool: &Pool) -> Option<Result<PoolSpec, String>>;

    /// The new pools that traffic may make of two tokens, each with an amount in whole units.
    fn competitors(&self, _sides: [(&Token, f64); 2]) -> Vec<PoolSpec> {
        Vec::new()
    }

    /// Words for the reason with which its contracts refuse a new pool.
    fn explain(&self, _reason: &str) -> Option<String> {
        None
    }

    /// The state of a pool whose tokens have these decimals, or `None` if it cannot be traded.
    fn state(&self, getters: &[u8], decimals: Vec<u8>) -> Result<Option<PoolState>>;

    /// The token of its own that a pool lists among the others, with its place.
    fn own_token(&self, _pool: Address, _: &PoolState) -> Option<(usize, Token)> {
        None
    }

    /// The reserves of a pair that is as deep in a pool's first two tokens.
    fn depths(&self, getters: &[u8]) -> Result<[f64; 2]>;

    /// What traffic does, other than swap, on a roll from 0 to 9. It may move `ppm` of the liquidity.
    fn upkeep(
        &self,
        pool: Address,
        roll: i32,
        ppm: u32,
        _: &mut StdRng,
    ) -> Option<(Action, Counter)> {
        positions_upkeep(pool, roll, ppm)
    }
}

/// The upkeep of a Uniswap pool: a mint or a burn.
pub(super) fn positions_upkeep(pool: Address, roll: i32, ppm: u32) -> Option<(Action, Counter)> {
    Some(match roll {
        0 | 1 => (Action::AddLiquidity { pool, ppm }, |counts| &mut counts.mints),
        2 => (Action::RemoveLiquidity { pool, ppm }, |counts| &mut counts.burns),
        _ => return None,
    })
}

/// The upkeep of a pool with shares: a join, an exit, or a new fee among these parts per million.
pub(super) fn shares_upkeep(
    pool: Address,
    roll: i32,
    ppm: u32,
    fees: Range<u32>,
    random: &mut StdRng,
) -> Option<(Action, Counter)> {
    Some(match roll {
        0 => (Action::AddLiquidity { pool, ppm }, |counts| &mut counts.joins),
        1 => (Action::RemoveLiquidity { pool, ppm }, |counts| &mut counts.exits),
        2 => {
            let fee_ppm = random.random_range(fees);
            (Action::SetSwapFee { pool, fee_ppm }, |counts| &mut counts.fee_changes)
        }
        _ => return None,
    })
}
