//! The arguments that every command shares.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::commands::Command;
use crate::error::{BAD_INPUT, hide_urls};
use crate::logging::LogArgs;

/// An arbitrage agent for Ethereum that solves the whole market as one convex problem.
#[derive(Debug, Parser)]
#[command(
    name = "walras",
    version,
    propagate_version = true,
    after_help = "Examples:
  walras demo                            Watch it work on a private chain
  walras run --rpc ws://127.0.0.1:8546   Follow a node and log what it would trade
  walras help solve                      Read about one command

Exit status: 0 done, 1 failed while running, 2 bad arguments or input."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) logs: LogArgs,
}

impl Cli {
    /// The process's arguments, or the exit status once help or a complaint has been printed.
    pub(crate) fn read() -> Result<Self, ExitCode> {
        Self::try_parse().map_err(|error| {
            let text = error.to_string();
            let hidden = hide_urls(&text);
            // A misplaced endpoint would be quoted back, key and all. Help quotes nothing.
            if hidden != text && error.context().next().is_some() {
                _ = io::stderr().write_all(hidden.as_bytes());
            } else {
                _ = error.print();
            }
            if error.use_stderr() { ExitCode::from(BAD_INPUT) } else { ExitCode::SUCCESS }
        })
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_count_and_block_number_is_read_as_people_type_it() {
        for start in [
            "demo --blocks",
            "run --until-block",
            "dry-run --until-block",
            "snapshot --out m.json --block",
            "replay --to 1 --from",
            "replay --from 1 --to",
        ] {
            let parse = |number| {
                let parsed = Cli::try_parse_from(format!("walras {start} {number}").split(' '));
                parsed.map(|cli| format!("{cli:?}")).map_err(|error| error.to_string())
            };
            assert!(parse("1000").unwrap().contains("1000"), "{start}");
            assert_eq!([parse("1_000"), parse("1e3")], [parse("1000"), parse("1000")]);
            assert!(parse("1,000").unwrap_err().contains("comma"), "{start}");
        }
    }

    #[test]
    fn every_command_has_examples_that_parse() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let start = format!("walras {}", command.get_name());
            let examples: Vec<_> =
                help.lines().filter_map(|l| Some(&l[l.find(&start)?..])).collect();
            assert!(!examples.is_empty(), "`{start}` has no example");
            for example in examples {
                // Two spaces start a remark, and the shell takes what follows a pipe or a redirect.
                let words = example.split("  ").next().unwrap().split(' ');
                let words = words.take_while(|word| !["|", ">", ">>", "#"].contains(word));
                if let Err(error) = Cli::try_parse_from(words) {
                    panic!("`{example}`: {error}");
                }
            }
        }
    }
}
