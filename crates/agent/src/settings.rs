//! The agent's sections of the settings.

use std::fmt::{self, Debug};
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use alloy::primitives::{Address, U256};
use serde::de::Error as _;
use serde::de::value::{self, StringDeserializer};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use walras_executor::Hardfork;
use walras_pools::{format_units, parse_units};

/// Far above the gas of any swap.
const MOST_SLACK_GAS: u64 = 10_000_000;
/// A million gwei. More than that is a mistake of units.
const MOST_PRIORITY_FEE_WEI: u64 = 1_000_000_000_000_000;
/// In whole tokens. More than that is a mistake of units.
const MOST_KEY_RESERVE: u64 = 1_000_000;
/// The same limit as in `[rpc]`.
const MOST_CALLS_PER_SECOND: u64 = 1_000_000;
const MOST_NONCES: u64 = 8;
const MOST_SOURCES: usize = 8;
/// Each back-run is posted to every one, with each of its nonces.
const MOST_FEED_RELAYS: usize = 64;
/// The names travel in every bundle.
const MOST_BUILDERS: usize = 256;
const LONGEST_BUILDER_NAME: usize = 64;

/// `[strategy]`: what is worth trading. Profit is taken in the chain's wrapped native token.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct StrategySettings {
    /// The least that a trade must earn after the base fee. Written in whole tokens; default 0.
    #[serde(deserialize_with = "whole_tokens", serialize_with = "as_whole_tokens")]
    pub min_profit: U256,
    /// The share of that net profit that is bid to the builder, from 0 (the default) to 100.
    #[serde(deserialize_with = "percent")]
    pub bid_percent: f64,
    /// A bound on the planner's work for one plan. Unset: the planner's own default.
    pub effort: Option<u32>,
    /// In a large market, the gas whose cost an unchanged pool may forgo before it is solved again;
    /// default 30,000, at most 10 million. With 0 every block is solved to a gap of 1e-6.
    #[serde(deserialize_with = "between::<0, MOST_SLACK_GAS, _>")]
    pub slack_gas: u64,
    /// The most time for one plan on a live chain, in milliseconds; default 2,000. Replay has none.
    pub deadline_ms: u64,
    /// How many blocks a pool or token at fault is left out; default 7,200, a day on mainnet. Each
    /// further offence doubles it, up to 64 times this.
    pub quarantine_blocks: u64,
    /// The rules under which transactions are simulated; default `auto`, those of the chain.
    #[serde(deserialize_with = "hardfork")]
    pub hardfork: Hardfork,
}

impl Default for StrategySettings {
    fn default() -> Self {
        Self {
            min_profit: U256::ZERO,
            bid_percent: 0.0,
            effort: None,
            slack_gas: 30_000,
            deadline_ms: 2000,
            quarantine_blocks: 7200,
            hardfork: Hardfork::default(),
        }
    }
}

/// `[executor]`: the contract that makes the swaps.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExecutorSettings {
    /// Where `walras deploy` put it. Unset: simulation places the code itself, and nothing is sent.
    pub address: Option<Address>,
}

/// `[key]`: the key that owns the executor. With no keystore it is read from `WALRAS_PRIVATE_KEY`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct KeySettings {
    /// An encrypted JSON keystore, as geth and `cast wallet` write them.
    pub keystore: Option<PathBuf>,
    /// A file that holds its password. Unset: `WALRAS_KEYSTORE_PASSWORD`.
    pub password_file: Option<PathBuf>,
}

/// `[submit]`: how `run --submit` sends, and when it stops. Nothing here turns sending on.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SubmitSettings {
    /// The http URLs that get each bundle. There are none by default.
    pub relays: Vec<String>,
    /// The names of up to 256 builders to which a relay is asked to pass each bundle on. There are
    /// none by default.
    #[serde(deserialize_with = "builders")]
    pub builders: Vec<String>,
    /// The priority fee, in wei, which is paid even if the transaction reverts; default 1, at most 1e15.
    #[serde(deserialize_with = "between::<0, MOST_PRIORITY_FEE_WEI, _>")]
    pub priority_fee_wei: u64,
    /// Profit refills the key to this much ether, once it falls below three quarters of it. Written
    /// in whole tokens; default 0.05, at most a million.
    #[serde(deserialize_with = "key_reserve")]
    pub key_reserve: U256,
    /// Nothing is sent that could take the realised total further than this below its best. Written
    /// in whole tokens; default 0.05.
    #[serde(deserialize_with = "whole_tokens")]
    pub max_loss: U256,
    /// Sending stops after this many reverts in a row; default 5.
    pub max_reverts: u32,
}

impl Default for SubmitSettings {
    fn default() -> Self {
        Self {
            relays: Vec::new(),
            builders: Vec::new(),
            priority_fee_wei: 1,
            key_reserve: U256::from(50_000_000_000_000_000_u64),
            max_loss: U256::from(50_000_000_000_000_000_u64),
            max_reverts: 5,
        }
    }
}

impl Debug for SubmitSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A relay's URL can hold a key.
        (f.debug_struct("SubmitSettings"))
            .field("max_loss", &self.max_loss)
            .field("max_reverts", &self.max_reverts)
            .finish_non_exhaustive()
    }
}

