//! What is wrong with the settings, in words that never quote an endpoint.

use std::fmt::{self, Display};

use config::{Config, ConfigError, Map, Value, ValueKind};
use walras_ingest::Venue;
use walras_pools::{AmountError, parse_units};

use crate::error::hide_urls;

/// A setting, and what is wrong with it.
pub(super) struct Complaint {
    pub(super) key: String,
    cause: String,
}

impl From<ConfigError> for Complaint {
    fn from(error: ConfigError) -> Self {
        match error {
            ConfigError::At { error, key, .. } => {
                let inner = Self::from(*error);
                Self {
                    key: join(&dotted(&key.unwrap_or_default()), &inner.key),
                    cause: inner.cause,
                }
            }
            ConfigError::Type { unexpected, expected, key, .. } => {
                let found = unexpected.to_string();
                let cause = match found.split('"').nth(1).map(|text| (text, parse_units(text, 0))) {
                    Some((text, Err(comma @ AmountError::Comma))) => format!("\"{text}\" {comma}"),
                    _ => format!("expected {expected}, found {found}"),
                };
                Self { key: dotted(&key.unwrap_or_default()), cause }
            }
            ConfigError::NotFound(key) => {
                Self { key: dotted(&key), cause: "is missing".to_owned() }
            }
            other => Self::from_serde(&other.to_string()),
        }
    }
}

impl Complaint {
    /// Narrows a complaint about a whole venue to the key at fault. serde reads a venue's keys only
    /// once it knows the kind, and then cannot name them. So each key is tried alone with the kind.
    pub(super) fn narrowed(self, config: &Config) -> Self {
        let is_venue = self.key.starts_with("venues[") && self.key.ends_with(']');
        let Some(table) = config.get_table(&self.key).ok().filter(|_| is_venue) else {
            return self;
        };
        let Some(kind) = table.get("kind") else { return self };
        let is_at_fault = |name: &&String| {
            let alone = Map::from([
                ("kind".to_owned(), kind.clone()),
                ((*name).clone(), table[*name].clone()),
            ]);
            let read = Value::new(None, ValueKind::Table(alone)).try_deserialize::<Venue>();
            read.is_err_and(|error| Self::from(error).cause == self.cause)
        };
        // With a wrong kind, every key fails.
        let name = table.keys().filter(is_at_fault).min_by_key(|&name| (name != "kind", name));
        Self { key: join(&self.key, name.map_or("", String::as_str)), ..self }
    }

    /// serde reports a wrong name only as text, with that name and the right ones in backticks.
    fn from_serde(message: &str) -> Self {
        let mut names = message.split('`').skip(1).step_by(2);
        let (written, known) = (names.next().unwrap_or_default(), names.collect::<Vec<_>>());
        if message.starts_with("unknown field") {
            let cause = format!("is not a setting; {}", suggest(written, &known));
            Self { key: written.to_owned(), cause }
        } else if message.starts_with("unknown variant") {
            let cause = format!("`{written}` is not known; {}", suggest(written, &known));
            Self { key: String::new(), cause }
        } else {
            Self { key: String::new(), cause: about_hex(message).unwrap_or(message).to_owned() }
        }
    }
}

impl Display for Complaint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.key.is_empty() { "" } else { ": " };
        f.write_str(&hide_urls(&format!("{}{separator}{}", self.key, self.cause)))
    }
}

/// What a complaint of the hex decoder means. It never quotes the text, which may be a misplaced key.
fn about_hex(message: &str) -> Option<&'static str> {
    // A few digits are read as an integer, in quotes or not.
    let is_integer = message.contains("represented as a hex string");
    if is_integer || message == "invalid string length" || message == "odd number of digits" {
        Some("has the wrong length: an address has 40 hexadecimal digits in quotes, a pool id 64")
    } else if message.starts_with("invalid character") {
        Some("has a character that is no hexadecimal digit")
    } else {
        None
    }
}

/// The library leaves out the dot between an index and a name.
fn dotted(key: &str) -> String {
    let key = key.replace("].", "]").replace(']', "].").replace("].[", "][");
    key.trim_end_matches('.').to_owned()
}

fn join(outer: &str, inner: &str) -> String {
    let dot = if outer.is_empty() || inner.is_empty() { "" } else { "." };
    format!("{outer}{dot}{inner}")
}

fn suggest(written: &str, known: &[&str]) -> String {
    let written = written.to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&written, name);
    let is_near = |name: &&&str| likeness(name) > 0.8 || strsim::osa_distance(&written, name) <= 1;
    match known.iter().filter(is_near).max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("expected one of {}", known.join(", ")),
    }
}

/// A TOML parser's message without its excerpt of the file, whose lines have a `|` in the margin.
pub(super) fn syntax(message: &str) -> String {
    let is_excerpt = |line: &str| {
        line.trim_start_matches(|c: char| c == ' ' || c.is_ascii_digit()).starts_with('|')
    };
    let lines: Vec<_> = message.lines().filter(|line| !is_excerpt(line)).collect();
    hide_urls(&lines.join(": "))
}
