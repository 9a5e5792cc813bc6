//! Pools of any kind, read together.

use alloy::eips::BlockNumHash;
use alloy::primitives::Address;
use futures::future::join_all;
use walras_pools::{PoolState, Token};

use super::{Calls, Reader};
use crate::rpc::Failure;
use crate::settings::TokenFilter;
use crate::venues::{Kind, Reading, Ticks};

impl Reader {
    /// What each pool is at a block, and the tokens of those that are read whole.
    pub(crate) async fn pools(
        &self,
        block: BlockNumHash,
        wanted: &[(Address, Kind, Ticks)],
        filter: &TokenFilter,
    ) -> Result<(Vec<Reading>, Vec<Token>), Failure> {
        let calls = Calls::default();
        let reads =
            wanted.iter().map(|&(pool, kind, ticks)| kind.read(&calls, pool, ticks, filter));
        let mut readings = self.answer(block, &calls, join_all(reads)).await?;

        let held = readings.iter().zip(wanted).flat_map(|(reading, (.., ticks))| match reading {
            Reading::Pool(pool) if *ticks != Ticks::None => &pool.tokens[..],
            _ => &[],
        });
        let held = held.copied().collect();
        let tokens = self.tokens(block, held).await?;
        for reading in &mut readings {
            let Reading::Pool(pool) = reading else { continue };
            if let PoolState::BalancerWeighted(state) = &mut pool.state {
                for (decimals, address) in state.decimals.iter_mut().zip(&pool.tokens) {
                    let found = tokens.binary_search_by_key(address, |token| token.address);
                    *decimals = found.map_or(*decimals, |at| tokens[at].decimals);
                }
            }
            if let Err(error) = pool.validate() {
                *reading = Reading::impossible(pool.address, &error);
            }
        }
        Ok((readings, tokens))
    }
}
