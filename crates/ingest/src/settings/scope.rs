//! What to track, once the chain is known and its preset has filled the gaps.

use std::collections::BTreeSet;

use alloy::primitives::{Address, B256, keccak256};
use serde::Serialize;

use super::{Allow, Discovery, NodeSettings, TickWindow, Venue, mainnet};
use crate::IngestError;

/// The settings that decide which pools a market holds.
#[derive(Debug, Serialize)]
pub(crate) struct Scope {
    pub(crate) chain_id: u64,
    pub(crate) wrapped_native: Address,
    pub(crate) venues: Vec<Venue>,
    pub(crate) tokens: TokenFilter,
    pub(crate) discovery: Discovery,
    /// The user's list: one that no factory vouches for deserves a warning.
    pub(crate) listed_pools: BTreeSet<Address>,
    pub(crate) preset_pools: &'static [Address],
    pub(crate) min_liquidity: f64,
    pub(crate) tick_window: TickWindow,
}

/// The tokens that a tracked pool may hold.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct TokenFilter {
    pub(crate) allow: Option<BTreeSet<Address>>,
    deny: BTreeSet<Address>,
}

impl Scope {
    pub(crate) fn new(settings: &NodeSettings, chain_id: u64) -> Result<Self, IngestError> {
        let is_mainnet = chain_id == mainnet::CHAIN_ID;
        let missing = |what: &str| {
            IngestError::Settings(format!(
                "the node is on chain {chain_id}, and only mainnet (chain 1) has a preset: \
                 set {what} in a file given with --config"
            ))
        };
        let venues = match &settings.venues[..] {
            [] if is_mainnet => mainnet::venues(),
            [] => return Err(missing("[[venues]] and chain.wrapped_native")),
            venues => venues.to_vec(),
        };
        let wrapped_native = (settings.chain.wrapped_native)
            .or(is_mainnet.then_some(mainnet::WETH))
            .ok_or_else(|| missing("chain.wrapped_native"))?;
        let allow = match &settings.tokens.allow {
            Some(Allow::Only(tokens)) => Some(tokens.iter().copied().collect()),
            None if is_mainnet => Some(mainnet::TOKENS.iter().copied().collect()),
            Some(Allow::All) | None => None,
        };
        // The preset lists its Balancer pools, so it needs no old logs.
        let is_preset = settings.venues.is_empty() && settings.tokens.allow.is_none();
        let discovery = match settings.ingest.discovery {
            Discovery::Auto if is_preset => Discovery::Calls,
            chosen => chosen,
        };
        Ok(Self {
            chain_id,
            wrapped_native,
            venues,
            tokens: TokenFilter { allow, deny: settings.tokens.deny.iter().copied().collect() },
            discovery,
            listed_pools: settings.ingest.pools.iter().copied().collect(),
            preset_pools: if is_mainnet { mainnet::BALANCER_POOLS } else { &[] },
            min_liquidity: settings.ingest.min_liquidity,
            tick_window: settings.ingest.tick_window,
        })
    }

    /// Equal for two scopes only if one's checkpoint can serve the other.
    pub(crate) fn fingerprint(&self) -> B256 {
        keccak256(serde_json::to_vec(self).unwrap_or_default())
    }
}

impl TokenFilter {
    pub(crate) fn admits(&self, tokens: &[Address]) -> bool {
        let is_allowed = |token| self.allow.as_ref().is_none_or(|allow| allow.contains(token));
        tokens.iter().all(|token| is_allowed(token) && !self.deny.contains(token))
    }
}

impl NodeSettings {
    /// Refuses what is wrong on any chain, before a node is asked.
    pub(crate) fn validate(&self) -> Result<(), IngestError> {
        let require = |holds: bool, key: &str, cause: &str| {
            holds.then_some(()).ok_or_else(|| IngestError::Settings(format!("{key}: {cause}")))
        };
        for (key, value) in [
            ("rpc.timeout_seconds", self.rpc.timeout_seconds),
            ("rpc.stall_seconds", self.rpc.stall_seconds),
            ("rpc.requests_per_second", self.rpc.requests_per_second.unwrap_or(1.0)),
            ("rpc.poll_ms", self.rpc.poll_ms as f64),
        ] {
            require((1e-3..=1e6).contains(&value), key, "must be above 0, and at most a million")?;
        }
        let least = self.ingest.min_liquidity;
        require(least.is_finite() && least >= 0.0, "ingest.min_liquidity", "must be 0 or more")?;
        if let Some(Allow::Only(tokens)) = &self.tokens.allow {
            require(tokens.len() >= 2, "tokens.allow", "list two tokens or more, or say \"all\"")?;
        }
        for (index, venue) in self.venues.iter().enumerate() {
            let key = |field| format!("venues[{index}].{field}");
            let is_new = self.venues[..index].iter().all(|old| old.factory() != venue.factory());
            require(is_new, &key("factory"), "an earlier venue has the same factory")?;
            let too_high = "a fee must be below 1000000, which is 100%";
            match venue {
                Venue::UniswapV2 { fee_ppm, .. } => {
                    require(*fee_ppm < 1_000_000, &key("fee_ppm"), too_high)?;
                }
                Venue::UniswapV3 { fee_tiers, .. } => {
                    let are_fees = fee_tiers.iter().all(|&fee| fee < 1_000_000);
                    require(are_fees, &key("fee_tiers"), too_high)?;
                }
                Venue::BalancerWeighted { pool_version: version, .. } => {
                    require((1..=4).contains(version), &key("pool_version"), "must be 1 to 4")?;
                }
            }
        }
        Ok(())
    }
}
