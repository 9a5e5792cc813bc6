//! Standard output: JSON for programs; symbols, whole amounts and tables for people.

mod amounts;
mod swaps;
mod table;

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) use amounts::{amount, label, signed_amount};
use serde::Serialize;
pub(crate) use swaps::swaps_table;
pub(crate) use table::{Align, Table};

static CLOSED: AtomicBool = AtomicBool::new(false);

/// Prints a line. Unlike `println!` it returns an error when the reader has gone, and a command
/// that then fails exits quietly.
pub(crate) fn line(text: impl Display) -> io::Result<()> {
    let text = format!("{text}\n");
    let mut stdout = io::stdout().lock();
    stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()).map_err(|error| {
        CLOSED.store(error.kind() == io::ErrorKind::BrokenPipe, Ordering::Relaxed);
        io::Error::new(error.kind(), format!("cannot write to standard output: {error}"))
    })
}

/// Prints a value as one line of JSON.
pub(crate) fn json(value: &impl Serialize) -> io::Result<()> {
    line(serde_json::to_string(value)?)
}

/// Whether a write has found standard output closed.
pub(crate) fn is_closed() -> bool {
    CLOSED.load(Ordering::Relaxed)
}

/// Such as `1 swap` or `2 swaps`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
