//! What each kind of contract says: its logs, its getters and its factory's index.

mod balancer;
mod uniswap_v2;
mod uniswap_v3;

use alloy::primitives::{Address, B256, Log};
use alloy::sol_types::SolEvent;
use serde::{Deserialize, Serialize};
use walras_pools::{Pool, PoolError, PoolState};

pub(crate) use self::balancer::{VaultLog, vault_log};
pub(crate) use self::uniswap_v2::{pair_count, pairs};
pub(crate) use self::uniswap_v3::{Ticks, is_near_edge};
use crate::Venue;
use crate::read::Calls;
use crate::settings::TokenFilter;

/// The logs in which a factory announces a pool.
pub(crate) const CREATION_TOPICS: [B256; 3] = [
    uniswap_v2::PairCreated::SIGNATURE_HASH,
    uniswap_v3::PoolCreated::SIGNATURE_HASH,
    balancer::PoolCreated::SIGNATURE_HASH,
];

/// Every log that can make or change a pool.
pub(crate) const TOPICS: [B256; 14] = [
    CREATION_TOPICS[0],
    CREATION_TOPICS[1],
    CREATION_TOPICS[2],
    uniswap_v2::Sync::SIGNATURE_HASH,
    uniswap_v3::Initialize::SIGNATURE_HASH,
    uniswap_v3::Swap::SIGNATURE_HASH,
    uniswap_v3::pancake::Swap::SIGNATURE_HASH,
    uniswap_v3::Mint::SIGNATURE_HASH,
    uniswap_v3::Burn::SIGNATURE_HASH,
    balancer::Swap::SIGNATURE_HASH,
    balancer::PoolBalanceChanged::SIGNATURE_HASH,
    balancer::PoolBalanceManaged::SIGNATURE_HASH,
    balancer::SwapFeePercentageChanged::SIGNATURE_HASH,
    balancer::PausedStateChanged::SIGNATURE_HASH,
];

/// What must be known to read a pool, and cannot be asked of the pool itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Kind {
    UniswapV2 { fee_ppm: u32 },
    UniswapV3,
    BalancerWeighted { vault: Address, pool_version: u8 },
}

/// What a pool's getters say.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    Pool(Box<Pool>),
    /// It refuses swaps until it is unpaused, or at the latest until this time.
    Paused {
        until: u64,
    },
    /// There is no such pool at this block, or none that may be traded.
    Absent,
}

/// Why a log leaves a pool's state unknown.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LogError {
    #[error("it is malformed")]
    Malformed,
    #[error(transparent)]
    Impossible(#[from] PoolError),
}

impl Kind {
    pub(crate) fn of(pool: &Pool) -> Option<Self> {
        match &pool.state {
            PoolState::UniswapV2(state) => Some(Self::UniswapV2 { fee_ppm: state.fee_ppm }),
            PoolState::UniswapV3(_) => Some(Self::UniswapV3),
            PoolState::BalancerWeighted(state) => Some(Self::BalancerWeighted {
                vault: state.vault?,
                pool_version: state.pool_version,
            }),
            _ => None,
        }
    }

    pub(crate) async fn read(
        self,
        calls: &Calls,
        pool: Address,
        ticks: Ticks,
        filter: &TokenFilter,
    ) -> Reading {
        let reading = match self {
            Self::UniswapV2 { fee_ppm } => uniswap_v2::read(calls, pool, fee_ppm, filter).await,
            Self::UniswapV3 => uniswap_v3::read(calls, pool, ticks, filter).await,
            Self::BalancerWeighted { vault, pool_version } => {
                balancer::read(calls, pool, vault, pool_version, filter).await
            }
        };
        reading.unwrap_or(Reading::Absent)
    }
}

impl Reading {
    fn new(address: Address, tokens: Vec<Address>, state: impl Into<PoolState>) -> Self {
        Pool::new(address, tokens, state)
            .map(Box::new)
            .map_or_else(|error| Self::impossible(address, &error), Self::Pool)
    }

