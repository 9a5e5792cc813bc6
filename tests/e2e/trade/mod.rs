//! `demo`, `run`, `dry-run`, `deploy` and `withdraw`, on anvil.

mod blame;
mod bundle;
mod demo;
mod dry_run;
mod minefield;
mod operations;
mod public;
mod refusals;
mod simulation;
mod stage;
mod versions;
