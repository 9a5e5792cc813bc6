//! `walras snapshot`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use tokio::task::block_in_place;
use walras_ingest::{Node, Snapshot};

use crate::settings::ChainArgs;
use crate::{number, output};

/// Save the market at one block, for `solve`, `route`, `demo --snapshot` or `run --state`
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras snapshot --rpc ws://127.0.0.1:8546 --out market.json
  walras snapshot --config walras.toml --block 19000000 --out market.json")]
pub(crate) struct Save {
    #[command(flatten)]
    chain: ChainArgs,
    /// The block, instead of the head. An old one needs an archive node
    #[arg(long, value_name = "N", value_parser = number::whole)]
    block: Option<u64>,
    /// The file to write. It is replaced only once the whole market has been read
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Print the block and the counts as JSON
    #[arg(long)]
    json: bool,
}

impl Save {
    pub(super) async fn run(self) -> Result<()> {
        let settings = self.chain.load()?;
        Snapshot::check_path(&self.out)?;
        let snapshot = Node::connect(settings.node()).await?.snapshot(self.block).await?;
        block_in_place(|| snapshot.save(&self.out))?;
        // The snapshot itself may have gone to standard output.
        if !self.out.is_file() {
            return Ok(());
        }
        let market = snapshot.market();
        let (pools, tokens) = (market.pools().len(), market.tokens().len());
        let (block, file) = (market.block().unwrap_or_default(), self.out.display().to_string());
        Ok(if self.json {
            output::json(&json!({"block": block, "pools": pools, "tokens": tokens, "file": file}))
        } else {
            output::line(format_args!(
                "Saved {pools} pools and {tokens} tokens at block {block} to {file}."
            ))
        }?)
    }
}
