//! The settings as the user gave them.

use alloy::primitives::Address;

use crate::error::IngestError;
use crate::settings::{Allow, ChainSettings, IngestSettings, RpcSettings, TokenSettings};
use crate::venues::Venue;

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
    /// The `[[venues]]`. On mainnet, none means those of the preset.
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

    /// Refuses what is wrong on any chain, before a node is asked.
    pub(crate) fn validate(&self) -> Result<(), IngestError> {
        let require = |holds: bool, key: &str, cause: &str| {
            holds.then_some(()).ok_or_else(|| IngestError::Settings(format!("{key}: {cause}")))
        };
        for (key, value) in [
            ("rpc.timeout_seconds", self.rpc.timeout_seconds),
            ("rpc.stall_seconds", self.rpc.stall_seconds),
            ("rpc.requests_per_second", self.rpc.requests_per_second.unwrap_or(1.0)),
            ("rpc.calls_per_second", self.rpc.calls_per_second.unwrap_or(1).into()),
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
            if let Some((field, cause)) = venue.adapter().mistake() {
                require(false, &key(field), cause)?;
            }
        }
        Ok(())
    }
}
