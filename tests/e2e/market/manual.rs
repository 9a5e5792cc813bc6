//! What the manual and the shipped files tell people to do works as written.

use std::fs;

use crate::support::{Finish, shipped, walras};

/// Runs each command of a page's `sh` blocks that needs no more than the example market, and gives
/// their names.
fn run_offline_commands(page: &str) -> Vec<String> {
    let text = fs::read_to_string(shipped(page)).unwrap().replace("\\\n", " ");
    let blocks = text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let mut names = Vec::new();
    for line in blocks.flat_map(str::lines).filter(|line| line.contains("example-market.json")) {
        let starts = ["walras ", "cargo run --release -- "];
        let arguments = starts.iter().find_map(|start| line.strip_prefix(start));
        let words = arguments.unwrap_or_else(|| panic!("{page}: {line}")).split_whitespace();
        let words: Vec<_> = words.take_while(|word| !["#", "|", ">"].contains(word)).collect();
        if ["solve", "route"].contains(&words[0]) {
            let printed = walras().current_dir(shipped("")).args(&words).succeeds();
            assert!(printed.contains("optimal"), "{page}: {line}: {printed}");
            names.push(words[0].to_owned());
        }
    }
    names
}

#[test]
fn the_offline_commands_run_as_written() {
    for page in ["README.md", "docs/formats.md"] {
        let names = run_offline_commands(page);
        assert!(["solve", "route"].iter().all(|name| names.contains(&name.to_string())), "{page}");
    }
}

#[test]
fn the_example_of_the_other_venues_trades_with_each_of_them() {
    let printed = walras().arg("solve").arg(shipped("config/example-venues.json")).succeeds();
    for part in ["optimal", "Uniswap v4", "Curve", "Balancer stable"] {
        assert!(printed.contains(part), "{part}: {printed}");
    }
}
