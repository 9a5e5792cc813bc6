//! `run --backrun`, `dry-run --backrun` and `demo --backrun`, with a builder and a feed on loopback.

mod costs;
mod hostile;
mod nonces;
mod sources;
mod targets;

use std::process::Command;

use alloy::primitives::{Address, B256, Bytes, keccak256};
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::signers::local::PrivateKeySigner;
use serde_json::{Value, json};
use walras_fixtures::{
    Action, Builder, Chain, ChainOptions, PoolSpec, TokenKind, UnsignedFeed, WeightedFactory,
};
use walras_pools::Token;

use super::stage::{Running, Stage, eventually, list, wei};

/// A chain with an executor, a builder, a feed and two traders.
struct Scene {
    stage: Stage,
    builder: Builder,
    feed: UnsignedFeed,
    traders: [PrivateKeySigner; 2],
}

/// A token, and two pools that agree on its price. Targets swap with the first.
struct Calm {
    token: Token,
    pools: [Address; 2],
}

impl Scene {
    async fn new() -> Self {
        let mut options = ChainOptions::default();
        (options.every_venue, options.in_order) = (true, true);
        let mut stage = Stage::new(Chain::start_with(options).await.unwrap());
        stage.deploy().await;
        let traders = [(); 2].map(|()| PrivateKeySigner::random());
        for trader in &traders {
            stage
                .order("anvil_setBalance", json!([trader.address(), "0xffffffffffffffffffff"]))
                .await;
        }
        let builder = Builder::start(&stage.chain).await.unwrap();
        Self { stage, builder, feed: UnsignedFeed::start().await.unwrap(), traders }
    }

    fn chain(&self) -> &Chain {
        &self.stage.chain
    }

    /// `first` makes a pool of these amounts. The second is a deeper Uniswap v3 pool.
    async fn calm(&self, first: impl FnOnce([(&Token, f64); 2]) -> PoolSpec) -> Calm {
        let (weth, token) =
            (self.chain().weth(), self.chain().add_token("CALM", 18, TokenKind::Plain));
        let token = token.await.unwrap();
        let deep = PoolSpec::uniswap_v3(500, [(&weth, 1000.0), (&token, 1e7)]);
        let made =
            self.chain().add_pools(&[first([(&weth, 100.0), (&token, 1e6)]), deep]).await.unwrap();
        Calm { token, pools: [0, 1].map(|index| made[index].clone().unwrap()) }
    }

    /// A sale of so many millionths of the first pool's depth, through a router.
    fn swap(&self, calm: &Calm, ppm: u32) -> TransactionRequest {
        let (token_in, token_out) = (calm.token.address, self.chain().weth().address);
        self.chain().request(Action::Push { pool: calm.pools[0], token_in, token_out, ppm })
    }

    async fn sign(&self, trader: usize, call: TransactionRequest) -> Bytes {
        self.chain().sign(&self.traders[trader], call).await.unwrap()
    }

    /// Sends a call to the mempool.
    async fn publish(&self, trader: usize, call: TransactionRequest) -> B256 {
        let signed = self.sign(trader, call).await;
        *self.chain().provider().send_raw_transaction(&signed).await.unwrap().tx_hash()
    }

    /// Gives a call to the builder alone, and announces it on the feed.
    async fn confide(&self, trader: usize, call: TransactionRequest) -> B256 {
        let signed = self.sign(trader, call).await;
        self.builder.hold(signed.clone());
        self.feed.announce(&signed).unwrap();
        keccak256(signed)
    }

    /// A command that listens to both sources, and bids 90%.
    fn command(&self, arguments: &str) -> Command {
        let mut command = self.stage.walras(&format!("{arguments} --backrun --json"));
        command.env("WALRAS_SUBMIT__RELAYS", json!([self.builder.url()]).to_string());
        command.env("WALRAS_BACKRUN__SOURCES", json!(["mempool", self.feed.url()]).to_string());
        command.env("WALRAS_BACKRUN__CALLS_PER_SECOND", "1000").env("WALRAS_RPC__POLL_MS", "50");
        command.env("WALRAS_STRATEGY__BID_PERCENT", "90").env("WALRAS_METRICS__LISTEN", "0");
        command
    }

    /// The daemon, once it has handled its first block.
    async fn submitter(&self) -> Running {
        start(self.command("run --submit bundle --state market")).await
    }

    /// Has the builder mine a block, and gives its record.
    async fn build(&self, running: &mut Running) -> Value {
        let block = self.builder.build(self.chain()).await.unwrap();
        let record = running.record().await;
        assert!(record["block"] == block && record["target"].is_null(), "{record}");
        record
    }

    /// The transactions of the newest block.
    async fn mined(&self) -> Vec<B256> {
        let block = self.chain().provider().get_block_by_number(Default::default()).await;
        block.unwrap().unwrap().transactions.hashes().collect()
    }

    /// Checks that the next record is a back-run of `target`, and that it lands directly behind it
    /// and earns exactly what was planned.
    async fn lands(&self, running: &mut Running, target: B256) {
        let (backrun, before) = (behind(running, target).await, self.stage.earned().await);
        assert_eq!(self.builder.bundles().len(), 1);
        let settled = list(&self.build(running).await["settled"]);
        let ours = &backrun["submission"]["hash"];
        assert_eq!(json!(self.mined().await), json!([target, ours]));
        let [news] = &settled[..] else { panic!("{settled:?}") };
        assert_eq!(
            json!([news["hash"], news["outcome"], news["target"]]),
            json!([ours, "included", target])
        );
        let kept = self.stage.earned().await - before;
        assert_eq!(kept + wei(&news["bid"]), wei(&backrun["plan"]["gross_profit"]));
        assert_eq!((wei(&news["profit"]), &news["bid"]), (kept, &backrun["simulation"]["bid"]));
    }
}

fn weighted(amounts: [(&Token, f64); 2]) -> PoolSpec {
    PoolSpec::weighted(WeightedFactory::V3, 3000, &amounts.map(|(token, whole)| (token, whole, 50)))
}

async fn start(command: Command) -> Running {
    let mut running = Running::start(command);
    assert!(running.record().await["target"].is_null());
    running
}

/// The next record, which must be a back-run of `target` whose simulation earned what was planned.
async fn behind(running: &mut Running, target: B256) -> Value {
    let record = running.record().await;
    assert_eq!(record["target"], json!(target), "{record}\n{}", running.log());
    assert_eq!(record["simulation"]["profit"], record["plan"]["gross_profit"], "{record}");
    record
}

/// Waits until so many targets have been let go for this cause.
async fn dropped(running: &Running, cause: &str, count: usize) {
    let line = format!("walras_backrun_dropped_total{{cause=\"{cause}\"}} {count}\n");
    let last = std::cell::RefCell::new(String::new());
    let shows = eventually(async || {
        last.replace(running.page("metrics").await.1);
        last.borrow().contains(&line).then_some(())
    });
    let shown = tokio::time::timeout(std::time::Duration::from_secs(120), shows).await;
    let counts = last.take();
    let counts: Vec<_> =
        counts.lines().filter(|it| it.contains("backrun") && it.contains("total{")).collect();
    assert!(shown.is_ok(), "no {line} in {counts:#?}\n{}", running.log());
}
