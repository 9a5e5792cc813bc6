//! Pools and updates as JSON.

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use crate::json::optional;
use crate::market::MarketUpdate;
use crate::pool::Pool;

impl Serialize for Pool {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut map = to.serialize_map(None)?;
        map.serialize_entry("kind", self.state.kind())?;
        map.serialize_entry("address", &self.address)?;
        map.serialize_entry("tokens", &self.tokens)?;
        self.state.write(&mut map)?;
        map.end()
    }
}

impl Serialize for MarketUpdate {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let mut map = to.serialize_map(None)?;
        map.serialize_entry("block", &self.block)?;
        optional(&mut map, "tokens", (!self.tokens.is_empty()).then_some(&self.tokens))?;
        map.serialize_entry("pools", &self.pools)?;
        optional(&mut map, "removed", (!self.removed.is_empty()).then_some(&self.removed))?;
        map.end()
    }
}
