//! The memory of a process, as Linux reports it.

use std::fmt::Display;

use anyhow::{Context, Result};

/// The resident memory now, in KiB. `process` is an id, or `self`.
pub fn resident_kib(process: impl Display) -> Result<u64> {
    status(process, "VmRSS:")
}

/// The most resident memory so far, in KiB.
pub fn peak_kib(process: impl Display) -> Result<u64> {
    status(process, "VmHWM:")
}

fn status(process: impl Display, name: &str) -> Result<u64> {
    let text = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = text.lines().find_map(|line| line.strip_prefix(name));
    Ok(line
        .with_context(|| format!("Linux gives no {name}"))?
        .trim_end_matches("kB")
        .trim()
        .parse()?)
}
