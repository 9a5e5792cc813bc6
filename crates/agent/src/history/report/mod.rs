//! One self-contained web page about a run, or about its shards together.

mod charts;
mod findings;
mod page;
mod shards;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use self::findings::Findings;
use self::shards::Shards;
use super::error::Fault;
use super::store::is_sqlite;
use super::{HistoryError, Totals};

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
        return Err(Fault::refused("is a database, and a report would overwrite it").at(out));
    }
    let shards = Shards::open(databases.iter().map(AsRef::as_ref), pass)?;
    let mut findings = Findings::new(shards.run.profit_token.clone(), shards.span);
    shards.visit(|entry| findings.add(entry))?;
    let html = page::render(&shards, &findings).map_err(io::Error::other)?;
    save(out, &html).map_err(|error| Fault::from(error).at(out))?;
    Ok(Report { totals: findings.tally.totals().clone(), notices: shards.notices })
}

/// A failure leaves any earlier report as it was.
fn save(path: &Path, html: &str) -> io::Result<()> {
    // Renaming would replace a link, a pipe or a device instead of writing to it.
    if path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
        return fs::write(path, html);
    }
    let draft = path.with_added_extension("tmp");
    let saved = File::create(&draft)
        .and_then(|mut file| file.write_all(html.as_bytes()).and_then(|()| file.sync_all()))
        .and_then(|()| fs::rename(&draft, path));
    saved.inspect_err(|_| _ = fs::remove_file(&draft))
}
