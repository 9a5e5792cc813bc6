//! JSON read one value at a time from its own text, so that integers of any size stay exact and
//! every error can name its field.

use std::borrow::Cow;
use std::fmt::{self, Display};

use alloy_primitives::{Address, B256, I256, U256, hex};
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::error::{InputError, Result};
use crate::amount::{AmountError, parse_units, split_sign};
use crate::limits::MAX_POOL_TOKENS;
use crate::token::shortened;

/// The formats nest five deep.
const MAX_DEPTH: usize = 64;

/// A well-formed JSON value, not yet interpreted.
#[derive(Clone, Copy, Deserialize)]
#[serde(transparent)]
pub(crate) struct Json<'a>(#[serde(borrow)] &'a RawValue);

/// An object's fields, in order and with any repeats.
pub(crate) struct Object<'a>(Vec<(Text<'a>, Json<'a>)>);

#[derive(Deserialize)]
#[serde(transparent)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Json<'a> {
    /// The one value that a text holds.
    pub(crate) fn parse(text: &'a str) -> Result<Self> {
        if text.trim().is_empty() {
            return Err(InputError::new("is empty"));
        }
        check_depth(text)?;
        serde_json::from_str(text).map_err(|error| syntax_error(&error, text))
    }

    /// The value as it was written.
    pub(crate) fn source(self) -> &'a str {
        self.0.get()
    }

    pub(crate) fn object(self) -> Result<Object<'a>> {
        self.read("an object")
    }

    /// The entries of a list. One of more than `most` is refused before it can fill the memory.
    pub(crate) fn items(self, most: usize) -> Result<Vec<Self>> {
        if !self.source().starts_with('[') {
            return Err(self.expected("a list"));
        }
        // The text is well-formed, so only the limit can fail.
        let items = serde_json::Deserializer::from_str(self.source()).deserialize_seq(AtMost(most));
        items.map_err(|_| InputError::new(format!("has more than the limit of {most} entries")))
    }

    /// A short list, such as one with an entry for each token of a pool.
    pub(crate) fn list<T>(self, item: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.items(MAX_POOL_TOKENS)?.into_iter().map(item).collect()
    }

    pub(crate) fn pair<T>(self, item: impl FnMut(Self) -> Result<T>) -> Result<[T; 2]> {
        self.list(item)?.try_into().map_err(|items: Vec<T>| {
            InputError::new(format_args!("expected 2 entries, found {}", items.len()))
        })
    }

    pub(crate) fn text(self) -> Result<Cow<'a, str>> {
        self.read("text").map(|Text(text)| text)
    }

    /// The text of a number, whether it is bare or in quotes.
    pub(crate) fn number(self) -> Result<Cow<'a, str>> {
        match self.source().as_bytes() {
            [b'"', ..] => self.text(),
            [b'-' | b'0'..=b'9', ..] => Ok(self.source().into()),
            _ => Err(self.expected("a number")),
        }
    }

    /// An integer, bare or in quotes, in decimal or hexadecimal.
    pub(crate) fn integer<T: TryFrom<I256>>(self) -> Result<T> {
        let text = self.number()?;
        let (negative, digits) = split_sign(text.trim());
        let value = self.magnitude(digits)?;
        let value = I256::try_from(value).map_err(|_| self.fault(AmountError::TooLarge))?;
        T::try_from(if negative { -value } else { value }).map_err(|_| {
            match (negative, T::try_from(I256::MINUS_ONE).is_ok()) {
                (true, false) => self.fault(AmountError::Negative),
                _ => self.fault("is out of range"),
            }
        })
    }

    fn magnitude(self, digits: &str) -> Result<U256> {
        if !digits.starts_with(|c: char| c.is_ascii_digit()) {
            return Err(self.fault(AmountError::NotANumber));
        }
        if let Ok(plain) = digits.parse::<u128>() {
            return Ok(U256::from(plain));
        }
        if let Some(hex) = strip_hex_prefix(digits) {
            if hex.is_empty() || !hex.bytes().all(|byte| byte.is_ascii_hexdigit()) {
                return Err(self.fault(AmountError::NotANumber));
            }
            return U256::from_str_radix(hex, 16).map_err(|_| self.fault(AmountError::TooLarge));
        }
        if digits.ends_with(".000") && digits.len() <= 7 && self.source().starts_with('"') {
            return Err(self.fault("is ambiguous, as a dot may mark thousands: write only digits"));
        }
        parse_units(digits, 0).map_err(|error| match error {
            AmountError::TooPrecise(_) => self.fault("is not a whole number"),
            error => self.fault(error),
        })
    }

    pub(crate) fn flag(self) -> Result<bool> {
        match self.text().as_deref().unwrap_or(self.source()).trim().to_lowercase().as_str() {
            "true" => Ok(true),
            "false" => Ok(false),
            _ => Err(self.expected("true or false")),
        }
    }

    /// The choice that a word stands for, in any letter case.
    pub(crate) fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let word = self.text().unwrap_or_default().trim().to_lowercase();
        choices.iter().find(|(name, _)| *name == word).map(|&(_, choice)| choice).ok_or_else(|| {
            let mut names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
            let last = names.pop().unwrap_or_default();
            self.expected(&format!("{} or {last}", names.join(", ")))
        })
    }

    pub(crate) fn address(self) -> Result<Address> {
        let bytes = self.text().ok().and_then(|text| parse_hex(&text));
        bytes.map(Address::from).ok_or_else(|| self.expected("an address of 40 hexadecimal digits"))
    }

    pub(crate) fn word(self) -> Result<B256> {
        let bytes = self.text().ok().and_then(|text| parse_hex(&text));
        bytes.map(B256::from).ok_or_else(|| self.expected("64 hexadecimal digits"))
    }

    /// An error that quotes the value, followed by `cause`: for example, `-1 is negative`.
    pub(crate) fn fault(self, cause: impl Display) -> InputError {
        InputError::new(format_args!("{self} {cause}"))
    }

    pub(crate) fn expected(self, what: &str) -> InputError {
        InputError::new(format_args!("expected {what}, found {self}"))
    }

    fn read<T: Deserialize<'a>>(self, what: &str) -> Result<T> {
        serde_json::from_str(self.source()).map_err(|_| self.expected(what))
    }
}

