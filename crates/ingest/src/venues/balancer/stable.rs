//! Stable, meta-stable and composable stable pools.

use alloy::primitives::{Address, B256, I256, Log, U256};
use alloy::sol;
use alloy::sol_types::SolEvent;
use serde::{Deserialize, Serialize};
use walras_pools::{BalancerStable, PoolError};

use super::stable_getters::{Design, Getters};
use super::vault::{self, VaultPool, isPoolFromFactoryCall};
use crate::read::Calls;
use crate::venues::adapter::{
    Asking, FactoryAdapter, LogSubject, PoolAdapter, PoolIndex, ReadContext, Reading, Swapped,
    pegged_depths,
};
use crate::venues::logs::{LogError, topic};
use crate::venues::ticks::Ticks;

/// How many of a factory's nonces are tried at once.
const NONCES_AT_ONCE: u64 = 128;

sol! {
    event AmpUpdateStarted(uint256 from, uint256 to, uint256 start, uint256 end);
    event AmpUpdateStopped(uint256 value);

    function getVault() returns (address);
}

pub(crate) struct StableFactory {
    pub(crate) factory: Address,
    pub(crate) vault: Address,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StableKind {
    vault: Address,
    /// Known once the pool has been read.
    design: Option<Design>,
}

impl<K: From<StableKind>> FactoryAdapter<K> for StableFactory {
    fn name(&self) -> &'static str {
        "Balancer stable"
    }

    fn kind(&self) -> K {
        StableKind { vault: self.vault, design: None }.into()
    }

    fn contracts(&self) -> Vec<(&'static str, &'static str, Address)> {
        vault::contracts(self.vault)
    }

    fn created(&self, log: &Log) -> Option<(Address, K, Vec<Address>)> {
        Some((vault::created(log)?, self.kind(), Vec::new()))
    }

    fn has_made<'a>(&'a self, calls: &'a Calls, pool: Address) -> Asking<'a, bool> {
        Box::pin(calls.get(self.factory, isPoolFromFactoryCall { pool }))
    }

    /// From composable version 4 on, a pool's address does not follow from the factory's nonce.
    fn index(&self) -> PoolIndex {
        PoolIndex { has_list: true, is_partial: true, ..PoolIndex::default() }
    }

    /// The factory keeps no list, so this asks about the addresses that its nonces give. The count
    /// only says whether to go on: it lies beyond this range if the last address was a pool.
    fn list<'a>(
        &'a self,
        calls: &'a Calls,
        from: u64,
        most: u64,
    ) -> Asking<'a, (u64, Vec<Address>)> {
        Box::pin(async move {
            let (mut found, end) = (Vec::new(), from.saturating_add(most));
            for first in (from..end).step_by(NONCES_AT_ONCE as usize) {
                let pools: Vec<_> = (first..first.saturating_add(NONCES_AT_ONCE))
                    .map(|nonce| self.factory.create(nonce))
                    .collect();
                let reads = pools.iter().map(|&pool| isPoolFromFactoryCall { pool }).collect();
                let answers = calls.all(self.factory, reads).await.unwrap_or_default();
                found.extend(
                    pools
                        .iter()
                        .zip(&answers)
                        .filter(|(_, is_made)| **is_made)
                        .map(|(pool, _)| pool),
                );
                if answers.last() != Some(&true) {
                    return Some((first, found));
                }
            }
            Some((end.saturating_add(1), found))
        })
    }
}

impl PoolAdapter for StableKind {
    type State = BalancerStable;

    // The weighted pools ask for the logs that all of the Vault's pools share. A rate's cache needs
    // none, since a pool with a rate is read at every block.
    const CREATION_TOPICS: &'static [B256] = &[];
    const CHANGE_TOPICS: &'static [B256] =
        &[AmpUpdateStarted::SIGNATURE_HASH, AmpUpdateStopped::SIGNATURE_HASH];
    const IS_TIMED: bool = true;

    fn of(state: &BalancerStable, _: &[Address]) -> Option<Self> {
        Some(Self { vault: state.vault?, design: Design::of(state) })
    }

    async fn read(self, context: ReadContext<'_>, pool: Address, _: Ticks) -> Option<Reading> {
        let getters = Getters { context, vault: self.vault, pool };
        // After a reorg another pool can stand at the same address.
        if let Some(design) = self.design
            && let Some(reading) = getters.read(design).await
        {
            return Some(reading);
        }
        getters.read(getters.design().await?).await
    }

    fn drifts(state: &BalancerStable) -> bool {
        state.ramping || state.floating
    }

    fn must_read_after(&self, log: &Log) -> bool {
        vault::is_pause(log) || Self::CHANGE_TOPICS.contains(&topic(log))
    }

    fn apply(state: &mut BalancerStable, log: &Log) -> Result<(), LogError> {
        Ok(vault::new_fee(log)?.map_or(Ok(()), |fee| state.set_swap_fee(fee))?)
    }

    fn swapped(state: &BalancerStable, _: &[Address], log: &Log) -> Option<Swapped> {
        vault::swapped(state, log)
    }

    fn singleton(&self) -> Option<Address> {
        Some(self.vault)
    }

    fn subject(&self, log: &Log) -> Option<LogSubject> {
        vault::subject(log)
    }

    fn apply_singletons(
        state: &mut BalancerStable,
        held: &[Address],
        log: &Log,
    ) -> Result<(), LogError> {
        vault::apply(state, held, log)
    }

    fn depths(state: &BalancerStable) -> Vec<(f64, f64)> {
        let mut depths = pegged_depths(&state.balances, &state.scaling_factors);
        if let Some(own) = state.bpt_index.and_then(|own| depths.get_mut(own)) {
            own.0 = 0.0;
        }
        depths
    }
}

impl VaultPool for BalancerStable {
    fn place(&self) -> (Option<Address>, Option<B256>) {
        (self.vault, self.pool_id)
    }

    fn swap(&mut self, tokens: [usize; 2], amounts: [U256; 2]) -> Result<(), PoolError> {
        self.apply_swap(tokens[0], tokens[1], amounts[0], amounts[1])
    }

    /// These pools are made with no asset manager.
    fn add(&mut self, token: usize, cash: I256, managed: I256) -> Result<(), LogError> {
        if managed.is_zero() {
            Ok(self.apply_delta(token, cash)?)
        } else {
            Err(LogError::Malformed)
        }
    }
}

/// The Vault that a factory makes its pools in.
pub(crate) async fn vault_of(calls: &Calls, factory: Address) -> Option<Address> {
    calls.get(factory, getVaultCall {}).await
}
