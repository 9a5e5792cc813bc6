//! What to track, once the chain is known and its preset has filled the gaps.

mod mainnet;
mod node_settings;

use std::collections::BTreeSet;

use alloy::primitives::{Address, B256, keccak256};
use serde::Serialize;

pub use self::node_settings::NodeSettings;
use crate::error::IngestError;
use crate::settings::{Allow, Discovery, TickWindow, TokenFilter};
use crate::venues::{self, PoolIndex, Venue};

/// The settings that decide which pools a market holds.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Scope {
    pub(crate) chain_id: u64,
    pub(crate) wrapped_native: Address,
    pub(crate) venues: Vec<Venue>,
    #[serde(skip)]
    are_venues_preset: bool,
    pub(crate) tokens: TokenFilter,
    pub(crate) discovery: Discovery,
    /// The user's list: one that no factory vouches for deserves a warning.
    pub(crate) listed_pools: BTreeSet<Address>,
    pub(crate) preset_pools: Vec<Address>,
    pub(crate) min_liquidity: f64,
    pub(crate) tick_window: TickWindow,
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
            [] if is_mainnet => venues::mainnet(),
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
        // The preset lists the pools that no factory indexes, so it needs no old logs.
        let is_preset = settings.venues.is_empty() && settings.tokens.allow.is_none();
        let discovery = match settings.ingest.discovery {
            Discovery::Auto if is_preset => Discovery::Calls,
            chosen => chosen,
        };
        Ok(Self {
            chain_id,
            wrapped_native,
            venues,
            are_venues_preset: settings.venues.is_empty(),
            tokens: TokenFilter { allow, deny: settings.tokens.deny.iter().copied().collect() },
            discovery,
            listed_pools: settings.ingest.pools.iter().copied().collect(),
            preset_pools: if is_mainnet { venues::mainnet_pools() } else { Vec::new() },
            min_liquidity: settings.ingest.min_liquidity,
            tick_window: settings.ingest.tick_window,
        })
    }

    /// What to list in the settings so that pools are found with no old logs.
    pub(crate) fn what_to_list(&self) -> String {
        let adapters = self.venues.iter().map(Venue::adapter);
        let unindexed = adapters.filter(|venue| venue.index() == PoolIndex::default());
        let names: BTreeSet<_> = unindexed.map(|venue| venue.name()).collect();
        let names = Vec::from_iter(names).join(" and ");
        match names.is_empty() {
            true => "tokens in tokens.allow".to_owned(),
            false => format!("tokens in tokens.allow and {names} pools in ingest.pools"),
        }
    }

    /// Equal for two scopes only if one's checkpoint can serve the other.
    pub(crate) fn fingerprint(&self) -> B256 {
        keccak256(serde_json::to_vec(self).unwrap_or_default())
    }

    /// How many of the venues a checkpoint with this fingerprint knows, if it can serve. One from an
    /// earlier release lacks the venues and the pools that the preset has gained since.
    pub(crate) fn venues_known_to(&self, fingerprint: B256) -> Option<usize> {
        let mut earlier = self.clone();
        loop {
            for pools in (0..=self.preset_pools.len()).rev() {
                earlier.preset_pools = self.preset_pools[..pools].to_vec();
                if earlier.fingerprint() == fingerprint {
                    return Some(earlier.venues.len());
                }
            }
            earlier.venues.pop().filter(|_| self.are_venues_preset)?;
        }
    }
}
