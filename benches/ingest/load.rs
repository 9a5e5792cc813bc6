//! The first load of a large market, from a node that is 30 ms away.
//!
//! `cargo build --release && cargo bench --bench load -- [POOLS] [BINARY]`
//!
//! The baseline is the same load from a node that lets one answer travel at a time.

mod node;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tokio::process::Command;

use self::node::MockNode;

const LATENCY: Duration = Duration::from_millis(30);

#[tokio::main]
async fn main() -> Result<()> {
    let mut arguments = env::args().skip(1).filter(|argument| argument != "--bench");
    let pools: u64 = arguments.next().map_or(Ok(100_000), |text| text.parse())?;
    ensure!(pools >= 1000, "ask for 1000 pools at least");
    // This program is in the `deps` folder beside the binary.
    let built = env::current_exe()?.with_file_name("../walras");
    let walras = arguments.next().map_or(built, PathBuf::from);

    println!("{:<28}{:>10}{:>10}{:>8}", format!("{pools} pools"), "Requests", "Seconds", "Speed");
    let mut baseline = None;
    for (name, latency, lanes) in [
        ("30 ms, one at a time", LATENCY, 1),
        ("30 ms, side by side", LATENCY, 1000),
        ("No latency", Duration::ZERO, 1),
    ] {
        let (node, folder) = (Arc::new(MockNode::new(pools, latency, lanes)), tempfile::tempdir()?);
        fs::write(
            folder.path().join("walras.toml"),
            MockNode::settings(&node.clone().serve().await?),
        )?;
        let started = Instant::now();
        let output = Command::new(&walras)
            .args(["snapshot", "--config", "walras.toml", "--out", "market.json", "--json"])
            .current_dir(folder.path())
            .output()
            .await
            .with_context(|| format!("cannot start {}: build it first", walras.display()))?;
        let seconds = started.elapsed().as_secs_f64();
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        ensure!(
            serde_json::from_slice::<Value>(&output.stdout)?["pools"] == node.head() * 100,
            "pools are missing"
        );
        let (requests, speed) =
            (node.requests.load(Relaxed), *baseline.get_or_insert(seconds) / seconds);
        println!("{name:<28}{requests:>10}{seconds:>10.1}{speed:>7.1}x");
    }
    Ok(())
}
