//! A chain, its settings, and a daemon whose records are read as they come.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use alloy::primitives::{Address, Bytes, I256, U256};
use alloy::providers::Provider;
use alloy::signers::local::PrivateKeySigner;
use axum::Router;
use serde_json::{Value, json};
use tempfile::{NamedTempFile, TempDir};
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout};
use tokio::time::{sleep, timeout};
use walras_fixtures::{Action, Chain, PoolSpec, Quirk, TokenKind};
use walras_ingest::{Node, NodeSettings};
use walras_pools::{Token, parse_units};

use crate::support::proxy::Proxy;
use crate::support::{Finish, PROGRAM, client, isolated, shipped};

/// Reached only when something is wrong.
const PATIENCE: Duration = Duration::from_secs(180);

pub(super) struct Stage {
    pub(super) chain: Chain,
    /// The binary to run.
    pub(super) program: PathBuf,
    url: String,
    proxy: Option<Proxy>,
    folder: TempDir,
    /// The key and its executor, once deployed.
    trader: Option<(PrivateKeySigner, Address)>,
}

/// A token and two pairs that price it differently against WETH.
pub(super) struct Gap {
    pub(super) token: Token,
    pub(super) pools: [Address; 2],
}

impl Stage {
    pub(super) async fn empty() -> Self {
        Self::new(Chain::start().await.unwrap())
    }

    pub(super) async fn with_market(seed: u64) -> Self {
        Self::new(Chain::with_market(seed).await.unwrap())
    }

    /// One [`Stage::gap`], and an executor.
    pub(super) async fn with_gap(percent: f64) -> (Self, Gap) {
        let mut stage = Self::empty().await;
        let gap = stage.gap("GAP", TokenKind::Plain, percent).await;
        stage.deploy().await;
        (stage, gap)
    }

