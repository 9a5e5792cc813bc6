//! Reads a stable pool of any generation.

use alloy::primitives::{Address, B256};
use alloy::sol;
use futures::future::{OptionFuture, join, join_all, join3, join4};
use serde::{Deserialize, Serialize};
use walras_pools::{BalancerStable, Rounding};

use super::vault::{
    self, getPoolIdCall, getPoolTokensCall, getPoolTokensReturn, getSwapFeePercentageCall,
};
use crate::venues::adapter::{ReadContext, Reading};

const ONE: u128 = 10_u128.pow(18);

/// How long a pool rests whose rate cannot be had. Its swaps revert meanwhile.
const REST_SECONDS: u64 = 600;

sol! {
    function getAmplificationParameter() returns (uint64 value, bool isUpdating);
    function inRecoveryMode() returns (bool);
    function getRateProviders() returns (address[]);
    function getRate() returns (uint128);
    function getPriceRateCache(address token) returns (uint128 rate, uint256 duration, uint256 expires);
    function getTokenRateCache(address token) returns (uint128 rate, uint256 oldRate, uint256 duration, uint256 expires);
    function decimals() returns (uint8);
}

/// What never changes of a pool, and says which getters it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Design {
    id: B256,
    invariant: Rounding,
    has_rates: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Getters<'a> {
    pub(super) context: ReadContext<'a>,
    pub(super) vault: Address,
    pub(super) pool: Address,
}

impl Design {
    pub(super) fn of(state: &BalancerStable) -> Option<Self> {
        Some(Self { id: state.pool_id?, invariant: state.invariant, has_rates: state.floating })
    }
}

impl Getters<'_> {
    /// The recovery mode came with the generation that began to round down.
    pub(super) async fn design(self) -> Option<Design> {
        let Self { context: ReadContext { calls, .. }, pool, .. } = self;
        let (id, recovery, providers) = join3(
            calls.get(pool, getPoolIdCall {}),
            calls.get(pool, inRecoveryModeCall {}),
            calls.get(pool, getRateProvidersCall {}),
        )
        .await;
        Some(Design {
            id: id?,
            invariant: if recovery.is_some() { Rounding::Down } else { Rounding::Up },
            has_rates: providers.is_some_and(|all| all.iter().any(|provider| !provider.is_zero())),
        })
    }

    /// `None` if the pool is not of this design.
    pub(super) async fn read(self, design: Design) -> Option<Reading> {
        let Self { context: ReadContext { calls, filter, next_time, .. }, vault, pool } = self;
        let terms = join3(
            calls.get(pool, getPoolIdCall {}),
            calls.get(pool, getAmplificationParameterCall {}),
            calls.get(pool, getSwapFeePercentageCall {}),
        );
        let providers =
            OptionFuture::from(design.has_rates.then(|| calls.get(pool, getRateProvidersCall {})));
        let held = calls.get(vault, getPoolTokensCall { id: design.id });
        let ((id, amplification, fee), providers, held, pause) =
            join4(terms, providers, held, vault::pause(calls, vault, pool)).await;
        let getPoolTokensReturn { tokens, balances } = held.filter(|_| id == Some(design.id))?;
        if !filter.admits(&Vec::from_iter(tokens.iter().copied().filter(|&token| token != pool))) {
            return Some(Reading::Absent);
        } else if let Some(until) = pause? {
            return Some(Reading::Paused { until });
        }

        let (amplification, fee) = (amplification?, fee?);
        let providers = providers.unwrap_or(Some(vec![Address::ZERO; tokens.len()]))?;
        let factors = tokens
            .iter()
            .zip(providers)
            .map(|(&token, provider)| self.factor(design, token, provider));
        let Some(factors) = join_all(factors).await.into_iter().collect() else {
            return Some(Reading::Paused { until: next_time.saturating_add(REST_SECONDS) });
        };
        let mut state = BalancerStable::new(balances, factors, amplification.value, fee);
        (state.invariant, state.bpt_index) =
            (design.invariant, tokens.iter().position(|&token| token == pool));
        (state.pool_id, state.vault) = (Some(design.id), Some(vault));
        (state.ramping, state.floating) = (amplification.isUpdating, design.has_rates);
        Some(Reading::new(pool, tokens, state))
    }

    /// The pool's own getter shows a cached rate even once that has expired.
    async fn factor(self, design: Design, token: Address, provider: Address) -> Option<u128> {
        let (decimals, rate) = join(
            self.context.calls.get(token, decimalsCall {}),
            self.rate(design, token, provider),
        )
        .await;
        10_u128.pow(18_u32.checked_sub(decimals?.into())?).checked_mul(rate?)
    }

    /// The rate that a swap in the next block will use.
    async fn rate(self, design: Design, token: Address, provider: Address) -> Option<u128> {
        let Self { context: ReadContext { calls, next_time, .. }, pool, .. } = self;
        if provider.is_zero() {
            return Some(ONE);
        }
        let cache = async {
            match design.invariant {
                Rounding::Up => calls
                    .get(pool, getPriceRateCacheCall { token })
                    .await
                    .map(|it| (it.rate, it.expires)),
                Rounding::Down => calls
                    .get(pool, getTokenRateCacheCall { token })
                    .await
                    .map(|it| (it.rate, it.expires)),
            }
        };
        let (cache, fresh) = join(cache, calls.get(provider, getRateCall {})).await;
        let (cached, expires) = cache?;
        if expires < next_time { fresh } else { Some(cached) }
    }
}
