//! A feed that is held against the contracts' getters.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use alloy::eips::BlockId;
use alloy::primitives::Address;
use alloy::providers::Provider;
use tempfile::TempDir;
use walras_fixtures::{Chain, Traffic};
use walras_ingest::{ChainUpdate, Feed, Header, Link, LiveOptions, Node, NodeSettings};
use walras_pools::{Market, Pool};

use crate::support::walras;

/// Only a test that would otherwise hang waits this long.
const PATIENCE: Duration = Duration::from_secs(180);

/// Settings for every pool of the chain. There is no audit, which could mend a mistake unseen.
pub(super) fn settings(chain: &Chain, url: impl Into<String>) -> NodeSettings {
    let venues = serde_json::from_value(serde_json::json!(chain.venues())).unwrap();
    let mut settings = NodeSettings::new(url, chain.weth().address, venues);
    settings.rpc.poll_ms = 20;
    settings.rpc.timeout_seconds = PATIENCE.as_secs_f64();
    settings.ingest.audit_pools = 0;
    settings
}

/// The market at the head, read afresh.
pub(super) async fn load(settings: NodeSettings) -> Market {
    let node = Node::connect(settings).await.unwrap();
    patiently(node.snapshot(None)).await.unwrap().market().clone()
}

pub(super) async fn patiently<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, work).await.expect("it never finished")
}

pub(super) async fn until(mut holds: impl FnMut() -> bool) {
    patiently(async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

pub(super) async fn head(chain: &Chain) -> Header {
    chain.provider().get_block(BlockId::latest()).await.unwrap().unwrap().header
}

pub(super) async fn mine(chain: &Chain, traffic: &mut Traffic, blocks: u64) {
    for _ in 0..blocks {
        traffic.send(chain).await.unwrap();
        chain.mine().await.unwrap();
    }
}

/// The first pool, by address, of which the venue's name starts so.
pub(super) fn pool_of(market: &Market, venue: &str) -> Pool {
    let pools = market.pools().filter(|pool| pool.venue().starts_with(venue));
    Pool::clone(pools.min_by_key(|pool| pool.address).unwrap())
}

/// All pools of which the venue's name starts so.
pub(super) fn pools_of(market: &Market, venue: &str) -> Vec<Address> {
    market.pools().filter(|pool| pool.venue().starts_with(venue)).map(|pool| pool.address).collect()
}

pub(super) fn addresses(market: &Market) -> Vec<Address> {
    let mut addresses: Vec<_> = market.pools().map(|pool| pool.address).collect();
    addresses.sort_unstable();
    addresses
}

/// The same pools in the same state, over the ticks that ours claim to know, and the same tokens.
#[track_caller]
pub(super) fn assert_exact(ours: &Market, truth: &Market) {
    assert_eq!(addresses(ours), addresses(truth), "at block {:?}", truth.block());
    assert_part_of(ours, truth);
}

/// [`assert_exact`] for a market that may leave pools out.
#[track_caller]
pub(super) fn assert_part_of(ours: &Market, truth: &Market) {
    assert_eq!(ours.block(), truth.block());
    for pool in ours.pools() {
        let mut expected = Pool::clone(truth.pool(&pool.address).expect("no such pool"));
        if let (Some(ours), Some(whole)) =
            (pool.state.concentrated(), expected.state.concentrated_mut())
            && let Some([low, high]) = ours.tick_range
        {
            assert!((low..=high).contains(&whole.tick), "the price has left the window");
            let within = whole.ticks.iter().filter(|tick| (low..=high).contains(&tick.index));
            (whole.ticks, whole.tick_range) = (within.copied().collect(), ours.tick_range);
        }
        assert_eq!(**pool, expected, "at block {:?}", truth.block());
        for token in &pool.tokens {
            assert_eq!(ours.token(token), truth.token(token));
        }
    }
}

/// A live feed, and the market that its updates add up to.
pub(super) struct Watch {
    pub(super) market: Market,
    pub(super) feed: Feed,
    pub(super) tip: Header,
}

impl Watch {
    pub(super) async fn start(settings: NodeSettings) -> Self {
        Self::resume(settings, None).await
    }

    pub(super) async fn resume(settings: NodeSettings, state: Option<&Path>) -> Self {
        let mut options = LiveOptions::default();
        options.state = state.map(Path::to_owned);
        let node = Node::connect(settings).await.unwrap();
        let (market, mut feed) = patiently(Feed::live(&node, options)).await.unwrap();
        let tip = feed.next().await.unwrap().unwrap().header;
        Self { market, feed, tip }
    }

    /// Applies the next update, whose link must fit the one before.
    pub(super) async fn step(&mut self) -> ChainUpdate {
        let update = patiently(self.feed.next()).await.unwrap().unwrap();
        let (header, tip) = (&update.header, &self.tip);
        match update.link {
            Link::Reorg { first_dropped } => assert!(first_dropped <= tip.number + 1),
            _ if header.number == tip.number + 1 => assert_eq!(header.parent_hash, tip.hash),
            _ => assert!(header.number > tip.number, "block {} came twice", header.number),
        }
        self.market.apply(&update.market);
        self.tip = update.header.clone();
        update
    }

    /// Applies updates up to the chain's head, and gives their links.
    pub(super) async fn catch_up(&mut self, chain: &Chain) -> Vec<Link> {
        let (head, mut links) = (head(chain).await, Vec::new());
        while self.tip.hash != head.hash {
            links.push(self.step().await.link);
        }
        links
    }

    /// Catches up, and must then hold just what the contracts do.
    pub(super) async fn check(&mut self, chain: &Chain) -> Vec<Link> {
        let links = self.catch_up(chain).await;
        assert_exact(&self.market, &chain.market().await.unwrap());
        links
    }
}

/// The standard error of a command that must succeed.
pub(super) fn log_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{log}");
    log
}

/// A folder with a settings file, in which to run the binary.
pub(super) struct Desk(TempDir);

impl Desk {
    pub(super) fn new(settings: &str) -> Self {
        let desk = Self(TempDir::new().unwrap());
        fs::write(desk.path("walras.toml"), settings).unwrap();
        desk
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// A command with its arguments, which are separated by spaces.
    pub(super) fn walras(&self, url: &str, arguments: &str) -> Command {
        let mut command = walras();
        command.current_dir(self.0.path()).args(arguments.split(' '));
        command.args(["--config", "walras.toml", "--rpc", url]);
        command
    }
}
