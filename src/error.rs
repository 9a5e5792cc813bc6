//! A failure as one line on standard error, and its exit status.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use walras_pools::printable;

use crate::logging::LogFormat;

/// The exit status for bad arguments or input. Any other failure exits with 1.
pub(crate) const BAD_INPUT: u8 = 2;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct BadInput(String);

/// An error that the user must mend in the arguments, the settings or a file.
pub(crate) fn bad_input(message: impl Display) -> anyhow::Error {
    BadInput(format!("{message:#}")).into()
}

/// The libraries' errors say for themselves whether the input is at fault.
fn is_bad_input(error: &(dyn Error + 'static)) -> bool {
    error.is::<BadInput>()
        || error.is::<walras_pools::InputError>()
        || error.downcast_ref().is_some_and(walras_ingest::IngestError::is_bad_input)
        || error.downcast_ref().is_some_and(walras_agent::Error::is_bad_input)
        || error.downcast_ref().is_some_and(walras_agent::history::HistoryError::is_bad_input)
        || error.is::<walras_pools::TokenError>()
}

/// Prints the error with its causes, and gives the exit status.
pub(crate) fn report(error: &anyhow::Error, format: LogFormat) -> ExitCode {
    let line = one_line(error);
    if format == LogFormat::Json && tracing::enabled!(tracing::Level::ERROR) {
        tracing::error!("{line}");
    } else {
        _ = writeln!(io::stderr(), "error: {line}");
    }
    if error.chain().any(is_bad_input) { ExitCode::from(BAD_INPUT) } else { ExitCode::FAILURE }
}

fn one_line(error: &anyhow::Error) -> String {
    let mut line = String::new();
    for cause in error.chain() {
        let cause = cause.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
        // Many errors already quote their source.
        if !line.contains(&cause) {
            line += if line.is_empty() { "" } else { ": " };
            line += &cause;
        }
    }
    printable(&line)
}

/// The text with every URL cut off after its scheme. For messages that quote what the user wrote:
/// an endpoint's key can stand in any later part.
pub(crate) fn hide_urls(text: &str) -> String {
    let mut parts = text.split("://");
    let mut hidden = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let word = &part[..part.find(char::is_whitespace).unwrap_or(part.len())];
        let url = word.trim_end_matches(['"', '\'', '`', ',']);
        hidden += "://…";
        hidden += &part[url.len()..];
    }
    hidden
}

#[cfg(test)]
mod tests {
    use anyhow::anyhow;

    use super::*;

    #[test]
    fn causes_are_joined_once_and_made_safe() {
        let error = anyhow!("disk\nfull\x1b[2J").context("write: disk full\x1b[2J").context("save");
        assert_eq!(one_line(&error), "save: write: disk full\u{fffd}[2J");
    }

    #[test]
    fn urls_keep_only_their_scheme() {
        let text = "found 'wss://me:key@a.example/key?k=key', or \"https://key.example\"";
        assert_eq!(hide_urls(text), "found 'wss://…', or \"https://…\"");
    }
}
