//! `walras report`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use walras_agent::history::write_report;
use walras_pools::printable;

use crate::commands::totals::summarise;
use crate::output;

/// Write one self-contained web page about a run, or about its shards together
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras report run.db --out report.html
  walras report shard-1.db shard-2.db --out report.html")]
pub(crate) struct ReportArgs {
    /// Files that --db wrote, all of one chain
    #[arg(value_name = "DB", required = true)]
    databases: Vec<PathBuf>,
    /// The page to write
    #[arg(long, value_name = "FILE.html")]
    out: PathBuf,
    /// Which results to show: 1 is the recording run, and each offline replay adds one [default:
    /// the latest]
    #[arg(long, value_name = "N")]
    pass: Option<u32>,
}

impl ReportArgs {
    pub(super) fn run(self) -> Result<()> {
        let report = write_report(&self.databases, self.pass, &self.out)?;
        output::line(printable(&format!("Wrote {}", self.out.display())))?;
        for notice in &report.notices {
            output::line(printable(notice))?;
        }
        summarise(&report.totals, false)
    }
}
