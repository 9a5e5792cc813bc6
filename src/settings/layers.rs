//! Lays the sources of settings over each other, and remembers which one set what.

use std::ffi::OsString;
use std::fs;
use std::path::Path;

use anyhow::Result;
use config::builder::{ConfigBuilder, DefaultState};
use config::{FileFormat, Format, Value, ValueKind};
use serde::de::DeserializeOwned;
use walras_pools::{parse_units, read_text};

use super::explain::{Complaint, syntax};
use crate::error::bad_input;

/// Room for a hundred thousand addresses, twice over.
const MAX_FILE_MIB: u64 = 16;

#[derive(Default)]
pub(super) struct Layers {
    /// Keys and their values, the later ones winning, each with the name of its source.
    entries: Vec<Assignment>,
}

struct Assignment {
    key: String,
    value: Value,
    source: String,
}

impl Layers {
    pub(super) fn add_file(&mut self, path: &Path) -> Result<()> {
        let source = path.display().to_string();
        if fs::metadata(path).is_ok_and(|file| file.len() > MAX_FILE_MIB << 20) {
            return Err(bad_input(format!(
                "{source}: is larger than the limit of {MAX_FILE_MIB} MiB"
            )));
        }
        self.add_toml(&source, &read_text(path)?)
    }

    pub(super) fn add_toml(&mut self, source: &str, text: &str) -> Result<()> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let sections = FileFormat::Toml
            .parse(None, &text)
            .map_err(|error| bad_input(format!("{source}: {}", syntax(&error.to_string()))))?;
        for (key, value) in sections {
            self.entries.push(Assignment { key, value, source: source.to_owned() });
        }
        Ok(())
    }

    /// Takes the variables named `WALRAS_SECTION__KEY`. A list is written as in TOML.
    pub(super) fn add_variables(
        &mut self,
        variables: impl Iterator<Item = (OsString, OsString)>,
    ) -> Result<()> {
        for (name, text) in variables {
            let name = name.to_string_lossy();
            if name == "WALRAS_RPC_URL" {
                tracing::warn!("{name} is not read: did you mean WALRAS_RPC__URL?");
            }
            let Some(key) = name.strip_prefix("WALRAS_").filter(|key| key.contains("__")) else {
                continue;
            };
            let text = text.to_str().ok_or_else(|| bad_input(format!("{name}: is not UTF-8")))?;
            if !text.trim().is_empty() {
                self.add_flag(&name, &key.to_lowercase().replace("__", "."), text)?;
            }
        }
        Ok(())
    }

    pub(super) fn add_flag(&mut self, source: &str, key: &str, text: &str) -> Result<()> {
        let value = if text.trim_start().starts_with('[') {
            let parsed = FileFormat::Toml.parse(None, &format!("list = {text}")).ok();
            parsed.and_then(|mut table| table.remove("list")).ok_or_else(|| {
                bad_input(format!("{source}: write a list as in TOML: [\"one\", \"two\"]"))
            })?
        } else {
            Value::from(text)
        };
        self.entries.push(Assignment { key: key.to_owned(), value, source: source.to_owned() });
        Ok(())
    }

    pub(super) fn read<T: DeserializeOwned>(&self) -> Result<T> {
        // One layer at a time, since overrides are applied in no fixed order.
        let mut config = config::Config::default();
        for Assignment { key, value, source } in &self.entries {
            if let Some((key, word)) = find_switch(key, value) {
                return Err(bad_input(format!("{source}: {key}: takes a value, not `{word}`")));
            }
            let builder = ConfigBuilder::<DefaultState>::default().add_source(config);
            config = builder
                .set_override(key, respell(value.clone()))
                .and_then(|builder| builder.build())
                .map_err(|_| {
                    bad_input(format!("{source}: `{key}` is not the name of a setting"))
                })?;
        }
        let read = config.clone().try_deserialize();
        read.map_err(|error| self.explain(&Complaint::from(error).narrowed(&config)))
    }

    fn explain(&self, complaint: &Complaint) -> anyhow::Error {
        let is_within = |inner: &str, outer: &str| {
            inner
                .strip_prefix(outer)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let mut latest_first = self.entries.iter().rev();
        let entry = latest_first.clone().find(|entry| is_within(&complaint.key, &entry.key));
        let entry =
            entry.or_else(|| latest_first.find(|entry| is_within(&entry.key, &complaint.key)));
        bad_input(format!("{}: {complaint}", entry.map_or("settings", |entry| &entry.source)))
    }
}

/// A key that is set to a word such as `off`. No setting is a switch, and the library would read
/// the word as 0 or 1.
fn find_switch(key: &str, value: &Value) -> Option<(String, String)> {
    match &value.kind {
        ValueKind::Table(table) => {
            table.iter().find_map(|(name, value)| find_switch(&format!("{key}.{name}"), value))
        }
        ValueKind::Array(list) => list.iter().find_map(|value| find_switch(key, value)),
        other => {
            let word = other.to_string().trim().to_lowercase();
            let is_switch = ["true", "false", "yes", "no", "on", "off"].contains(&word.as_str());
            is_switch.then(|| (key.to_owned(), word))
        }
    }
}

/// Gives every number one spelling: whole ones become integers, in quotes or not, and fractions
/// become text. Either converts to what a setting expects, and no fraction is rounded in silence.
fn respell(value: Value) -> Value {
    let kind = match value.kind {
        ValueKind::Table(table) => {
            ValueKind::Table(table.into_iter().map(|(key, value)| (key, respell(value))).collect())
        }
        ValueKind::Array(list) => ValueKind::Array(list.into_iter().map(respell).collect()),
        ValueKind::Float(number) => respell_text(&number.to_string()),
        ValueKind::String(text) => respell_text(text.trim()),
        other => other,
    };
    Value::new(None, kind)
}

fn respell_text(text: &str) -> ValueKind {
    let integer = match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        // Longer ones are addresses, even with many leading zeros.
        Some(digits) if digits.len() > 16 => return ValueKind::String(format!("0x{digits}")),
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None if text.len() >= 40 => None,
        None if text.contains(['e', 'E']) => {
            parse_units(text, 0).ok().and_then(|n| n.try_into().ok())
        }
        None => text.replace('_', "").parse().ok(),
    };
    integer.map_or_else(|| ValueKind::String(text.to_owned()), ValueKind::I64)
}
