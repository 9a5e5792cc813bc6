//! One pass through the commands that any release can take, which makes it show all that it offers.

use std::fs;
use std::path::{Path, PathBuf};

use alloy::primitives::{B256, U256};
use alloy::signers::local::PrivateKeySigner;
use axum::Router;
use axum::http::StatusCode;
use serde_json::{Value, json};
use walras_fixtures::{Action, Quirk, TokenKind};

use super::surface::Surface;
use crate::support::Finish;
use crate::trade::stage::{Gap, Running, Stage, banned, list, outcomes, serve};

/// The files of each stored format that a tour leaves, and what the binary made of them.
pub(super) const STORED: [&str; 8] = [
    "snapshot.json",
    "updates.jsonl",
    "plans.jsonl",
    "state.json",
    "state.json.quarantine",
    "state.json.ledger",
    "run.db",
    "report.txt",
];

pub(super) struct Tour {
    pub(super) stage: Stage,
    gap: Gap,
    surface: Surface,
}

/// Runs every command of `program`, and gives the stage whose folder holds the files that it wrote.
pub(super) async fn take(program: PathBuf, settings: &Path) -> (Stage, Surface) {
    let mut tour = Tour::start(program).await;
    tour.read_help();
    tour.print("doctor --json");
    tour.print("snapshot --out snapshot.json --json");
    tour.print("dry-run --until-block 0 --json");
    tour.send_to_a_broken_relay().await;
    tour.trade().await;
    let head = tour.stage.chain.block_number().await.unwrap();
    tour.print(&format!("replay --from {head} --to {head} --json"));
    tour.write_updates().await;
    tour.plan_offline();
    tour.read_settings(settings);
    let report = tour.stage.bare("report run.db --out run.html").succeeds();
    fs::write(tour.stage.path("report.txt"), report).unwrap();
    let withdrawn = tour.stage.mined(&mut tour.stage.walras("withdraw WETH --json")).await;
    tour.surface.add_json("withdraw", &withdrawn);
    (tour.stage, tour.surface)
}

impl Tour {
    /// The same pools, key and executor address every time, so that stored files fit this chain.
    pub(super) async fn start(program: PathBuf) -> Self {
        let mut stage = Stage::with_market(1).await;
        stage.program = program;
        let token = stage.gap("TAXED", TokenKind::Hostile, 20.0).await.token.address;
        let quirk = Quirk::Tax { ppm: 20_000 };
        stage.chain.perform(Action::Misbehave { token, quirk }).await.unwrap();
        let gap = stage.gap("GAP", TokenKind::Plain, 5.0).await;
        let key = PrivateKeySigner::from_bytes(&B256::repeat_byte(1)).unwrap();
        stage.order("anvil_setBalance", json!([key.address(), U256::from(u128::MAX)])).await;
        let mut surface = Surface::default();
        surface.add_json("deploy", &stage.deploy_with(key).await);
        Self { stage, gap, surface }
    }

    fn read_help(&mut self) {
        let help = self.stage.bare("-h").succeeds();
        self.surface.add_flags("walras", &help);
        let commands = help.split_once("Commands:\n").unwrap().1.split("\n\n").next().unwrap();
        for line in commands.lines().filter(|line| !line.starts_with("   ")) {
            let command = line.split_whitespace().next().unwrap();
            if command != "help" {
                let help = self.stage.bare(&format!("{command} -h")).succeeds();
                self.surface.add_flags(command, &help);
            }
        }
    }

    /// Runs a command on the chain to its end.
    fn print(&mut self, arguments: &str) {
        for printed in self.stage.walras(arguments).json_lines() {
            self.surface.add_json(arguments.split(' ').next().unwrap(), &printed);
        }
    }

    async fn send_to_a_broken_relay(&mut self) {
        let relay = serve(Router::new().fallback(async || StatusCode::FORBIDDEN)).await;
        let mut command = self.stage.walras("run --submit bundle --json --state bundles.json");
        command.env("WALRAS_SUBMIT__RELAYS", json!([relay]).to_string()).env("NO_PROXY", "*");
        let mut running = Running::start(command);
        self.surface.add_json("run", &running.record().await);
        running.stop("TERM").await;
    }

