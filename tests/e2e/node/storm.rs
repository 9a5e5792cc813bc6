//! Everything at once: reorgs, every provider's limits, bad weather, outages and `kill -9`.
//!
//! A feed in this process is checked at every update. A `walras run` is killed and restarted, and
//! its checkpoint is checked after every kill and every round.

use std::collections::HashMap;
use std::fs::{self, File};
use std::process::{Child, Stdio};
use std::time::Duration;

use alloy::primitives::B256;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use serde_json::Value;
use walras_fixtures::{Chain, PoolSpec, StableFactory, Traffic, V4Options, Weighted};
use walras_ingest::Link;
use walras_pools::Market;

use super::rig::{Desk, Watch, assert_exact, assert_part_of, head, patiently, settings};
use crate::support::chains::{whole_sample, whole_sample_with_ng};
use crate::support::proxy::{Mishap, Provider, Proxy};

const JOURNAL_BLOCKS: u64 = 5;
const TIMEOUT_SECONDS: f64 = 2.0;
const WEATHER: [(Mishap, f64); 6] = [
    (Mishap::Stall, 0.005),
    (Mishap::Drop, 0.03),
    (Mishap::Gateway, 0.02),
    (Mishap::RateLimit, 0.04),
    (Mishap::Lag(1), 0.08),
    (Mishap::Lag(9), 0.04),
];

