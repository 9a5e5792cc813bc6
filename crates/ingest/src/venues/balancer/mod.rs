//! Balancer v2 weighted pools, and the Vault that holds their tokens.

mod mainnet;

use alloy::primitives::{Address, B256, I256, Log};
use alloy::sol;
use alloy::sol_types::SolEvent;
use futures::future::{join, join4};
use serde::{Deserialize, Serialize};
use walras_pools::BalancerWeighted;

pub(super) use self::mainnet::{MAINNET_FACTORIES, MAINNET_POOLS, MAINNET_VAULT};
use super::adapter::{Asking, FactoryAdapter, LogSubject, PoolAdapter, Reading, Swapped};
use super::logs::{LogError, decode, topic};
use super::ticks::Ticks;
use crate::read::Calls;
use crate::settings::TokenFilter;

sol! {
    event PoolCreated(address indexed pool);
    event Swap(bytes32 indexed id, address indexed tokenIn, address indexed tokenOut, uint256 amountIn, uint256 amountOut);
    event PoolBalanceChanged(bytes32 indexed id, address indexed provider, address[] tokens, int256[] deltas, uint256[] protocolFees);
    event PoolBalanceManaged(bytes32 indexed id, address indexed manager, address indexed token, int256 cash, int256 managed);
    event SwapFeePercentageChanged(uint256 fee);
    event PausedStateChanged(bool paused);

    function isPoolFromFactory(address pool) returns (bool);
    function getPoolId() returns (bytes32);
    function getNormalizedWeights() returns (uint64[]);
    function getSwapFeePercentage() returns (uint64);
    function getPausedState() returns (bool paused, uint256 windowEnd, uint256 bufferEnd);
    function getPoolTokens(bytes32 id) returns (address[] tokens, uint128[] balances);
    function getPoolTokenInfo(bytes32 id, address token) returns (uint128 cash, uint128 managed);
}

pub(super) struct WeightedPoolFactory {
    pub(super) factory: Address,
    pub(super) vault: Address,
    pub(super) pool_version: u8,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct WeightedKind {
    pub(super) vault: Address,
    pub(super) pool_version: u8,
}

impl FactoryAdapter for WeightedPoolFactory {
    fn name(&self) -> &'static str {
        "Balancer"
    }

    fn mistake(&self) -> Option<(&'static str, &'static str)> {
        (!(1..=4).contains(&self.pool_version)).then_some(("pool_version", "must be 1 to 4"))
    }

    fn contracts(&self) -> Vec<(&'static str, &'static str, Address)> {
        vec![("the Balancer Vault", "vault", self.vault)]
    }

    fn created(&self, log: &Log) -> Option<(Address, Vec<Address>)> {
        Some((decode::<PoolCreated>(log).ok()?.pool, Vec::new()))
    }

    fn has_made<'a>(&'a self, calls: &'a Calls, pool: Address) -> Asking<'a, bool> {
        Box::pin(calls.get(self.factory, isPoolFromFactoryCall { pool }))
    }
}

impl PoolAdapter for WeightedKind {
    type State = BalancerWeighted;

