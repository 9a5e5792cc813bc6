//! Settings: the defaults, then the file, then `WALRAS_SECTION__KEY` variables, then flags.
//!
//! Each section is defined, with its defaults, in the crate that uses it.

mod explain;
mod layers;

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde::Deserialize;
use serde_json::{Value, json};
use walras_agent::{
    BackrunSettings, ExecutorSettings, KeySettings, MetricsSettings, StrategySettings,
    SubmitSettings,
};
use walras_ingest::{
    ChainSettings, IngestSettings, NodeSettings, RpcSettings, TokenSettings, Venue,
};

use self::layers::Layers;

/// Every section of the settings.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    // The node and what to track on it.
    pub(crate) rpc: RpcSettings,
    pub(crate) chain: ChainSettings,
    pub(crate) tokens: TokenSettings,
    pub(crate) venues: Vec<Venue>,
    pub(crate) ingest: IngestSettings,

    // What to trade, and how.
    pub(crate) strategy: StrategySettings,
    pub(crate) executor: ExecutorSettings,
    pub(crate) key: KeySettings,
    pub(crate) submit: SubmitSettings,
    pub(crate) backrun: BackrunSettings,
    pub(crate) metrics: MetricsSettings,
}

impl Settings {
    /// The defaults and this text, with nothing from the environment.
    pub(crate) fn from_toml(text: &str) -> Result<Self> {
        let mut layers = Layers::default();
        layers.add_toml("settings", text)?;
        layers.read()
    }

    /// The sections that say which node to read, and what to track on it.
    pub(crate) fn node(&self) -> NodeSettings {
        let mut node = NodeSettings::default();
        (node.rpc, node.chain) = (self.rpc.clone(), self.chain.clone());
        (node.tokens, node.venues) = (self.tokens.clone(), self.venues.clone());
        node.ingest = self.ingest.clone();
        node
    }

    /// The sections that decide what a run finds, for its database. None of them holds a secret.
    pub(crate) fn stored(&self) -> Value {
        let Self { tokens, venues, ingest, strategy, .. } = self;
        json!({"tokens": tokens, "venues": venues, "ingest": ingest, "strategy": strategy})
    }
}

/// The flags of every command that talks to a chain.
#[derive(Debug, Args)]
pub(crate) struct ChainArgs {
    /// Settings in TOML. On mainnet --rpc alone is enough
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The node: an http or ws URL, or an IPC path
    // Plain text, since clap would quote a value that it refuses, key and all.
    #[arg(long, value_name = "URL")]
    rpc: Option<String>,
}

impl ChainArgs {
    pub(crate) fn load(&self) -> Result<Settings> {
        let mut layers = Layers::default();
        if let Some(path) = &self.config {
            layers.add_file(path)?;
        }
        layers.add_variables(std::env::vars_os())?;
        if let Some(url) = &self.rpc {
            layers.add_flag("--rpc", "rpc.url", url)?;
        }
        layers.read()
    }
}