#[derive(Debug, Clone, Copy)]
enum Event {
    Calm,
    Outage,
    ReorgOfOne,
    ReorgPastTheJournal,
    ReorgOntoEmptyBlocks,
    ReorgAcrossCreations,
    ReorgToTheSameHeight,
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_state_is_exact_through_a_short_storm() {
    storm(Chain::with_market(1).await.unwrap(), 1, 70).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn the_state_of_every_venue_is_exact_through_a_short_storm() {
    storm(whole_sample(3).await, 3, 70).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs Vyper"]
async fn vyper_the_state_of_ng_pools_is_exact_through_a_short_storm() {
    storm(whole_sample_with_ng(4).await, 4, 70).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "takes minutes"]
async fn soak_the_state_is_exact_through_a_storm_of_1000_blocks() {
    storm(whole_sample(2).await, 2, 1000).await;
}

async fn storm(chain: Chain, seed: u64, blocks: u64) {
    use Event::*;
    let last = chain.install_multicall().await.unwrap() + blocks;
    let proxy = Proxy::start(&chain, seed).await;
    let mut settings = settings(&chain, proxy.ws_url());
    settings.rpc.timeout_seconds = TIMEOUT_SECONDS;
    settings.ingest.journal_blocks = JOURNAL_BLOCKS as usize;
    let watch = Watch::start(settings).await;
    let mut daemon = Daemon::start(&chain, [proxy.http_url(), proxy.ws_url()]);
    let actions = chain.market().await.unwrap().pools().len() / 6;
    let (traffic, truths) = (Traffic::new(seed).actions(actions), HashMap::new());
    let mut storm = Storm { chain, proxy, watch, traffic, truths, updates: 0, reorgs: 0 };
    storm.mine(1).await;

    let mut random = StdRng::seed_from_u64(seed);
    let mut events = Vec::new();
    let mut rounds = 0;
    while storm.watch.tip.number < last || !events.is_empty() {
        if events.is_empty() {
            events = vec![Calm, Outage, ReorgOfOne, ReorgPastTheJournal];
            events.extend([ReorgOntoEmptyBlocks, ReorgAcrossCreations, ReorgToTheSameHeight]);
            events.shuffle(&mut random);
        }
        let (event, provider) = (events.remove(0), Provider::LIMITED[rounds % 10]);
        println!(
            "round {rounds} at block {}: {event:?} behind {provider:?}",
            storm.watch.tip.number
        );
        storm.proxy.script().provider = provider;
        storm.proxy.script().weather = WEATHER.into();
        let killing = async {
            for _ in 0..random.random_range(0..3) {
                tokio::time::sleep(Duration::from_millis(random.random_range(0..900))).await;
                daemon.kill_and_restart();
            }
        };
        tokio::join!(storm.play(event), killing);
        storm.check().await;
        let truth = &storm.truths[&storm.watch.tip.hash];
        assert_exact(&patiently(daemon.saved_at(storm.watch.tip.hash)).await, truth);
        for (hash, left) in daemon.left_behind.drain(..) {
            storm.truths.get(&hash).inspect(|truth| assert_part_of(&left, truth));
        }
        rounds += 1;
    }

    let Storm { updates, reorgs, .. } = storm;
    let (script, kills, pools) =
        (storm.proxy.script(), daemon.kills, storm.watch.market.pools().len());
    println!("{rounds} rounds, {updates} updates, {reorgs} reorgs, {kills} kills, {pools} pools");
    println!("{:?}\n{:?}", script.mishaps, script.refusals);
    assert!(reorgs >= rounds * 5 / 7 && kills >= 5 && !script.refusals.is_empty());
    assert!(WEATHER[1..].iter().all(|(mishap, _)| script.mishaps.contains_key(mishap)));
    let log = daemon.log();
    assert!(!log.contains("does not fit") && !log.contains("set the checkpoint aside"), "{log}");
}

struct Storm {
    chain: Chain,
    proxy: Proxy,
    watch: Watch,
    traffic: Traffic,
    /// What the getters said at every block that there has been, on any fork.
    truths: HashMap<B256, Market>,
    updates: usize,
    reorgs: usize,
}

impl Storm {
    async fn play(&mut self, event: Event) {
        match event {
            Event::Calm => self.mine(8).await,
            Event::Outage => {
                self.proxy.script().weather = vec![(Mishap::Drop, 1.0)];
                self.mine(20).await;
                self.proxy.script().weather = WEATHER.into();
            }
            Event::ReorgOfOne => {
                self.orphan(1).await;
                self.mine(2).await;
            }
            Event::ReorgPastTheJournal => {
                self.orphan(JOURNAL_BLOCKS + 2).await;
                self.mine(JOURNAL_BLOCKS + 3).await;
            }
            Event::ReorgOntoEmptyBlocks => {
                self.orphan(2).await;
                for _ in 0..3 {
                    self.chain.mine().await.unwrap();
                    self.note().await;
                }
            }
            Event::ReorgAcrossCreations => {
                self.create_pools(1e3).await;
                self.mine(1).await;
                self.check().await;
                self.chain.rollback(2).await.unwrap();
                // The same addresses, with other contents and a block later.
                self.mine(1).await;
                self.create_pools(2e3).await;
                self.mine(1).await;
            }
            Event::ReorgToTheSameHeight => {
                self.orphan(3).await;
                self.mine(3).await;
            }
        }
    }

    /// Mines blocks, lets the feed follow them, and takes them back.
    async fn orphan(&mut self, blocks: u64) {
        self.mine(blocks).await;
        self.check().await;
        self.chain.rollback(blocks).await.unwrap();
    }

    async fn mine(&mut self, blocks: u64) {
        for _ in 0..blocks {
            self.traffic.send(&self.chain).await.unwrap();
            self.chain.mine().await.unwrap();
            self.note().await;
        }
    }

    /// A factory that has the pool already refuses, which is as good, and so does a chain without the venue.
    async fn create_pools(&mut self, size: f64) {
        let [uni, link] = ["UNI", "LINK"].map(|symbol| self.chain.token(symbol).unwrap());
        let sides = [(&uni, 15.0 * size), (&link, 8.0 * size)];
        let halves = sides.map(|(token, whole)| (token, whole, 50));
        let weighted = PoolSpec::weighted(Weighted::V1, 3000, &halves);
        let pegged = sides.map(|(token, whole)| (token, whole, size / whole));
        let specs = [
            weighted,
            PoolSpec::uniswap_v2(sides),
            PoolSpec::uniswap_v3(3000, sides),
            PoolSpec::uniswap_v4(3000, sides, V4Options::default()),
            PoolSpec::stable(StableFactory::Composable2, 10, 3000, &pegged),
        ];
        self.chain.add_pools(&specs).await.unwrap().remove(0).unwrap();
        self.note().await;
    }

    async fn note(&mut self) {
        self.truths.insert(head(&self.chain).await.hash, self.chain.market().await.unwrap());
    }

    /// A block may go out without a pool that cannot be read just then, but never with a wrong one.
    async fn check(&mut self) {
        for _ in 0..3 {
            let head = head(&self.chain).await.hash;
            while self.watch.tip.hash != head {
                let update = self.watch.step().await;
                assert_part_of(&self.watch.market, &self.truths[&update.header.hash]);
                self.updates += 1;
                self.reorgs += usize::from(update.link != Link::Commit);
            }
            if self.watch.market.pools().len() == self.truths[&head].pools().len() {
                return;
            }
            self.mine(1).await;
        }
        panic!("pools are still missing at block {}", self.watch.tip.number);
    }
}

/// `walras run --state`, over each transport in turn.
struct Daemon {
    desk: Desk,
    urls: [String; 2],
    process: Child,
    kills: usize,
    /// The checkpoints that kills have left, each with its block's hash.
    left_behind: Vec<(B256, Market)>,
}

impl Daemon {
    fn start(chain: &Chain, urls: [String; 2]) -> Self {
        // No trade pays this much, which leaves the processor to what is being tested.
        let desk = Desk::new(&format!(
            "[rpc]\ntimeout_seconds = {TIMEOUT_SECONDS}\npoll_ms = 50\n\
             [ingest]\njournal_blocks = {JOURNAL_BLOCKS}\naudit_pools = 0\n\
             [strategy]\nmin_profit = \"1000000\"\neffort = 1\n{}",
            chain.settings()
        ));
        let process = spawn(&desk, &urls[0]);
        Self { desk, urls, process, kills: 0, left_behind: Vec::new() }
    }

    fn kill_and_restart(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
        self.kills += 1;
        self.left_behind.extend(self.saved().map(|(hash, market, _)| (hash, market)));
        self.process = spawn(&self.desk, &self.urls[self.kills % 2]);
    }

    /// The checkpoint's block and market, and whether nothing is left to load.
    fn saved(&self) -> Option<(B256, Market, bool)> {
        let text = fs::read_to_string(self.desk.path("state.json")).ok()?;
        let checkpoint = &serde_json::from_str::<Value>(&text).unwrap()["checkpoint"];
        let is_whole = ["idle", "searches"].iter().all(|list| checkpoint[list][0].is_null());
        let hash = checkpoint["block_hash"].as_str().unwrap().parse().unwrap();
        Some((hash, Market::from_json(&text).unwrap(), is_whole))
    }

    async fn saved_at(&mut self, block: B256) -> Market {
        loop {
            if let Some((_, market, true)) = self.saved().filter(|saved| saved.0 == block) {
                return market;
            }
            if self.process.try_wait().unwrap().is_some() {
                // An endpoint that is down at the start may be a mistake, so that alone is an exit.
                let log = self.log();
                assert!(log.lines().last().unwrap().contains("cannot reach the node"), "{log}");
                self.process = spawn(&self.desk, &self.urls[0]);
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    fn log(&self) -> String {
        fs::read_to_string(self.desk.path("log")).unwrap()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
        if std::thread::panicking() {
            self.log().lines().rev().take(20).for_each(|line| println!("{line}"));
        }
    }
}

fn spawn(desk: &Desk, url: &str) -> Child {
    let log = File::options().create(true).append(true).open(desk.path("log")).unwrap();
    desk.walras(url, "run --state state.json").stdout(Stdio::null()).stderr(log).spawn().unwrap()
}
