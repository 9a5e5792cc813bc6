//! One self-contained web page about a run, or about its shards together.

mod charts;
mod findings;
mod page;
mod shards;

use std::io::{self, Write};
use std::path::Path;

use self::findings::Findings;
use self::shards::Shards;
use super::error::{HistoryError, StoreError};
use super::store::is_sqlite;
use super::totals::Totals;

/// What a report says at its top.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// The figures of all the blocks.
    pub totals: Totals,
    /// Gaps, overlaps and differences between the databases, a sentence each.
    pub notices: Vec<String>,
}

/// Writes the report of one or more run databases of one chain, which it does not change.
///
/// It shows the given pass of each, or else the latest. Pass 1 is the run that recorded the blocks.
pub fn write_report(
    databases: &[impl AsRef<Path>],
    pass: Option<u32>,
    out: impl AsRef<Path>,
) -> Result<Report, HistoryError> {
    let out = out.as_ref();
    if is_sqlite(out) {
        return Err(StoreError::refused("is a database, and a report would overwrite it").at(out));
    }
    let shards = Shards::open(databases.iter().map(AsRef::as_ref), pass)?;
    let mut findings = Findings::new(shards.run.profit_token.clone(), shards.span);
    shards.visit(|entry| findings.add(entry))?;
    let html = page::render(&shards, &findings).map_err(io::Error::other)?;
    walras_pools::replace_file(out, |mut file| file.write_all(html.as_bytes()))
        .map_err(|error| StoreError::from(error).at(out))?;
    Ok(Report { totals: findings.tally.totals().clone(), notices: shards.notices })
}
