//! The binary in pipes and shells.

use std::io;

use serde_json::json;

use super::{Scratch, example, solve};
use crate::support::{Finish, walras};

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let mut completions = walras();
    completions.args(["completions", "bash"]);
    for mut command in [solve(example()), completions] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let output = command.stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_cannot_be_stored_is_a_failure() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let error = solve(example()).stdout(full).fails(1);
    assert!(error.contains("cannot write to standard output"), "{error}");
}

#[test]
fn no_escape_code_reaches_a_pipe_even_from_a_symbol() {
    let scratch = Scratch::new();
    let market = scratch.market(|market| market["tokens"][1]["symbol"] = json!("\x1b[2JUSDC"));
    let text = solve(market).succeeds();
    assert!(text.contains("\u{fffd}[2JUSDC") && !text.contains('\x1b'), "{text}");
    assert!(!walras().arg("--help").succeeds().contains('\x1b'));
}

#[test]
fn completions_know_the_commands_and_the_version_is_printed() {
    for shell in ["bash", "zsh", "fish"] {
        let script = walras().args(["completions", shell]).succeeds();
        assert!(script.contains("route") && script.contains("gas-price"), "{shell}");
    }
    let version = walras().arg("--version").succeeds();
    assert_eq!(version.trim(), concat!("walras ", env!("CARGO_PKG_VERSION")));
}
