//! The shipped settings, the page about them, and settings as people write them.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use walras_fixtures::Chain;
use walras_pools::Market;

use crate::support::{Finish, Scratch, shipped, walras};

fn snapshot(config: &Path, chain: &Chain, out: &Path) -> Command {
    let mut command = walras();
    command.args(["snapshot", "--rpc", &chain.ws_url(), "--config"]).arg(config);
    command.arg("--out").arg(out);
    command
}

/// An offline replay, which stores the settings that it read.
fn replay(files: &Scratch, settings: impl AsRef<[u8]>) -> Command {
    let db = files.write("run.db", fs::read(shipped("tests/fixtures/version-1.db")).unwrap());
    let mut command = walras();
    command.args(["replay", "--offline", "--db"]).arg(db);
    command.arg("--config").arg(files.write("walras.toml", settings));
    command
}

fn stored(files: &Scratch) -> Value {
    let database = rusqlite::Connection::open(files.path("run.db")).unwrap();
    let sql = "SELECT settings FROM passes WHERE id = 2";
    serde_json::from_str(&database.query_one(sql, [], |row| row.get::<_, String>(0)).unwrap())
        .unwrap()
}

#[tokio::test]
async fn the_shipped_settings_work_once_filled_in() {
    let (chain, files) = (Chain::with_market(1).await.unwrap(), Scratch::new());
    let out = files.path("market.json");

    // With its optional lines too, all that is wrong with the mainnet file is the chain.
    let mainnet = fs::read_to_string(shipped("config/mainnet.toml")).unwrap();
    let is_optional = |line: &&str| line.starts_with('[') || line.contains(" = ");
    let lines =
        mainnet.lines().map(|line| line.strip_prefix("# ").filter(is_optional).unwrap_or(line));
    let full =
        lines.collect::<Vec<_>>().join("\n").replace("0x...", &chain.weth().address.to_string());
    let full = full.replace("http://127.0.0.1:8545", &chain.http_url());
    for text in [mainnet.clone(), full] {
        let error = snapshot(&files.write("mainnet.toml", text), &chain, &out).fails(2);
        assert!(error.contains("not on chain 1"), "{error}");
    }

    let venues = json!(chain.venues());
    let of_kind = |kind: &str, field: &str| {
        let venue = venues.as_array().unwrap().iter().find(|venue| venue["kind"] == kind);
        venue.unwrap()[field].as_str().unwrap().to_owned()
    };
    let addresses = [
        chain.weth().address.to_string(),
        of_kind("uniswap_v2", "factory"),
        of_kind("uniswap_v3", "factory"),
        of_kind("balancer_weighted", "vault"),
        of_kind("balancer_weighted", "factory"),
    ];
    let mut private = fs::read_to_string(shipped("config/private-chain.toml")).unwrap();
    for (address, placeholder) in addresses.iter().zip(0x1001..) {
        private = private.replace(&format!("{placeholder:#042x}"), address);
    }
    snapshot(&files.write("private.toml", private), &chain, &out).succeeds();
    let market = Market::read(out).unwrap();
    for venue in ["Uniswap v2", "Uniswap v3", "Balancer"] {
        assert!(market.pools().any(|pool| pool.venue().starts_with(venue)), "no {venue}");
    }
}

#[test]
fn the_manual_lists_exactly_the_settings_that_exist() {
    let (files, page) = (Scratch::new(), fs::read_to_string(shipped("docs/settings.md")).unwrap());
    let known = |settings: String| -> BTreeSet<String> {
        let error = replay(&files, settings).fails(2);
        let (_, names) = error.split_once("expected one of ").unwrap_or_else(|| panic!("{error}"));
        names.split(", ").map(str::to_owned).collect()
    };
    let mut sections = BTreeSet::new();
    for part in page.split("\n## ").filter_map(|part| part.strip_prefix('`')) {
        let (heading, table) = part.split_once('`').unwrap();
        let rows = table.lines().filter_map(|row| row.strip_prefix("| `")?.split('`').next());
        let mut keys = BTreeSet::new();
        if heading == "[[venues]]" {
            let kinds = table.lines().find_map(|row| row.strip_prefix("| `kind` |")).unwrap();
            for kind in kinds.split('`').skip(1).step_by(2) {
                keys.extend(known(format!("{heading}\nkind = '{kind}'\nzzzz = 1")));
            }
            keys.insert("kind".to_owned());
        } else {
            keys = known(format!("{heading}\nzzzz = 1"));
            // Another name for `id`.
            keys.remove("chain_id");
        }
        assert_eq!(rows.map(str::to_owned).collect::<BTreeSet<_>>(), keys, "{heading}");
        sections.insert(heading.trim_matches(['[', ']']).to_owned());
    }
    assert_eq!(sections, known("[zzzz]".to_owned()));
}

#[test]
fn every_way_of_saving_and_spelling_gives_the_same_settings() {
    let files = Scratch::new();
    let read = |text: &[u8]| {
        replay(&files, text).succeeds();
        stored(&files)
    };
    let clean = "[tokens]\ndeny = ['0x00000000000000000000000000000000000000ab']\n\
                 [strategy]\nmin_profit = '0.25'\nquarantine_blocks = 1000\n";
    let expected = read(clean.as_bytes());
    assert_eq!(expected["strategy"]["min_profit"], "0.25");
    assert_eq!(expected["strategy"]["quarantine_blocks"], 1000);
    for saved in super::input::savings(clean) {
        assert_eq!(read(&saved), expected);
    }
    for (old, new) in [
        ("1000", "'1000'"),
        ("1000", "'0x3E8'"),
        ("1000", "1e3"),
        ("1000", "'1e3'"),
        ("1000", "'1_000'"),
        ("'0.25'", "0.25"),
        ("ab'", "AB'"),
    ] {
        assert_eq!(read(clean.replace(old, new).as_bytes()), expected, "{new}");
    }
}