/// `[backrun]`: where `--backrun` hears of pending transactions, and what it may spend on them.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BackrunSettings {
    /// `"mempool"`, the default, is the node's own. A ws URL is a feed of unsigned transactions.
    #[serde(deserialize_with = "sources")]
    pub sources: Vec<String>,
    /// The most calls to the node that pending transactions may cause in a second, from 1 to a
    /// million; default 20.
    #[serde(deserialize_with = "calls_per_second")]
    pub calls_per_second: NonZeroU32,
    /// Up to 64 http URLs that get the bundles behind a feed's transactions. Default: `submit.relays`.
    #[serde(deserialize_with = "feed_relays")]
    pub feed_relays: Vec<String>,
    /// How many of our transactions may land in one block, from 1 to 8; default 3.
    #[serde(deserialize_with = "between::<1, MOST_NONCES, _>")]
    pub nonces: u64,
}

impl Default for BackrunSettings {
    fn default() -> Self {
        Self {
            sources: vec!["mempool".to_owned()],
            calls_per_second: const { NonZeroU32::new(20).unwrap() },
            feed_relays: Vec::new(),
            nonces: 3,
        }
    }
}

impl Debug for BackrunSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The URL of a feed or a relay can hold a key.
        (f.debug_struct("BackrunSettings"))
            .field("calls_per_second", &self.calls_per_second)
            .field("nonces", &self.nonces)
            .finish_non_exhaustive()
    }
}

/// `[metrics]`: `/metrics` and `/healthz`.
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MetricsSettings {
    /// `HOST:PORT`, or a port alone for loopback. Unset: nothing is served.
    #[serde(deserialize_with = "listen_address")]
    pub listen: Option<SocketAddr>,
    /// `/healthz` fails once the newest head is older than this many seconds; default 60.
    pub stale_seconds: u64,
}

impl Default for MetricsSettings {
    fn default() -> Self {
        Self { listen: None, stale_seconds: 60 }
    }
}

fn whole_tokens<'de, D: Deserializer<'de>>(from: D) -> Result<U256, D::Error> {
    let text = String::deserialize(from)?;
    parse_units(&text, 18).map_err(|error| D::Error::custom(format!("\"{text}\" {error}")))
}

fn as_whole_tokens<S: Serializer>(amount: &U256, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&format_units(*amount, 18))
}

fn percent<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
    let percent = f64::deserialize(from)?;
    let outside = || D::Error::custom(format!("{percent} is not between 0 and 100"));
    (0.0..=100.0).contains(&percent).then_some(percent).ok_or_else(outside)
}

fn between<'de, const LEAST: u64, const MOST: u64, D: Deserializer<'de>>(
    from: D,
) -> Result<u64, D::Error> {
    let number = u64::deserialize(from)?;
    let outside = || D::Error::custom(format!("{number} is not between {LEAST} and {MOST}"));
    (LEAST..=MOST).contains(&number).then_some(number).ok_or_else(outside)
}

fn calls_per_second<'de, D: Deserializer<'de>>(from: D) -> Result<NonZeroU32, D::Error> {
    let calls = between::<1, MOST_CALLS_PER_SECOND, _>(from)?;
    u32::try_from(calls).and_then(NonZeroU32::try_from).map_err(D::Error::custom)
}

fn key_reserve<'de, D: Deserializer<'de>>(from: D) -> Result<U256, D::Error> {
    let reserve = whole_tokens(from)?;
    if reserve > U256::from(MOST_KEY_RESERVE) * U256::from(10_u64.pow(18)) {
        let whole = format_units(reserve, 18);
        let cause = format!("{whole} is more than {MOST_KEY_RESERVE}: write whole ether, not wei");
        return Err(D::Error::custom(cause));
    }
    Ok(reserve)
}

/// A list of an allowed length. The error quotes no entry, since a URL can hold a key.
fn list<'de, D: Deserializer<'de>>(
    from: D,
    noun: &str,
    allowed: RangeInclusive<usize>,
) -> Result<Vec<String>, D::Error> {
    let entries = Vec::deserialize(from)?;
    let (count, least, most) = (entries.len(), allowed.start(), allowed.end());
    let outside = || D::Error::custom(format!("lists {count} {noun}, not {least} to {most}"));
    allowed.contains(&count).then_some(entries).ok_or_else(outside)
}

fn sources<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    list(from, "sources", 1..=MOST_SOURCES)
}

fn feed_relays<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    list(from, "relays", 0..=MOST_FEED_RELAYS)
}

fn builders<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    let names = list(from, "builders", 0..=MOST_BUILDERS)?;
    for (index, name) in names.iter().enumerate() {
        // Every relay would be sent the URL, with any key in it.
        let cause = if name.contains("://") {
            "is a URL, not a name: URLs go in submit.relays".to_owned()
        } else if !(1..=LONGEST_BUILDER_NAME).contains(&name.chars().count()) {
            format!("is not a name of 1 to {LONGEST_BUILDER_NAME} characters")
        } else {
            continue;
        };
        return Err(D::Error::custom(format!("entry {} {cause}", index + 1)));
    }
    Ok(names)
}

/// Reads the name in upper or lower case. The error lists the choices.
fn hardfork<'de, D: Deserializer<'de>>(from: D) -> Result<Hardfork, D::Error> {
    let name = String::deserialize(from)?.trim().to_lowercase();
    Hardfork::deserialize(StringDeserializer::<value::Error>::new(name)).map_err(D::Error::custom)
}

fn listen_address<'de, D: Deserializer<'de>>(from: D) -> Result<Option<SocketAddr>, D::Error> {
    let text = String::deserialize(from)?;
    if let Ok(port) = text.trim_start_matches(':').parse::<u16>() {
        return Ok(Some((Ipv4Addr::LOCALHOST, port).into()));
    }
    let address = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    let malformed = || D::Error::custom(format!("\"{text}\" is neither HOST:PORT nor a port"));
    address.map(Some).ok_or_else(malformed)
}
