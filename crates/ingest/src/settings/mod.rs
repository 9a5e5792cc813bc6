//! The sections of the settings that say which node to read and what to track on it.

mod choices;
mod mainnet;
mod scope;

use std::fmt;

use alloy::primitives::{Address, address};
use serde::{Deserialize, Serialize};

pub use self::choices::{Allow, Discovery, TickWindow};
pub(crate) use self::scope::{Scope, TokenFilter};

/// All that [`Node::connect`](crate::Node::connect) needs.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct NodeSettings {
    /// The `[rpc]` section.
    pub rpc: RpcSettings,
    /// The `[chain]` section.
    pub chain: ChainSettings,
    /// The `[tokens]` section.
    pub tokens: TokenSettings,
    /// The `[[venues]]`. On mainnet, none means Uniswap v2 and v3, SushiSwap and Balancer.
    pub venues: Vec<Venue>,
    /// The `[ingest]` section.
    pub ingest: IngestSettings,
}

impl NodeSettings {
    /// Settings for every pool of these venues, with defaults for the rest.
    pub fn new(url: impl Into<String>, wrapped_native: Address, venues: Vec<Venue>) -> Self {
        let mut settings = Self { venues, ..Self::default() };
        settings.rpc.url = Some(url.into());
        settings.chain.wrapped_native = Some(wrapped_native);
        settings.tokens.allow = Some(Allow::All);
        settings
    }
}

/// The endpoints, and how patient to be with them.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RpcSettings {
    /// The node: an http or ws URL, or an IPC path. Required.
    pub url: Option<String>,
    /// Endpoints of the same chain to turn to, in order, when `url` fails. Default: none.
    pub fallbacks: Vec<String>,
    /// How long to wait for one answer. Default: 10.
    pub timeout_seconds: f64,
    /// How often to repeat a request that may yet succeed. Default: 6.
    pub retries: u32,
    /// The most requests to send in a second. Default: no limit.
    pub requests_per_second: Option<f64>,
    /// How often to ask for a new head where there is no subscription. Default: 250.
    pub poll_ms: u64,
    /// How long the head may stand still before the next endpoint is tried. Default: 60.
    pub stall_seconds: f64,
}

impl Default for RpcSettings {
    fn default() -> Self {
        Self {
            url: None,
            fallbacks: Vec::new(),
            timeout_seconds: 10.0,
            retries: 6,
            requests_per_second: None,
            poll_ms: 250,
            stall_seconds: 60.0,
        }
    }
}

/// Leaves out the URLs, which hold keys.
impl fmt::Debug for RpcSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RpcSettings").finish_non_exhaustive()
    }
}

/// The chain.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ChainSettings {
    /// The chain that every endpoint must be on. Default: that of the first one that answers.
    #[serde(alias = "chain_id")]
    pub id: Option<u64>,
    /// The token that is worth one of the coin that pays for gas. Default on mainnet: WETH.
    pub wrapped_native: Option<Address>,
    /// Multicall3, used where it has code. Default: its address on most chains.
    pub multicall: Address,
}

impl Default for ChainSettings {
    fn default() -> Self {
        let multicall = address!("ca11bde05977b3631167028862be2a173976ca11");
        Self { id: None, wrapped_native: None, multicall }
    }
}

/// The tokens that a tracked pool may hold.
#[derive(Debug, Clone, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TokenSettings {
    /// `"all"` or a list of addresses. Default: well-known tokens on mainnet, and all elsewhere.
    pub allow: Option<Allow>,
    /// Tokens whose pools are never tracked. Default: none.
    pub deny: Vec<Address>,
}

/// How pools are found, loaded and checked.
#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct IngestSettings {
    /// How to find the pools that exist at the start. Default: `"auto"`.
    pub discovery: Discovery,
    /// Further pools to track, if a venue's factory made them. Default: none.
    pub pools: Vec<Address>,
    /// A pool is traded once it holds this much of one token, valued in whole wrapped native
    /// tokens. Default: 0, every pool.
    pub min_liquidity: f64,
    /// How many of a Uniswap v3 pool's ticks to load. Default: `"auto"`.
    pub tick_window: TickWindow,
    /// How many blocks can be undone. A deeper reorg reads every pool again. Default: 128.
    pub journal_blocks: usize,
    /// How many pools to compare with the chain after each block. Default: 16; 0 is no audit.
    pub audit_pools: usize,
}

impl Default for IngestSettings {
    fn default() -> Self {
        Self {
            discovery: Discovery::Auto,
            pools: Vec::new(),
            min_liquidity: 0.0,
            tick_window: TickWindow::Auto,
            journal_blocks: 128,
            audit_pools: 16,
        }
    }
}

/// A factory whose pools are tracked.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Venue {
    /// Uniswap v2, or a fork of it.
    #[non_exhaustive]
    UniswapV2 {
        /// The factory.
        factory: Address,
        /// Its pairs' fee, in parts per million. Default: 3000.
        #[serde(default = "uniswap_v2_fee")]
        fee_ppm: u32,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
    /// Uniswap v3, or a fork of it.
    #[non_exhaustive]
    UniswapV3 {
        /// The factory.
        factory: Address,
        /// The fees to ask `getPool` about. Default: 100, 500, 2500, 3000 and 10000.
        #[serde(default = "uniswap_v3_fees")]
        fee_tiers: Vec<u32>,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
    /// A Balancer v2 factory of pools whose weights never change.
    #[non_exhaustive]
    BalancerWeighted {
        /// The Vault.
        vault: Address,
        /// The factory.
        factory: Address,
        /// The factory's version, 1 to 4; the two-token factory is 1. Default: 1.
        #[serde(default = "first_version")]
        pool_version: u8,
        /// The first block whose logs are searched for pools. Default: 0.
        #[serde(default)]
        from_block: u64,
    },
}

impl Venue {
    /// A Uniswap v2 factory.
    pub fn uniswap_v2(factory: Address, fee_ppm: u32) -> Self {
        Self::UniswapV2 { factory, fee_ppm, from_block: 0 }
    }

    /// A Uniswap v3 factory.
    pub fn uniswap_v3(factory: Address) -> Self {
        Self::UniswapV3 { factory, fee_tiers: uniswap_v3_fees(), from_block: 0 }
    }

    /// A Balancer factory of weighted pools.
    pub fn balancer_weighted(vault: Address, factory: Address, pool_version: u8) -> Self {
        Self::BalancerWeighted { vault, factory, pool_version, from_block: 0 }
    }

    /// The factory.
    pub fn factory(&self) -> Address {
        let (Self::UniswapV2 { factory, .. }
        | Self::UniswapV3 { factory, .. }
        | Self::BalancerWeighted { factory, .. }) = self;
        *factory
    }

    pub(crate) fn first_block(&self) -> u64 {
        let (Self::UniswapV2 { from_block, .. }
        | Self::UniswapV3 { from_block, .. }
        | Self::BalancerWeighted { from_block, .. }) = self;
        *from_block
    }

    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::UniswapV2 { .. } => "Uniswap v2",
            Self::UniswapV3 { .. } => "Uniswap v3",
            Self::BalancerWeighted { .. } => "Balancer",
        }
    }
}

fn uniswap_v2_fee() -> u32 {
    3000
}

fn uniswap_v3_fees() -> Vec<u32> {
    vec![100, 500, 2500, 3000, 10_000]
}

fn first_version() -> u8 {
    1
}