    pub(crate) fn impossible(pool: Address, error: &PoolError) -> Self {
        tracing::warn!(%pool, "leaving out a pool whose state is impossible: {error}");
        Self::Absent
    }
}

impl Venue {
    pub(crate) fn kind(&self) -> Kind {
        match *self {
            Self::UniswapV2 { fee_ppm, .. } => Kind::UniswapV2 { fee_ppm },
            Self::UniswapV3 { .. } => Kind::UniswapV3,
            Self::BalancerWeighted { vault, pool_version, .. } => {
                Kind::BalancerWeighted { vault, pool_version }
            }
        }
    }

    /// The pool that a log of this factory announces, with those of its tokens that the log names.
    pub(crate) fn created(&self, log: &Log) -> Option<(Address, Vec<Address>)> {
        match self {
            _ if log.address != self.factory() => None,
            Self::UniswapV2 { .. } => decode(log)
                .ok()
                .map(|e: uniswap_v2::PairCreated| (e.pair, vec![e.token0, e.token1])),
            Self::UniswapV3 { .. } => decode(log)
                .ok()
                .map(|e: uniswap_v3::PoolCreated| (e.pool, vec![e.token0, e.token1])),
            Self::BalancerWeighted { .. } => {
                decode(log).ok().map(|e: balancer::PoolCreated| (e.pool, Vec::new()))
            }
        }
    }

    /// The factory's pools of two tokens. Balancer keeps no such index.
    pub(crate) async fn lookup(&self, calls: &Calls, tokens: [Address; 2]) -> Vec<Address> {
        let found = match self {
            Self::UniswapV2 { factory, .. } => uniswap_v2::lookup(calls, *factory, tokens).await,
            Self::UniswapV3 { factory, fee_tiers, .. } => {
                uniswap_v3::lookup(calls, *factory, tokens, fee_tiers).await
            }
            Self::BalancerWeighted { .. } => None,
        };
        found.into_iter().flatten().filter(|pool| !pool.is_zero()).collect()
    }

    /// Whether the factory says that it made this pool.
    pub(crate) async fn vouches_for(&self, calls: &Calls, pool: Address) -> bool {
        let factory = self.factory();
        let answer = match self {
            Self::UniswapV2 { .. } => uniswap_v2::is_from(calls, factory, pool).await,
            Self::UniswapV3 { .. } => uniswap_v3::is_from(calls, factory, pool).await,
            Self::BalancerWeighted { .. } => balancer::is_from(calls, factory, pool).await,
        };
        answer == Some(true)
    }
}

/// Applies a log of the pool's, or of its Vault. After an error the pool must be read again.
pub(crate) fn apply(pool: &mut Pool, log: &Log) -> Result<(), LogError> {
    match &mut pool.state {
        PoolState::UniswapV2(state) => uniswap_v2::apply(state, log),
        PoolState::UniswapV3(state) => uniswap_v3::apply(state, log),
        PoolState::BalancerWeighted(state) if log.address == pool.address => {
            balancer::apply_own(state, log)
        }
        PoolState::BalancerWeighted(state) => balancer::apply_vaults(state, &pool.tokens, log),
        _ => Ok(()),
    }
}

/// Whether a log says that its contract was paused or unpaused.
pub(crate) fn is_pause(log: &Log) -> bool {
    topic(log) == balancer::PausedStateChanged::SIGNATURE_HASH
}

pub(crate) fn topic(log: &Log) -> B256 {
    log.topics().first().copied().unwrap_or_default()
}

/// Accepts only what Solidity would have written: no missing, spare or dirty bytes.
fn decode<E: SolEvent>(log: &Log) -> Result<E, LogError> {
    let event = E::decode_log_data(&log.data).map_err(|_| LogError::Malformed)?;
    (event.encode_log_data() == log.data).then_some(event).ok_or(LogError::Malformed)
}