    /// Has a token banned, and a transaction included, one reverted, and that one reorged.
    async fn trade(&mut self) {
        let (stage, chain) = (&self.stage, &self.stage.chain);
        let mut command = stage.walras("run --submit public --json --state state.json --db run.db");
        command.env("WALRAS_METRICS__LISTEN", "0");
        let mut running = Running::start(command);
        let mut records = vec![running.record().await];
        assert_eq!(banned(&records[0]).len(), 1, "{}", records[0]);
        records.push(running.mine(chain).await);
        assert_eq!(outcomes(&records[1]), ["included"]);

        chain.send(stage.widen(&self.gap, 50_000)).await.unwrap();
        records.push(running.mine(chain).await);
        chain.send(stage.nibble(&self.gap)).await.unwrap();
        records.push(running.mine(chain).await);
        assert_eq!(outcomes(&records[3]), ["reverted"]);

        chain.rollback(1).await.unwrap();
        chain.mine().await.unwrap();
        while !outcomes(records.last().unwrap()).contains(&"reorged".into()) {
            records.push(running.record().await);
        }
        self.surface.add_metrics(&running.page("metrics").await.1);
        running.stop("TERM").await;
        records.iter().for_each(|record| self.surface.add_json("run", record));
    }

    /// The pools that trading has changed, then new tokens and pools, then a pool that is gone.
    async fn write_updates(&self) {
        let stage = &self.stage;
        stage.gap("NEW", TokenKind::Plain, 5.0).await;
        stage.walras("snapshot --out later.json").succeeds();
        let read = |name| serde_json::from_slice::<Value>(&fs::read(stage.path(name)).unwrap());
        let [old, new] = ["snapshot.json", "later.json"].map(|name| read(name).unwrap());
        let news = |field: &str| {
            let known = list(&old[field]);
            Vec::from_iter(list(&new[field]).into_iter().filter(|row| !known.contains(row)))
        };
        let block = new["block"].as_u64().unwrap();
        let changed = json!({"block": block, "tokens": news("tokens"), "pools": news("pools")});
        let removed = json!({"block": block + 1, "pools": [], "removed": [self.gap.pools[0]]});
        fs::write(stage.path("updates.jsonl"), format!("{changed}\n{removed}\n")).unwrap();
    }

    fn plan_offline(&mut self) {
        fs::write(self.stage.path("values.json"), r#"{"WETH": 3000e-18, "USDC": 2e-6}"#).unwrap();
        let updated = "solve snapshot.json --updates updates.jsonl --json";
        fs::write(self.stage.path("plans.jsonl"), self.stage.bare(updated).succeeds()).unwrap();
        for arguments in [
            updated,
            "solve snapshot.json --values values.json --method lbfgsb --json",
            "solve snapshot.json --profit-token USDC --gas-price 1 --json",
            // So little GAP does not pay its gas, and stays unsold.
            "route snapshot.json --sell WETH=1 --sell GAP=1e-6 --buy USDC --gas-price 1e4 --json",
            "route snapshot.json --sell WETH=10 --buy USDC --json",
        ] {
            for plan in self.stage.bare(arguments).json_lines() {
                self.surface.add_json(arguments.split(' ').next().unwrap(), &plan);
            }
        }
    }

    /// An offline replay refuses an unknown key or a wrong type, and stores what it made of the
    /// keys that change a plan.
    fn read_settings(&mut self, settings: &Path) {
        fs::copy(self.stage.path("run.db"), self.stage.path("copy.db")).unwrap();
        self.stage.bare("replay --offline --db copy.db --config").arg(settings).succeeds();
        let database = rusqlite::Connection::open(self.stage.path("copy.db")).unwrap();
        let sql = "SELECT settings FROM passes WHERE id = 2";
        let stored: String = database.query_one(sql, [], |row| row.get(0)).unwrap();
        self.surface.add_settings(&serde_json::from_str(&stored).unwrap());
    }
}