impl Display for Json<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.source().as_bytes() {
            [b'{', ..] => f.write_str("an object"),
            [b'[', ..] => f.write_str("a list"),
            _ => f.write_str(&shortened(self.source(), 80)),
        }
    }
}

impl<'a> Object<'a> {
    pub(crate) fn fields(&self) -> impl Iterator<Item = (&str, Json<'a>)> {
        self.0.iter().map(|(Text(name), value)| (name.trim(), *value))
    }

    /// A field that may be absent or null. Its name may be in any letter case.
    pub(crate) fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(Json<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut found = self.fields().filter(|(field, _)| field.eq_ignore_ascii_case(name));
        let value = found.next().map(|(_, value)| value).filter(|value| value.source() != "null");
        if found.next().is_some() {
            return Err(InputError::new("is given twice").within(name));
        }
        value.map(read).transpose().map_err(|error| error.within(name))
    }

    pub(crate) fn required<T>(
        &self,
        name: &str,
        read: impl FnOnce(Json<'a>) -> Result<T>,
    ) -> Result<T> {
        self.optional(name, read)?.ok_or_else(|| InputError::new("is missing").within(name))
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        from.deserialize_map(Object(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> std::result::Result<Self, A::Error> {
        while let Some(field) = map.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}

/// Reads a list of at most this many entries.
struct AtMost(usize);

impl<'de> Visitor<'de> for AtMost {
    type Value = Vec<Json<'de>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a list of at most {} entries", self.0)
    }

    fn visit_seq<A>(self, mut list: A) -> std::result::Result<Self::Value, A::Error>
    where
        A: SeqAccess<'de>,
    {
        let mut items = Vec::new();
        while let Some(item) = list.next_element()? {
            if items.len() == self.0 {
                return Err(de::Error::invalid_length(self.0 + 1, &self));
            }
            items.push(item);
        }
        Ok(items)
    }
}

/// Exactly `N` bytes of hexadecimal in any letter case. No checksum is asked for.
pub(crate) fn parse_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    let text = text.trim();
    let digits = strip_hex_prefix(text).unwrap_or(text);
    (digits.len() == 2 * N).then(|| hex::decode_to_array(digits).ok()).flatten()
}

fn strip_hex_prefix(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

pub(crate) fn syntax_error(error: &serde_json::Error, text: &str) -> InputError {
    let (line, column) = (error.line(), error.column());
    if error.is_eof() {
        return InputError::new(format_args!("is cut off: the JSON ends early at line {line}"));
    }
    let start: usize = text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    let split = text.split_at_checked((start + column).saturating_sub(1));
    InputError::new(match split.and_then(|(before, rest)| common_slip(before, rest)) {
        Some(slip) => format!("is not valid JSON: {slip} at line {line} column {column}"),
        None => format!("is not valid JSON: {error}"),
    })
}

/// Names the mistake at the start of `rest`, if it is syntax that other languages allow.
fn common_slip(before: &str, rest: &str) -> Option<&'static str> {
    let starts = |starts: &[&str]| starts.iter().any(|start| rest.starts_with(start));
    let slips = [
        (starts(&["```"]), "a Markdown fence"),
        (starts(&["//", "/*", "#"]), "a comment"),
        (starts(&["NaN", "Infinity"]), "a number that is not finite"),
        (starts(&["'", "“"]), "text that is not in plain double quotes"),
        (starts(&["}", "]"]) && before.trim_end().ends_with(','), "a trailing comma"),
    ];
    slips.into_iter().find_map(|(applies, slip)| applies.then_some(slip))
}

pub(crate) fn check_depth(text: &str) -> Result<()> {
    let (mut depth, mut in_string) = (0_usize, false);
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => _ = bytes.next(),
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Err(InputError::new(format_args!(
                "is nested deeper than the limit of {MAX_DEPTH} levels"
            )));
        }
    }
    Ok(())
}