    pub(super) fn new(chain: Chain) -> Self {
        let stage = Self {
            url: chain.ws_url(),
            chain,
            program: PROGRAM.into(),
            proxy: None,
            folder: TempDir::new().unwrap(),
            trader: None,
        };
        fs::write(stage.path("walras.toml"), stage.chain.settings()).unwrap();
        stage
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// The binary in the stage's folder, with these arguments alone, which are separated by spaces.
    pub(super) fn bare(&self, arguments: &str) -> Command {
        let mut command = isolated(&self.program);
        command.current_dir(&self.folder).args(arguments.split(' '));
        command
    }

    /// [`Stage::bare`], set up for this chain.
    pub(super) fn walras(&self, arguments: &str) -> Command {
        let mut command = self.bare(arguments);
        command.args(["--config", "walras.toml", "--rpc", &self.url]);
        // A loaded machine must not change what is planned.
        command.env("WALRAS_STRATEGY__DEADLINE_MS", "600000");
        if let Some((key, executor)) = &self.trader {
            command.env("WALRAS_PRIVATE_KEY", key.to_bytes().to_string());
            command.env("WALRAS_EXECUTOR__ADDRESS", executor.to_string());
        }
        command
    }

    /// Puts a proxy in front of the chain, which is reached by HTTP or by websocket.
    pub(super) async fn add_proxy(&mut self, is_http: bool) {
        let proxy = self.proxy.insert(Proxy::start(&self.chain, 0).await);
        self.url = if is_http { proxy.http_url() } else { proxy.ws_url() };
    }

    pub(super) fn proxy(&self) -> &Proxy {
        self.proxy.as_ref().unwrap()
    }

    /// Puts `passes` in front of the chain. A request that it refuses is never answered.
    pub(super) async fn intercept(&mut self, passes: impl Fn(&Value) -> bool + Send + 'static) {
        self.add_proxy(true).await;
        self.proxy().script().passes = Box::new(passes);
    }

    /// One of anvil's own commands.
    pub(super) async fn order(&self, method: &'static str, params: Value) {
        self.chain.provider().raw_request::<_, Value>(method.into(), params).await.unwrap();
    }

    pub(super) async fn node(&self) -> Node {
        let venues = serde_json::to_value(self.chain.venues()).unwrap();
        let (weth, venues) = (self.chain.weth().address, serde_json::from_value(venues).unwrap());
        Node::connect(NodeSettings::new(&self.url, weth, venues)).await.unwrap()
    }

    /// Runs a command that sends a transaction and waits for it.
    pub(super) async fn mined(&self, command: &mut Command) -> Value {
        self.chain.set_automine(true).await.unwrap();
        let printed = command.json_lines().remove(0);
        self.chain.set_automine(false).await.unwrap();
        self.chain.mine().await.unwrap();
        printed
    }

    pub(super) async fn deploy(&mut self) {
        let key = self.chain.funded_key().await.unwrap();
        self.deploy_with(key).await;
    }

    /// Deploys with a key that has ether, and gives what the command printed.
    pub(super) async fn deploy_with(&mut self, key: PrivateKeySigner) -> Value {
        let mut command = self.walras("deploy --json");
        let printed =
            self.mined(command.env("WALRAS_PRIVATE_KEY", key.to_bytes().to_string())).await;
        self.trader = Some((key, address(&printed["executor"])));
        printed
    }

    async fn deploy_code(&mut self, code: Bytes) {
        let key = self.chain.funded_key().await.unwrap();
        let receipt = self.chain.transact(key.address(), None, code).await.unwrap();
        self.trader = Some((key, receipt.contract_address.unwrap()));
    }

    /// Deploys the executor of release 0.1.0.
    pub(super) async fn deploy_first_executor(&mut self) {
        let code = fs::read_to_string(shipped("tests/fixtures/executor-1.hex")).unwrap();
        self.deploy_code(code.trim().parse().unwrap()).await;
    }

    /// The first executor, or today's.
    pub(super) async fn deploy_either(&mut self, is_old: bool) {
        if is_old { self.deploy_first_executor().await } else { self.deploy().await }
    }

    pub(super) fn key(&self) -> &PrivateKeySigner {
        &self.trader.as_ref().unwrap().0
    }

    pub(super) fn executor(&self) -> Address {
        self.trader.as_ref().unwrap().1
    }

    /// The executor's WETH.
    pub(super) async fn earned(&self) -> I256 {
        let balance = self.chain.balance(self.chain.weth().address, self.executor()).await;
        I256::from_raw(balance.unwrap())
    }

    pub(super) async fn ether(&self, account: Address) -> I256 {
        I256::from_raw(self.chain.provider().get_balance(account).await.unwrap())
    }

    /// The key's ether and the executor's WETH together.
    pub(super) async fn wealth(&self) -> I256 {
        self.ether(self.key().address()).await + self.earned().await
    }

    /// Leaves the key this much ether, from the next block on.
    pub(super) async fn set_key_balance(&self, whole: &str) {
        self.order("anvil_setBalance", json!([self.key().address(), ether(whole).into_raw()]))
            .await;
        self.chain.mine().await.unwrap();
    }

    /// Holds the base fee there, from a block that it mines.
    pub(super) async fn set_base_fee(&self, gwei: u64) {
        self.chain.set_base_fee(gwei * 1_000_000_000).await.unwrap();
        self.chain.mine().await.unwrap();
    }

    /// A [`Stage::gap`] in a token that runs this code in each transfer, and refuses if that fails.
    pub(super) async fn gated_gap(&self, code: &[u8], percent: f64) -> Gap {
        let gap = self.gap("GATED", TokenKind::Hostile, percent).await;
        let (token, gate) = (gap.token.address, gap.token.address.create(0));
        self.order("anvil_setCode", json!([gate, Bytes::copy_from_slice(code)])).await;
        self.chain.perform(Action::Misbehave { token, quirk: Quirk::Gate(gate) }).await.unwrap();
        gap
    }

    /// Someone's purchase from the dearer pair, which opens the gap again.
    pub(super) fn widen(&self, gap: &Gap, ppm: u32) -> Action {
        let (token_in, token_out) = (self.chain.weth().address, gap.token.address);
        Action::Push { pool: gap.pools[1], token_in, token_out, ppm }
    }

    /// Opens an opportunity: one pair prices a new token `percent` above another.
    pub(super) async fn gap(&self, symbol: &str, kind: TokenKind, percent: f64) -> Gap {
        let (token, weth) =
            (self.chain.add_token(symbol, 18, kind).await.unwrap(), self.chain.weth());
        let pair = |ether| PoolSpec::uniswap_v2([(&weth, ether), (&token, 1e6)]);
        let made = self.chain.add_pools(&[pair(100.0), pair(100.0 + percent)]).await.unwrap();
        Gap { token, pools: [0, 1].map(|index| made[index].clone().unwrap()) }
    }

    /// A rival's purchase from the cheaper pair, which narrows the gap a little.
    pub(super) fn nibble(&self, gap: &Gap) -> Action {
        let (token_in, token_out) = (self.chain.weth().address, gap.token.address);
        Action::Swap { pool: gap.pools[0], token_in, token_out, amount: U256::from(10_u64.pow(16)) }
    }
}

/// A process that prints records. It is killed when dropped.
pub(super) struct Running {
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
    log: NamedTempFile,
}

impl Running {
    pub(super) fn start(command: Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let mut child = tokio::process::Command::from(command)
            .stdout(Stdio::piped())
            .stderr(File::create(log.path()).unwrap())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()).lines(), child, log }
    }

    pub(super) fn id(&self) -> u32 {
        self.child.id().unwrap()
    }

    pub(super) fn log(&self) -> String {
        fs::read_to_string(self.log.path()).unwrap()
    }

    async fn line(&mut self) -> String {
        match timeout(PATIENCE, self.output.next_line()).await {
            Ok(Ok(Some(line))) => line,
            _ => panic!("no record came:\n{}", self.log()),
        }
    }

    pub(super) async fn record(&mut self) -> Value {
        serde_json::from_str(&self.line().await).unwrap()
    }

    /// Reads the output of a process without `--json`, up to a line that holds this text.
    pub(super) async fn prints(&mut self, text: &str) {
        while !self.line().await.contains(text) {}
    }

    /// Mines a block, and gives its record.
    pub(super) async fn mine(&mut self, chain: &Chain) -> Value {
        let block = chain.mine().await.unwrap();
        let record = self.record().await;
        assert_eq!(record["block"], block, "{record}\n{}", self.log());
        record
    }

    /// The status and the text of a page that `metrics.listen` serves.
    pub(super) async fn page(&self, name: &str) -> (u16, String) {
        let log = self.log();
        let start = log.find("serving http://127.0.0.1:").unwrap() + "serving ".len();
        let url = &log[start..log.find("/metrics").unwrap()];
        let page = client().get(format!("{url}/{name}")).send().await.unwrap();
        (page.status().as_u16(), page.text().await.unwrap())
    }

    pub(super) async fn metric(&self, name: &str) -> f64 {
        let (_, metrics) = self.page("metrics").await;
        let value = |line: &str| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok();
        metrics.lines().find_map(value).unwrap_or_else(|| panic!("no {name} in:\n{metrics}"))
    }

    pub(super) fn signal(&self, signal: &str) {
        let (signal, id) = (format!("-{signal}"), self.id().to_string());
        let kill = Command::new("sh").args(["-c", "kill $0 $1", &signal, &id]).status();
        assert!(kill.unwrap().success());
    }

    /// Sends a signal, and gives the log of a process that must then succeed.
    pub(super) async fn stop(self, signal: &str) -> String {
        self.signal(signal);
        self.succeeds().await
    }

    pub(super) async fn succeeds(mut self) -> String {
        let ending = async {
            while self.output.next_line().await.unwrap().is_some() {}
            self.child.wait().await.unwrap()
        };
        let status = timeout(PATIENCE, ending).await;
        assert!(status.is_ok_and(|status| status.success()), "{}", self.log());
        self.log()
    }
}

