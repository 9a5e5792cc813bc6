//! `walras doctor`.

use alloy::providers::Provider;
use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use tokio::task::block_in_place;
use walras_anvil::Anvil;
use walras_executor::ExecutorVersion;
use walras_ingest::{Check, Node, Verdict};

use crate::output::{self, Align, Table};
use crate::settings::{ChainArgs, Settings};

/// Say what this endpoint and these settings can and cannot do. Changes nothing
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras doctor --rpc ws://127.0.0.1:8546
  walras doctor --config walras.toml --json

It exits with 1 if a check has failed; what is only limited does not count.")]
pub(crate) struct Doctor {
    #[command(flatten)]
    chain: ChainArgs,
    /// Print the checks as JSON
    #[arg(long)]
    json: bool,
}

impl Doctor {
    pub(super) async fn run(self) -> Result<()> {
        let settings = self.chain.load()?;
        let node = Node::connect(settings.node()).await?;
        let mut checks = node.diagnose().await?;
        checks.push(check_backrun(&node, &settings).await);
        checks.push(check_anvil());
        checks.extend(check_executor(&node, &settings).await);
        if self.json {
            output::json(&json!({"checks": checks}))?;
        } else {
            output::line(table(&checks))?;
        }
        let failed = checks.iter().filter(|check| check.verdict == Verdict::Failed).count();
        ensure!(failed == 0, "{failed} of {} checks failed", checks.len());
        Ok(())
    }
}

async fn check_backrun(node: &Node, settings: &Settings) -> Check {
    let name = "back-running";
    if let Err(error) = settings.backrun.check(node).await {
        return Check::limited(name, error.to_string(), "only `--backrun` needs it");
    }
    if node.has_tracer().await {
        Check::ok(name, "the node serves all that it uses; feeds are not tried here")
    } else {
        let advice =
            "a pending swap takes about 9 calls and 3 to 5 round trips, in place of 2 and 2";
        Check::limited(name, "the node does not serve debug_traceCall", advice)
    }
}

fn check_anvil() -> Check {
    match Anvil::find() {
        Some(path) => Check::ok("anvil", path.display().to_string()),
        None => Check::limited(
            "anvil",
            "it is neither on PATH nor installed yet",
            "`dry-run` and `demo` install it with npm; without Node.js, put Foundry's anvil on PATH",
        ),
    }
}

async fn check_executor(node: &Node, settings: &Settings) -> Vec<Check> {
    let (name, deploy) = ("executor", "run `walras deploy` and set executor.address");
    let Some(address) = settings.executor.address else {
        let advice = format!("only `run --submit` needs one: {deploy}");
        return vec![Check::limited(name, "none is set", advice)];
    };
    let found = match node.provider().get_code_at(address).latest().await {
        Ok(code) => ExecutorVersion::of(&code),
        Err(error) => return vec![Check::failed(name, error.to_string(), "try again")],
    };
    let Some((version, owner)) = found else {
        let finding = format!("{address} is not this release's executor, nor an earlier one");
        return vec![Check::failed(name, finding, deploy)];
    };
    let finding = format!("{address} is owned by {owner}");
    let outdated = version.upgrade().map(|news| {
        let finding = format!("version {} lacks {news}", version.number());
        Check::limited(
            "executor version",
            finding,
            format!("it trades the rest; for all, withdraw from it, {deploy}"),
        )
    });
    let owned = match block_in_place(|| settings.key.load()).map(|key| key.address()) {
        Ok(signer) if signer == owner => Check::ok(name, finding + ", whose key is set"),
        Ok(signer) => Check::failed(
            name,
            format!("{finding}, but the key is that of {signer}"),
            format!("use the owner's key, or {deploy}"),
        ),
        Err(error) => {
            Check::limited(name, finding, format!("`run --submit` needs its key, but {error}"))
        }
    };
    outdated.into_iter().chain([owned]).collect()
}

fn table(checks: &[Check]) -> Table<3> {
    let mut table = Table::new([("", Align::Left); 3]);
    for check in checks {
        let verdict = match check.verdict {
            Verdict::Ok => "ok",
            Verdict::Limited => "limited",
            _ => "FAILED",
        };
        table.row([verdict, check.name, &check.finding]);
        if let Some(advice) = &check.advice {
            table.row(["", "", &format!("→ {advice}")]);
        }
    }
    table
}
