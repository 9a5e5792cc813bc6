//! A market as one JSON document.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use alloy_primitives::Address;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::entries;
use super::text::parse_file;
use crate::json::{InputError, Json, Result};
use crate::market::Market;
use crate::pool::Pool;
use crate::token::Token;

/// The newest snapshot version that this release reads, and the one that it writes.
const VERSION: u64 = 1;

#[derive(Serialize)]
struct SnapshotFile<'a, Extra> {
    version: u64,
    chain_id: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    block: Option<u64>,
    wrapped_native: Address,
    #[serde(flatten)]
    extra: &'a Extra,
    tokens: Vec<&'a Token>,
    pools: Vec<&'a Pool>,
}

impl Market {
    /// Reads a snapshot file. Fields that the format does not know are ignored.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        parse_file(path.as_ref(), |text| Self::from_json(&text))
    }

    /// Reads a snapshot file, and the caller's own top-level fields in it.
    pub fn read_with<Extra: DeserializeOwned>(path: impl AsRef<Path>) -> Result<(Self, Extra)> {
        parse_file(path.as_ref(), |text| {
            Ok((Self::from_json(&text)?, serde_json::from_str(&text).map_err(InputError::new)?))
        })
    }

    /// Reads a snapshot from its text.
    pub fn from_json(text: &str) -> Result<Self> {
        let fields = Json::parse(text)?.object()?;
        fields.required("version", check_version)?;
        let mut market = Self::new(
            fields.required("chain_id", Json::integer)?,
            fields.optional("block", Json::integer)?,
            fields.required("wrapped_native", Json::address)?,
        );
        market.extend(entries::tokens(fields.required("tokens", entries::list)?)?, []);
        let decimals = |address: &Address| Some(market.token(address)?.decimals);
        let pools = entries::pools(fields.required("pools", entries::list)?, decimals)?;
        market.extend([], pools);
        Ok(market)
    }

    /// Writes the market as a snapshot, in order of address so that equal markets give equal files.
    pub fn write(&self, to: impl Write) -> io::Result<()> {
        self.write_with(to, &())
    }

    /// Writes a snapshot with the fields of `extra` beside the format's own.
    pub fn write_with(&self, to: impl Write, extra: &impl Serialize) -> io::Result<()> {
        let mut snapshot = SnapshotFile {
            version: VERSION,
            chain_id: self.chain_id(),
            block: self.block(),
            wrapped_native: self.wrapped_native(),
            extra,
            tokens: self.tokens().iter().collect(),
            pools: self.pools().map(AsRef::as_ref).collect(),
        };
        snapshot.tokens.sort_unstable_by_key(|token| token.address);
        snapshot.pools.sort_unstable_by_key(|pool| pool.address);
        let mut to = BufWriter::new(to);
        serde_json::to_writer(&mut to, &snapshot)?;
        writeln!(to)?;
        to.flush()
    }
}

pub(super) fn check_version(json: Json<'_>) -> Result<()> {
    match json.integer::<u64>()? {
        0 => Err(json.fault("is not a version")),
        1..=VERSION => Ok(()),
        _ => Err(json.fault(format_args!(
            "is newer than {VERSION}, which this release reads: upgrade Walras"
        ))),
    }
}