/// The first thing that `attempt` gives.
pub(super) async fn eventually<T>(mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let trying = async {
        loop {
            match attempt().await {
                Some(value) => return value,
                None => sleep(Duration::from_millis(20)).await,
            }
        }
    };
    timeout(PATIENCE, trying).await.expect("it never happened")
}

/// Serves on loopback for as long as the test runs, and gives the URL.
pub(super) async fn serve(routes: Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, routes).into_future());
    url
}

#[track_caller]
pub(super) fn wei(value: &Value) -> I256 {
    value.as_str().unwrap_or_else(|| panic!("{value} is no amount")).parse().unwrap()
}

pub(super) fn ether(whole: &str) -> I256 {
    I256::from_raw(parse_units(whole, 18).unwrap())
}

/// The pools that a record's plan swaps with.
pub(super) fn pools(record: &Value) -> BTreeSet<Address> {
    list(&record["plan"]["swaps"]).iter().map(|swap| address(&swap["pool"])).collect()
}

/// The pools and tokens that a record bans.
pub(super) fn banned(record: &Value) -> Vec<Address> {
    list(&record["quarantined"]).iter().map(|ban| address(&ban["address"])).collect()
}

pub(super) fn address(value: &Value) -> Address {
    value.as_str().unwrap().parse().unwrap()
}

/// A list that is left out when it is empty.
pub(super) fn list(value: &Value) -> Vec<Value> {
    value.as_array().cloned().unwrap_or_default()
}

pub(super) fn outcomes(record: &Value) -> Vec<Value> {
    list(&record["settled"]).iter().map(|news| news["outcome"].clone()).collect()
}
