//! Weighted pools, whose weights never change.

use alloy::primitives::{Address, B256, I256, Log, U256};
use alloy::sol;
use futures::future::join4;
use serde::{Deserialize, Serialize};
use walras_pools::{BalancerWeighted, PoolError};

use super::vault::{
    self, VaultPool, getPoolIdCall, getPoolTokensCall, getPoolTokensReturn,
    getSwapFeePercentageCall, isPoolFromFactoryCall,
};
use crate::read::Calls;
use crate::venues::adapter::{
    Asking, FactoryAdapter, LogSubject, PoolAdapter, ReadContext, Reading, Swapped,
};
use crate::venues::logs::LogError;
use crate::venues::ticks::Ticks;

sol! {
    function getNormalizedWeights() returns (uint64[]);
    function getPoolTokenInfo(bytes32 id, address token) returns (uint128 cash, uint128 managed);
}

pub(crate) struct WeightedPoolFactory {
    pub(crate) factory: Address,
    pub(crate) kind: WeightedKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct WeightedKind {
    pub(crate) vault: Address,
    pub(crate) pool_version: u8,
}

impl<K: From<WeightedKind>> FactoryAdapter<K> for WeightedPoolFactory {
    fn name(&self) -> &'static str {
        "Balancer"
    }

    fn kind(&self) -> K {
        self.kind.into()
    }

    fn mistake(&self) -> Option<(&'static str, &'static str)> {
        (!(1..=4).contains(&self.kind.pool_version)).then_some(("pool_version", "must be 1 to 4"))
    }

    fn contracts(&self) -> Vec<(&'static str, &'static str, Address)> {
        vault::contracts(self.kind.vault)
    }

    fn created(&self, log: &Log) -> Option<(Address, K, Vec<Address>)> {
        Some((vault::created(log)?, self.kind(), Vec::new()))
    }

    fn has_made<'a>(&'a self, calls: &'a Calls, pool: Address) -> Asking<'a, bool> {
        Box::pin(calls.get(self.factory, isPoolFromFactoryCall { pool }))
    }
}

impl PoolAdapter for WeightedKind {
    type State = BalancerWeighted;

    const CREATION_TOPICS: &'static [B256] = vault::CREATION_TOPICS;
    const CHANGE_TOPICS: &'static [B256] = vault::CHANGE_TOPICS;

    fn of(state: &BalancerWeighted, _: &[Address]) -> Option<Self> {
        Some(Self { vault: state.vault?, pool_version: state.pool_version })
    }

    async fn read(self, context: ReadContext<'_>, pool: Address, _: Ticks) -> Option<Reading> {
        let (Self { vault, pool_version }, ReadContext { calls, filter, .. }) = (self, context);
        let (id, weights, fee, pause) = join4(
            calls.get(pool, getPoolIdCall {}),
            calls.get(pool, getNormalizedWeightsCall {}),
            calls.get(pool, getSwapFeePercentageCall {}),
            vault::pause(calls, vault, pool),
        )
        .await;
        let id = id?;
        let getPoolTokensReturn { tokens, balances } =
            calls.get(vault, getPoolTokensCall { id }).await?;
        if !filter.admits(&tokens) {
            return None;
        } else if let Some(until) = pause? {
            return Some(Reading::Paused { until });
        }
        let reads = tokens.iter().map(|&token| getPoolTokenInfoCall { id, token }).collect();
        let parts = calls.all(vault, reads).await?;
        let mut state = BalancerWeighted::new(balances, weights?, fee?, vec![18; tokens.len()]);
        state.managed = parts.iter().map(|part| part.managed).collect();
        (state.pool_version, state.pool_id, state.vault) = (pool_version, Some(id), Some(vault));
        Some(Reading::new(pool, tokens, state))
    }

    fn set_decimals(state: &mut BalancerWeighted, decimals: impl Iterator<Item = Option<u8>>) {
        for (own, found) in state.decimals.iter_mut().zip(decimals) {
            *own = found.unwrap_or(*own);
        }
    }

    fn must_read_after(&self, log: &Log) -> bool {
        vault::is_pause(log)
    }

    fn apply(state: &mut BalancerWeighted, log: &Log) -> Result<(), LogError> {
        Ok(vault::new_fee(log)?.map_or(Ok(()), |fee| state.set_swap_fee(fee))?)
    }

    fn swapped(state: &BalancerWeighted, _: &[Address], log: &Log) -> Option<Swapped> {
        vault::swapped(state, log)
    }

    fn singleton(&self) -> Option<Address> {
        Some(self.vault)
    }

    fn subject(&self, log: &Log) -> Option<LogSubject> {
        vault::subject(log)
    }

    fn apply_singletons(
        state: &mut BalancerWeighted,
        held: &[Address],
        log: &Log,
    ) -> Result<(), LogError> {
        vault::apply(state, held, log)
    }

    fn depths(state: &BalancerWeighted) -> Vec<(f64, f64)> {
        let sides = state.balances.iter().zip(&state.weights);
        sides.map(|(&balance, &weight)| (balance as f64, weight as f64)).collect()
    }
}

impl VaultPool for BalancerWeighted {
    fn place(&self) -> (Option<Address>, Option<B256>) {
        (self.vault, self.pool_id)
    }

    fn swap(&mut self, tokens: [usize; 2], amounts: [U256; 2]) -> Result<(), PoolError> {
        self.apply_swap(tokens[0], tokens[1], amounts[0], amounts[1])
    }

    fn add(&mut self, token: usize, cash: I256, managed: I256) -> Result<(), LogError> {
        Ok(self.apply_deltas(token, cash, managed)?)
    }
}

pub(crate) fn first_version() -> u8 {
    1
}
