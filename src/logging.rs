//! Logs on standard error, as text or JSON.

use std::env;
use std::io::{self, IsTerminal};

use anyhow::{Context, Result};
use clap::{ArgAction, Args, ValueEnum};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{EnvFilter, Layer, fmt, registry};

#[derive(Debug, Args)]
#[command(next_help_heading = "Logs")]
pub(crate) struct LogArgs {
    /// How to write logs to standard error
    #[arg(id = "log_format", long = "log-format", value_name = "FORMAT")]
    #[arg(global = true, default_value = "text")]
    pub(crate) format: LogFormat,
    /// Log more; twice for everything. RUST_LOG can name single modules
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
    /// Log only warnings and errors
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

impl LogArgs {
    /// A command that `is_narrated` prints what the agent does, so by default the log leaves that out.
    pub(crate) fn install(&self, is_narrated: bool) -> Result<()> {
        let level = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into());
        let level = match (self.quiet, self.verbose) {
            (true, _) => level.parse_lossy("warn"),
            (_, 0) if is_narrated && env::var_os("RUST_LOG").is_none() => {
                level.parse_lossy("info,walras_agent=warn")
            }
            (_, 0) => level.from_env_lossy(),
            (_, 1) => level.parse_lossy("debug"),
            _ => level.parse_lossy("trace"),
        };
        // The transport libraries put whole URLs, keys included, in their events and spans. So only
        // our own pass, whatever the level, and the `log` crate is not bridged.
        let ours = filter_fn(|metadata| metadata.target().starts_with("walras"));

        let lines = fmt::layer().with_writer(io::stderr).log_internal_errors(false);
        let lines = match self.format {
            LogFormat::Text => lines.with_ansi(use_colour()).with_target(self.verbose > 0).boxed(),
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
        };
        tracing::subscriber::set_global_default(registry().with(lines).with(level).with(ours))
            .context("cannot start logging")
    }
}

fn use_colour() -> bool {
    io::stderr().is_terminal()
        && env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && env::var_os("TERM").is_none_or(|term| term != "dumb")
}