    const CREATION_TOPICS: &'static [B256] = &[PoolCreated::SIGNATURE_HASH];
    const CHANGE_TOPICS: &'static [B256] = &[
        Swap::SIGNATURE_HASH,
        PoolBalanceChanged::SIGNATURE_HASH,
        PoolBalanceManaged::SIGNATURE_HASH,
        SwapFeePercentageChanged::SIGNATURE_HASH,
        PausedStateChanged::SIGNATURE_HASH,
    ];

    fn of(state: &BalancerWeighted) -> Option<Self> {
        Some(Self { vault: state.vault?, pool_version: state.pool_version })
    }

    async fn read(
        self,
        calls: &Calls,
        pool: Address,
        _: Ticks,
        filter: &TokenFilter,
    ) -> Option<Reading> {
        let Self { vault, pool_version } = self;
        let (id, weights, fee, (own_pause, vaults_pause)) = join4(
            calls.get(pool, getPoolIdCall {}),
            calls.get(pool, getNormalizedWeightsCall {}),
            calls.get(pool, getSwapFeePercentageCall {}),
            join(calls.get(pool, getPausedStateCall {}), calls.get(vault, getPausedStateCall {})),
        )
        .await;
        let id = id?;
        let getPoolTokensReturn { tokens, balances } =
            calls.get(vault, getPoolTokensCall { id }).await?;
        if !filter.admits(&tokens) {
            return None;
        }
        let pauses = [own_pause?, vaults_pause?].into_iter().filter(|pause| pause.paused);
        if let Some(until) = pauses.map(|pause| pause.bufferEnd.saturating_to()).max() {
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

    fn must_read_after(self, log: &Log) -> bool {
        topic(log) == PausedStateChanged::SIGNATURE_HASH
    }

    fn apply(state: &mut BalancerWeighted, log: &Log) -> Result<(), LogError> {
        if topic(log) == SwapFeePercentageChanged::SIGNATURE_HASH {
            state.set_swap_fee(decode::<SwapFeePercentageChanged>(log)?.fee)?;
        }
        Ok(())
    }

    fn swapped(state: &BalancerWeighted, _: &[Address], log: &Log) -> Option<Swapped> {
        let swap: Swap = decode(log).ok()?;
        let is_ours = state.vault == Some(log.address) && state.pool_id == Some(swap.id);
        is_ours.then_some(([swap.tokenIn, swap.tokenOut], [swap.amountIn, swap.amountOut]))
    }

    fn singleton(self) -> Option<Address> {
        Some(self.vault)
    }

    fn subject(self, log: &Log) -> Option<LogSubject> {
        match topic(log) {
            PausedStateChanged::SIGNATURE_HASH => Some(LogSubject::EveryPool),
            // The Vault makes a pool's id from its address.
            _ => log.topics().get(1).map(|id| LogSubject::Pool(Address::from_slice(&id[..20]))),
        }
    }

    fn apply_singletons(
        state: &mut BalancerWeighted,
        held: &[Address],
        log: &Log,
    ) -> Result<(), LogError> {
        let is_ours = state.vault.is_none_or(|vault| vault == log.address)
            && state.pool_id.is_none_or(|id| log.topics().get(1) == Some(&id));
        let index = |token| held.iter().position(|&own| own == token).ok_or(LogError::Malformed);
        match topic(log) {
            _ if !is_ours => {}
            Swap::SIGNATURE_HASH => {
                let swap: Swap = decode(log)?;
                let (token_in, token_out) = (index(swap.tokenIn)?, index(swap.tokenOut)?);
                state.apply_swap(token_in, token_out, swap.amountIn, swap.amountOut)?;
            }
            PoolBalanceChanged::SIGNATURE_HASH => {
                let PoolBalanceChanged { tokens, deltas, protocolFees: fees, .. } = decode(log)?;
                if tokens != held || deltas.len() != held.len() || fees.len() != held.len() {
                    return Err(LogError::Malformed);
                }
                for (token, (delta, fee)) in deltas.into_iter().zip(fees).enumerate() {
                    let cash = I256::try_from(fee).ok().and_then(|fee| delta.checked_sub(fee));
                    state.apply_deltas(token, cash.ok_or(LogError::Malformed)?, I256::ZERO)?;
                }
            }
            PoolBalanceManaged::SIGNATURE_HASH => {
                let PoolBalanceManaged { token, cash, managed, .. } = decode(log)?;
                state.apply_deltas(index(token)?, cash, managed)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn depths(state: &BalancerWeighted) -> Vec<(f64, f64)> {
        let sides = state.balances.iter().zip(&state.weights);
        sides.map(|(&balance, &weight)| (balance as f64, weight as f64)).collect()
    }
}

pub(super) fn first_version() -> u8 {
    1
}