#[test]
fn a_variable_wins_over_the_file_and_a_mistake_names_its_source() {
    let files = Scratch::new();
    let settings = "[strategy]\nmin_profit = 1\neffort = 7";
    replay(&files, settings).env("WALRAS_STRATEGY__MIN_PROFIT", "2").succeeds();
    let strategy = &stored(&files)["strategy"];
    assert_eq!((&strategy["min_profit"], &strategy["effort"]), (&json!("2"), &json!(7)));

    let error = replay(&files, settings).env("WALRAS_STRATEGY__EFORT", "2").fails(2);
    assert!(error.contains("WALRAS_STRATEGY__EFORT") && error.ends_with("`effort`?"), "{error}");
    for (settings, place, cause) in [
        ("[stratgy]", "stratgy", "did you mean `strategy`?"),
        ("[strategy]\nmin_proft = 1", "strategy.min_proft", "did you mean `min_profit`?"),
        ("[strategy]\nmin_profit = '1,000'", "strategy.min_profit", "is ambiguous"),
        ("[strategy]\neffort = '1,000'", "strategy.effort", "is ambiguous"),
        ("[strategy]\neffort = '1.000'", "strategy.effort", "1.000"),
        ("[strategy]\neffort = 1.5", "strategy.effort", "1.5"),
        ("[strategy]\neffort = -1", "strategy.effort", "-1"),
        ("[strategy]\neffort = true", "strategy.effort", "true"),
        ("[strategy]\ndeadline_ms = 'off'", "strategy.deadline_ms", "not `off`"),
        ("[executor]\naddress = ''", "executor.address", "has 40 hexadecimal digits"),
        ("[executor]\naddress = '0x123'", "executor.address", "has 40 hexadecimal digits"),
        ("[executor]\naddress = 0x123", "executor.address", "in quotes"),
        (
            "[executor]\naddress = '0xO000000000000000000000000000000000001001'",
            "executor.address",
            "no hexadecimal digit",
        ),
        ("[[venues]]\nkind = 'uniswap_v5'", "venues[0].kind", "did you mean `uniswap_v"),
        ("[[venues]]\nkind = 'uniswap_v4'\ntiers = [[-1, 2]]", "venues[0].tiers: ", "-1"),
        ("[[venues]]\nkind = 'uniswap_v4'\npool_ids = ['zz']", "venues[0].pool_ids: ", "length"),
        (
            "[[venues]]\nkind = 'uniswap_v2'\nfrom_block = 1\nfee_ppm = 'x'",
            "venues[0].fee_ppm: ",
            "x",
        ),
        ("[[venues]]\nkind = 'uniswap_v4'", "venues[0].factory", "is missing"),
        ("[rpc]\nurl = 'wss://node.example/SECRET", "line 2", ""),
    ] {
        let error = replay(&files, settings).fails(2);
        assert!(["walras.toml", place, cause].iter().all(|part| error.contains(part)), "{error}");
        assert!(!error.contains("SECRET"), "{error}");
    }
}

#[test]
fn a_setting_past_its_limit_is_refused_with_its_key_and_the_limit() {
    let files = Scratch::new();
    let urls = |count| json!(vec!["wss://relay.invalid/SECRET"; count]).to_string();
    let names = |count, length| json!(vec!["b".repeat(length); count]).to_string();
    let text = str::to_owned;
    for (key, edge, past, cause) in [
        ("strategy.slack_gas", text("1e7"), text("10_000_001"), "between 0 and 10000000"),
        ("submit.priority_fee_wei", text("1e15"), text("1e18"), "between 0 and 1000000000000000"),
        ("submit.key_reserve", text("1e6"), text("5e16"), "write whole ether, not wei"),
        ("submit.key_reserve", text("0"), text("-1"), "is negative"),
        ("submit.builders", names(256, 1), names(257, 1), "lists 257 builders, not 0 to 256"),
        ("submit.builders", names(1, 64), names(1, 65), "entry 1 is not a name of 1 to 64"),
        ("submit.builders", names(0, 0), names(1, 0), "entry 1 is not a name of 1 to 64"),
        ("submit.builders", names(1, 1), urls(1), "entry 1 is a URL"),
        ("backrun.sources", urls(8), urls(9), "lists 9 sources, not 1 to 8"),
        ("backrun.feed_relays", urls(64), urls(65), "lists 65 relays, not 0 to 64"),
        ("backrun.calls_per_second", text("1"), text("0"), "0 is not between 1 and 1000000"),
        ("backrun.calls_per_second", text("1e6"), text("1e10"), "between 1 and 1000000"),
        ("backrun.nonces", text("1"), text("0"), "0 is not between 1 and 8"),
    ] {
        replay(&files, format!("{key} = {edge}")).succeeds();
        let error = replay(&files, format!("{key} = {past}")).fails(2);
        assert!(error.contains(&format!("walras.toml: {key}: ")), "{error}");
        assert!(error.contains(cause) && !error.contains("SECRET"), "{error}");
    }
}
