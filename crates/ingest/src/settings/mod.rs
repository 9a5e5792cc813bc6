//! The sections of the settings that say which node to read, and how.

mod choices;
mod filter;

use std::fmt;

use alloy::primitives::{Address, address};
use serde::{Deserialize, Serialize};

pub use self::choices::{Allow, Discovery, TickWindow};
pub(crate) use self::filter::TokenFilter;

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
    /// The most calls to send to one endpoint in any second, counting each item of a batch.
    /// Default: as many as it is found to take.
    pub calls_per_second: Option<u32>,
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
            calls_per_second: None,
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
