//! `demo`, `run`, `dry-run`, `deploy` and `withdraw`, on anvil.

mod backrun;
mod blame;
mod builder;
mod bundle;
mod demo;
mod dry_run;
mod gates;
mod leaks;
mod limits;
mod minefield;
mod operations;
mod promises;
mod public;
mod refusals;
mod round_trips;
mod simulation;
mod stage;
mod venues;
mod versions;
mod walkthrough;
