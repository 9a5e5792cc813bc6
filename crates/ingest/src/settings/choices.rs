//! Settings that are a word, or else a value.

use std::fmt;

use alloy::primitives::Address;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, SeqAccess, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Which tokens are allowed.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Allow {
    /// `"all"`.
    All,
    /// A list of addresses.
    Only(Vec<Address>),
}

/// How the pools that exist at the start are found. Later ones are always found by their logs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Discovery {
    /// By calls where they find every pool, otherwise by logs, and by calls if those are gone.
    Auto,
    /// By the factories' logs alone.
    Logs,
    /// By `getPair`, `getPool` and `allPairs` alone. Other pools must be listed.
    Calls,
}

/// How many of a Uniswap v3 pool's ticks are loaded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TickWindow {
    /// `"auto"`: all where the tick spacing is 10 or more, otherwise a window of 32 words.
    Auto,
    /// `"all"`.
    All,
    /// A number: that many bitmap words, of 256 tick spacings each, on either side of the price.
    Words(u16),
}

impl Serialize for Allow {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::All => to.serialize_str("all"),
            Self::Only(tokens) => tokens.serialize(to),
        }
    }
}

impl<'de> Deserialize<'de> for Allow {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(AllowVisitor)
    }
}

struct AllowVisitor;

impl<'de> Visitor<'de> for AllowVisitor {
    type Value = Allow;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("\"all\" or a list of addresses")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Allow, E> {
        let is_all = text.eq_ignore_ascii_case("all");
        is_all.then_some(Allow::All).ok_or_else(|| E::invalid_value(Unexpected::Str(text), &self))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Allow, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(list)).map(Allow::Only)
    }
}

impl Serialize for TickWindow {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Auto => to.serialize_str("auto"),
            Self::All => to.serialize_str("all"),
            Self::Words(words) => to.serialize_u16(words),
        }
    }
}

impl<'de> Deserialize<'de> for TickWindow {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(WindowVisitor)
    }
}

struct WindowVisitor;

impl Visitor<'_> for WindowVisitor {
    type Value = TickWindow;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("\"auto\", \"all\" or a number of words from 1 to 65535")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<TickWindow, E> {
        match text.to_ascii_lowercase().as_str() {
            "auto" => Ok(TickWindow::Auto),
            "all" => Ok(TickWindow::All),
            _ => Err(E::invalid_value(Unexpected::Str(text), &self)),
        }
    }

    fn visit_i64<E: Error>(self, words: i64) -> Result<TickWindow, E> {
        let window = u16::try_from(words).ok().filter(|&words| words > 0).map(TickWindow::Words);
        window.ok_or_else(|| E::invalid_value(Unexpected::Signed(words), &self))
    }

    fn visit_u64<E: Error>(self, words: u64) -> Result<TickWindow, E> {
        self.visit_i64(words.try_into().unwrap_or(i64::MAX))
    }
}
