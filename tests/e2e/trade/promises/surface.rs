//! All that a program can rely on in the binary, as lines that can be compared between releases.

use std::collections::BTreeSet;

use serde_json::Value;

#[derive(Default)]
pub(super) struct Surface(BTreeSet<String>);

impl Surface {
    pub(super) fn has(&self, line: &str) -> bool {
        self.0.contains(line)
    }

    pub(super) fn text(&self) -> String {
        self.0.iter().map(|line| format!("{line}\n")).collect()
    }

    /// Each flag in a command's `-h`, with the name of its value, its choices and its default.
    pub(super) fn add_flags(&mut self, command: &str, help: &str) {
        let options = help.split_once("Options:\n").unwrap().1.split("\n\n").next().unwrap();
        let mut flag = "";
        for line in options.lines().map(str::trim) {
            if line.starts_with('-') {
                flag = line.split("  ").next().unwrap();
                self.0.insert(format!("flag {command} {flag}"));
            }
            let note = |name: &str| Some(line.split_once(name)?.1.split_once(']')?.0);
            for choice in note("[possible values: ").into_iter().flat_map(|all| all.split(", ")) {
                self.0.insert(format!("flag {command} {flag} takes {choice}"));
            }
            // A default of several words is a description, which may be reworded.
            let default = note("[default: ").filter(|default| !default.contains(' '));
            self.0.extend(default.map(|default| format!("flag {command} {flag} is {default}")));
        }
    }

    /// Each series of a Prometheus page, with its labels and its type.
    pub(super) fn add_metrics(&mut self, page: &str) {
        for line in page.lines().filter(|line| !line.is_empty()) {
            if let Some(name_and_type) = line.strip_prefix("# TYPE ") {
                self.0.insert(format!("metric {name_and_type}"));
            } else if !line.starts_with('#') && !line.contains("le=\"") {
                self.0.insert(format!("metric {}", line.rsplit_once(' ').unwrap().0));
            }
        }
    }

    /// Each setting with the value that the binary understood, so that a change of unit shows too.
    pub(super) fn add_settings(&mut self, settings: &Value) {
        let lines = leaves(settings, String::new());
        self.0.extend(lines.iter().map(|(path, value)| format!("setting {path} = {value}")));
    }

    /// Each field of what a command printed, with its type.
    pub(super) fn add_json(&mut self, command: &str, printed: &Value) {
        let lines = leaves(printed, String::new());
        self.0
            .extend(lines.iter().map(|(path, it)| format!("json {command} {path}: {}", kind(it))));
    }
}

/// Every value that is neither a container nor null, with its path. `*` stands for any address.
fn leaves(value: &Value, path: String) -> Vec<(String, &Value)> {
    match value {
        Value::Null => Vec::new(),
        Value::Array(items) => {
            items.iter().flat_map(|it| leaves(it, format!("{path}[]"))).collect()
        }
        Value::Object(fields) => {
            let step =
                |key: &str| format!("{path}.{}", if key.starts_with("0x") { "*" } else { key });
            fields.iter().flat_map(|(key, field)| leaves(field, step(key))).collect()
        }
        _ => vec![(path, value)],
    }
}

fn kind(value: &Value) -> &'static str {
    match value {
        Value::String(text) if text.strip_prefix("0x").is_some_and(|it| is_in_base(it, 16)) => {
            "hex"
        }
        Value::String(text) if is_in_base(text.trim_start_matches('-'), 10) => "decimal string",
        Value::String(_) => "string",
        Value::Number(number) if number.is_f64() => "float",
        Value::Number(_) => "integer",
        _ => "boolean",
    }
}

fn is_in_base(digits: &str, base: u32) -> bool {
    !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(base))
}
