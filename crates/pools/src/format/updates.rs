//! Market updates as JSON Lines.

use std::path::Path;

use alloy_primitives::Address;
use alloy_primitives::map::AddressMap;

use super::entries;
use super::snapshot::check_version;
use super::text::parse_file;
use crate::json::{InputError, Json, Result, check_depth, syntax_error};
use crate::market::{Market, MarketUpdate};

/// Reads a file of updates that follow on from `market`, one a line. Blank lines are skipped.
pub fn read_updates(path: impl AsRef<Path>, market: &Market) -> Result<Vec<MarketUpdate>> {
    parse_file(path.as_ref(), |text| {
        // Files that were joined end to end keep their byte-order marks.
        let text = text.replace("\n\u{feff}", "\n");
        check_depth(&text)?;
        if text.trim_start().starts_with('[') {
            return Err(InputError::new("is one JSON list: write one update a line"));
        }
        let mut reader = UpdateReader { market, new_decimals: AddressMap::default() };
        let mut values = serde_json::Deserializer::from_str(&text).into_iter::<Json<'_>>();
        let mut updates = Vec::new();
        while let Some(json) =
            values.next().transpose().map_err(|error| syntax_error(&error, &text))?
        {
            let before = &text[..values.byte_offset() - json.source().len()];
            let by_line = |error: InputError| {
                error.within(format_args!("line {}", before.split('\n').count()))
            };
            updates.push(reader.read(json).map_err(by_line)?);
        }
        Ok(updates)
    })
}

impl MarketUpdate {
    /// Reads one update to `market` from its text.
    pub fn from_json(text: &str, market: &Market) -> Result<Self> {
        UpdateReader { market, new_decimals: AddressMap::default() }.read(Json::parse(text)?)
    }
}

fn addresses(json: Json<'_>) -> Result<Vec<Address>> {
    entries::list(json)?.into_iter().map(Json::address).collect()
}

struct UpdateReader<'a> {
    market: &'a Market,
    /// The tokens that the updates so far have added.
    new_decimals: AddressMap<u8>,
}

impl UpdateReader<'_> {
    fn read(&mut self, json: Json<'_>) -> Result<MarketUpdate> {
        let fields = json.object()?;
        fields.optional("version", check_version)?;
        let block = fields.required("block", Json::integer)?;
        let tokens =
            entries::tokens(fields.optional("tokens", entries::list)?.unwrap_or_default())?;
        for token in &tokens {
            if self.decimals(&token.address).is_some_and(|known| known != token.decimals) {
                let place = format_args!("token {:#x}: decimals", token.address);
                return Err(InputError::new("differ from those given earlier").within(place));
            }
            self.new_decimals.insert(token.address, token.decimals);
        }
        let pools = fields.required("pools", entries::list)?;
        let pools = entries::pools(pools, |token| self.decimals(token))?;
        let removed = fields.optional("removed", addresses)?.unwrap_or_default();
        Ok(MarketUpdate { block, tokens, pools, removed })
    }

    fn decimals(&self, token: &Address) -> Option<u8> {
        let known = self.market.token(token).map(|token| token.decimals);
        known.or_else(|| self.new_decimals.get(token).copied())
    }
}
