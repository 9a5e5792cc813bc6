//! One swap after another through `walras solve --updates`, against an earlier build of the command.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use walras_bench::instances::{REAL_MARKETS, large_swaps};
use walras_bench::races::Races;
use walras_pools::{Market, MarketUpdate, Pool};

use crate::timing::{against, heading, ms, percentile, row};

const SWAPS: usize = 100;

/// Each command runs this often, by turns with the other.
const ROUNDS: usize = 3;

pub(crate) fn run() -> Result<()> {
    let Some(earlier) = std::env::var_os("WALRAS_EARLIER") else {
        println!("Not run: set WALRAS_EARLIER to the `walras` binary to compare with.");
        return Ok(());
    };
    heading(&["Market", "Walras", "Earlier build", "Net, of the earlier build's"]);
    let commands = [Path::new(env!("CARGO_BIN_EXE_walras")), Path::new(&earlier)];
    for real in REAL_MARKETS {
        let Races { market, changes, .. } = Races::new(&real.read()?, SWAPS)?;
        compare(&format!("{}, at rest", real.name), &market, &changes, commands)?;
    }
    let market = REAL_MARKETS[2].read()?;
    let changes: Vec<_> = large_swaps(&market, 1)?.take(SWAPS).collect();
    compare(&format!("{}, as recorded", REAL_MARKETS[2].name), &market, &changes, commands)
}

fn compare(name: &str, market: &Market, changes: &[Arc<Pool>], commands: [&Path; 2]) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let [snapshot, updates] = ["market.json", "updates.jsonl"].map(|file| folder.path().join(file));
    market.write(File::create(&snapshot)?)?;
    let mut lines = String::new();
    for (block, pool) in changes.iter().enumerate() {
        // Each line also undoes the one before.
        let undone = changes[..block].last().filter(|last| last.address != pool.address);
        let pools = undone.and_then(|last| market.pool(&last.address)).into_iter().chain([pool]);
        let update =
            MarketUpdate { block: block as u64, pools: pools.cloned().collect(), ..<_>::default() };
        lines += &(serde_json::to_string(&update)? + "\n");
    }
    fs::write(&updates, lines)?;

    let (mut times, mut nets) = ([Vec::new(), Vec::new()], [0.0; 2]);
    for (side, command) in (0..ROUNDS).flat_map(|_| commands.into_iter().enumerate()) {
        let mut solve = Command::new(command);
        solve.arg("solve").arg(&snapshot).arg("--updates").arg(&updates);
        let output = solve.args(["--gas-price", "1", "--json"]).output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        for line in String::from_utf8(output.stdout)?.lines().skip(1) {
            let plan: Value = serde_json::from_str(line)?;
            times[side].push(plan["seconds"].as_f64().context("a plan has no time")?);
            nets[side] +=
                plan["net_profit"].as_str().context("a plan has no net")?.parse::<f64>()?;
        }
    }
    let [ours, theirs] = times.map(|mut times| percentile(&mut times, 50));
    row(&[
        name.into(),
        ms(ours),
        against(theirs, ours),
        format!("{:.2}%", 100.0 * nets[0] / nets[1]),
    ]);
    Ok(())
}
