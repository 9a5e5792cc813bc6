//! `docs/walkthrough.md`, followed step by step on anvil.

use std::collections::VecDeque;
use std::fs;
use std::process::Command;

use alloy::primitives::{Address, B256, I256};
use alloy::providers::Provider;
use alloy::signers::k256::elliptic_curve::rand_core::OsRng;
use alloy::signers::local::PrivateKeySigner;
use walras_executor::{deploy_code, execute_calldata};
use walras_fixtures::{Builder, Chain, ChainOptions, TokenKind};
use walras_plan::{Planner, Request};

use super::stage::{Gap, Running, Stage, ether};
use crate::support::{Finish, shipped};

/// Does what the page says, in its order, with this chain's values in place of the page's.
struct Reader {
    stage: Stage,
    /// Each `toml` block whole, and each `walras` command of the `sh` blocks.
    steps: VecDeque<String>,
    replacements: Vec<(&'static str, String)>,
}

impl Reader {
    fn new(stage: Stage) -> Self {
        let page = fs::read_to_string(shipped("docs/walkthrough.md")).unwrap();
        let mut steps = VecDeque::new();
        for block in page.split("```").skip(1).step_by(2) {
            steps.extend(block.strip_prefix("toml\n").map(str::to_owned));
            let commands = block.strip_prefix("sh\n").unwrap_or_default().lines();
            steps.extend(commands.filter(|line| line.starts_with("walras ")).map(str::to_owned));
        }
        Self { stage, steps, replacements: Vec::new() }
    }

    fn replace(&mut self, example: &'static str, ours: impl ToString) {
        self.replacements.push((example, ours.to_string()));
    }

    /// The page's next command, which must be `name`. The settings before it are added to the file.
    fn next(&mut self, name: &str) -> Command {
        loop {
            let step = self.steps.pop_front().unwrap();
            let step = self.replacements.iter().fold(step, |it, (old, new)| it.replace(old, new));
            assert_eq!(
                step.matches("://").count(),
                step.matches("://127.0.0.1:").count(),
                "{step}"
            );
            if let Some(arguments) = step.strip_prefix("walras ") {
                assert!(arguments.starts_with(name), "`{step}` comes where `{name}` should");
                let mut command = self.stage.bare(arguments);
                // A loaded machine must not change what is planned.
                command.env("WALRAS_STRATEGY__DEADLINE_MS", "600000").env("NO_PROXY", "*");
                return command;
            }
            let path = self.stage.path("walras.toml");
            fs::write(&path, fs::read_to_string(&path).unwrap() + "\n" + &step).unwrap();
        }
    }

    /// Runs the next command, which sends transactions and waits until they are mined.
    async fn mine_next(&mut self, name: &str) -> String {
        self.stage.chain.set_automine(true).await.unwrap();
        let printed = self.next(name).succeeds();
        self.stage.chain.set_automine(false).await.unwrap();
        self.stage.chain.mine().await.unwrap();
        printed
    }
}

/// A stranger's swap, left in the mempool, that opens the gap.
async fn pending_swap(stage: &Stage, gap: &Gap) -> B256 {
    let (chain, key) = (&stage.chain, stage.chain.funded_key().await.unwrap());
    let signed = chain.sign(&key, chain.request(stage.widen(gap, 30_000))).await.unwrap();
    *chain.provider().send_raw_transaction(&signed).await.unwrap().tx_hash()
}

/// Mines a swap and then a rival's arbitrage of it, and gives the first and the last block.
async fn past_with_a_rival(stage: &Stage, gap: &Gap) -> (u64, u64) {
    let (chain, rival) = (&stage.chain, Address::repeat_byte(0x77));
    let bot = chain.transact(rival, None, deploy_code()).await.unwrap().contract_address;
    let first = chain.perform(stage.widen(gap, 30_000)).await.unwrap();
    let (market, weth) = (chain.market().await.unwrap(), chain.weth().address);
    let plan = Planner::new(market.clone(), weth).unwrap().arbitrage(&Request::default()).unwrap();
    let data = execute_calldata(&plan.swaps, &market, weth, plan.gross_profit, u64::MAX).unwrap();
    assert!(chain.transact(rival, bot, data).await.unwrap().status());
    (first, chain.block_number().await.unwrap())
}

/// The files that the page has `cast` and the reader make, for a key that has ether.
async fn make_key(stage: &Stage) -> Address {
    let key = stage.chain.funded_key().await.unwrap();
    let name = Some("keystore.json");
    PrivateKeySigner::encrypt_keystore(stage.path(""), &mut OsRng, key.to_bytes(), "secret", name)
        .unwrap();
    fs::write(stage.path("password"), "secret\n").unwrap();
    key.address()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_walk_through_leads_from_the_demo_to_a_withdrawn_profit() {
    let mut options = ChainOptions::default();
    options.in_order = true;
    let mut reader = Reader::new(Stage::new(Chain::start_with(options).await.unwrap()));
    let gap = reader.stage.gap("GAP", TokenKind::Plain, 0.0).await;
    let builder = Builder::start(&reader.stage.chain).await.unwrap();
    let (first, last) = past_with_a_rival(&reader.stage, &gap).await;
    reader.replace("ws://127.0.0.1:8546", reader.stage.chain.ws_url());
    reader.replace("https://relay.flashbots.net", builder.url());
    reader.replace("24000000", first);
    reader.replace("24000099", last);

    assert!(reader.next("demo").succeeds().contains(": included behind "));
    assert!(reader.next("doctor").succeeds().contains("back-running"));
    assert!(reader.next("replay").succeeds().contains("Behind 0x"));
    assert!(reader.next("report").succeeds().contains("Real searchers"));

    let mut running = Running::start(reader.next("dry-run"));
    running.prints("Block ").await;
    let target = pending_swap(&reader.stage, &gap).await;
    running.prints(&format!("Behind {target}")).await;
    running.prints("Mined on the fork").await;
    running.stop("INT").await;
    reader.stage.order("anvil_dropTransaction", serde_json::json!([target])).await;

    let owner = make_key(&reader.stage).await;
    let printed = reader.mine_next("deploy").await;
    reader.replace("0x…", printed.split('"').nth(1).unwrap());
    assert!(reader.next("doctor").succeeds().contains("whose key is set"));

    let before = reader.stage.ether(owner).await;
    let mut running = Running::start(reader.next("run"));
    running.prints("Block ").await;
    let target = pending_swap(&reader.stage, &gap).await;
    running.prints(&format!("Behind {target}")).await;
    running.prints("Sent 0x").await;
    builder.build(&reader.stage.chain).await.unwrap();
    running.prints(": included behind ").await;
    running.stop("INT").await;

    assert!(reader.mine_next("withdraw").await.contains("as ether"));
    let earned = reader.stage.ether(owner).await - before;
    assert!(earned > I256::ZERO && earned < ether("0.01"), "{earned}");
    assert!(reader.steps.is_empty(), "not followed: {:?}", reader.steps);
}
