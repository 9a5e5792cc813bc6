//! The memory of a whole `walras run --state`, as it follows a large market. Linux only.
//!
//! `cargo build --release && cargo bench --bench memory -- [POOLS] [BLOCKS]`

mod node;

use std::collections::BTreeMap;
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Command;
use tokio::sync::watch;
use tokio::time::timeout;
use walras_bench::memory::{peak_kib, resident_kib};

use self::node::MockNode;

/// A block follows when the last has been planned, or after this long.
const BLOCK_TIME: Duration = Duration::from_millis(10);
/// But one block in so many is always planned to its end.
const PLANNED_EVERY: u64 = 100;

#[tokio::main]
async fn main() -> Result<()> {
    let mut sizes = env::args().skip(1).filter_map(|word| word.parse::<u64>().ok());
    let (pools, blocks) = (sizes.next().unwrap_or(100_000), sizes.next().unwrap_or(10_000));
    ensure!(pools >= 1000 && blocks >= 10, "ask for 1000 pools and 10 blocks at least");
    // This program is in the `deps` folder beside the binary.
    let walras = env::current_exe()?.with_file_name("../walras");
    let (node, folder) = (Arc::new(MockNode::new(pools, Duration::ZERO, 1)), tempfile::tempdir()?);
    let (first, url) = (node.head(), node.clone().serve().await?);
    fs::write(folder.path().join("walras.toml"), MockNode::settings(&url))?;

    let started = Instant::now();
    let mut daemon = Command::new(&walras)
        .args(["run", "--config", "walras.toml", "--state", "state.json", "--json"])
        .args(["--until-block", &(first + blocks + 1).to_string()])
        .current_dir(folder.path())
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .with_context(|| format!("cannot start {}: build it first", walras.display()))?;
    let process = daemon.id().context("walras has ended")?;
    let mut records = BufReader::new(daemon.stdout.take().context("no output")?).lines();
    let (report, mut handled) = watch::channel(0);
    let statuses = tokio::spawn(async move {
        let mut statuses = BTreeMap::<_, u64>::new();
        while let Ok(Some(line)) = records.next_line().await {
            let record: Value = serde_json::from_str(&line).unwrap_or_default();
            *statuses.entry(record["status"].as_str().map(str::to_owned)).or_default() += 1;
            report.send_replace(record["block"].as_u64().unwrap_or(0));
        }
        statuses
    });

    println!("| Blocks | Seconds | Resident MB | Peak MB |\n|---:|---:|---:|---:|");
    for count in 0..=blocks {
        let is_row = count % (blocks / 10) == 0;
        let patience =
            if is_row || count % PLANNED_EVERY == 0 { Duration::MAX } else { BLOCK_TIME };
        if let Ok(done) = timeout(patience, handled.wait_for(|&at| at >= first + count)).await {
            done.context("walras has ended")?;
        }
        if is_row {
            let [now, peak] =
                [resident_kib(process)?, peak_kib(process)?].map(|kib| kib as f64 * 1024.0 / 1e6);
            let seconds = started.elapsed().as_secs_f64();
            println!("| {count} | {seconds:.0} | {now:.0} | {peak:.0} |");
        }
        node.mine();
    }
    ensure!(daemon.wait().await?.success(), "walras has failed");
    let saved = walras_pools::Market::read(folder.path().join("state.json"))?;
    println!("\nThe checkpoint holds {} of {pools} pools.", saved.pools().len());
    for (status, count) in statuses.await? {
        println!("{count} blocks were {}.", status.unwrap_or_default());
    }
    Ok(())
}
