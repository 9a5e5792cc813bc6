//! The totals with which a run ends.

use anyhow::Result;
use walras_agent::history::Totals;

use crate::output::{self, Align, Table};

fn totals_table(totals: &Totals) -> Table<3> {
    let mut table = Table::new([("", Align::Left); 3]);
    let paying = format!("{} with a plan that pays, {} failed", totals.profitable, totals.failed);
    table.row(["Blocks", &totals.blocks.to_string(), &paying]);
    if let Some((block, net)) = totals.best {
        table.row(["Best block", &totals.amount(net), &format!("after gas, at block {block}")]);
        let repeats = "repeats whatever stood for more than one block";
        table.row(["Sum of blocks", &totals.amount(totals.net_with_repeats), repeats]);
    }
    let Totals { backruns, rivals, .. } = totals;
    if backruns.count > 0 {
        let behind = format!(
            "after gas, behind {}",
            output::count(backruns.count as usize, "mined transaction")
        );
        table.row(["Back-runs", &totals.amount(backruns.amount), &behind]);
    }
    if rivals.count > 0 {
        let ours = totals.amount(totals.gross_beside_rivals);
        let beside = format!(
            "before gas, from {} of those gaps; Walras would have had {ours}",
            rivals.count
        );
        table.row(["Real searchers", &totals.amount(rivals.amount), &beside]);
    }
    let once = "counts each opportunity once, at its best; assumes first place in each block";
    table.row(["Net total", &totals.amount(totals.net), once]);
    table
}

/// Ends a run with its totals: on standard output, or in the log if that is for JSON.
pub(crate) fn summarise(totals: &Totals, json: bool) -> Result<()> {
    if json {
        tracing::info!(
            blocks = totals.blocks,
            profitable = totals.profitable,
            failed = totals.failed,
            backruns = totals.backruns.count,
            net = totals.amount(totals.net),
            "total with each opportunity once, assuming first place in each block"
        );
        return Ok(());
    }
    Ok(output::line(format_args!("\n{}", totals_table(totals)))?)
}
