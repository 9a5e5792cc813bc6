//! Text that strangers control stays text in the terminal, the run database and the report.

use std::fs::{self, File};
use std::time::Duration;

use alloy::hex;
use alloy::primitives::{Address, Bytes};
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::{Revert, SolError};
use rusqlite::Connection;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};
use walras_fixtures::{Action, Chain, ChainOptions, PoolSpec, TokenKind};

use super::{copy, fixtures, query, report};
use crate::support::{Finish, Scratch, client, walras};

/// It would clear a terminal, end a script, open a tag and end a string in SQL.
const HOSTILE: &str = "\x1b[2J</script><b>'; --";
const IN_A_TERMINAL: &str = "\u{fffd}[2J</script><b>'; --";
const IN_A_PAGE: &str = "\u{fffd}[2J&#60;/script&#62;&#60;b&#62;&#39;; --";

/// Reached only when something is wrong.
const PATIENCE: Duration = Duration::from_secs(180);

/// Writes the report, which must hold the hostile text only with its markup escaped.
fn escaped_page(files: &Scratch) -> String {
    report(files, &["run.db"]).succeeds();
    let page = fs::read_to_string(files.path("report.html")).unwrap();
    assert!(page.contains(IN_A_PAGE));
    assert!(!page.contains("\x1b[2J") && !page.contains("[2J<") && !page.contains("<b>'; --"));
    page
}

async fn wait_until(mut holds: impl AsyncFnMut() -> bool) {
    let waiting = async {
        while !holds().await {
            sleep(Duration::from_millis(20)).await;
        }
    };
    timeout(PATIENCE, waiting).await.expect("it never happened");
}

/// A contract that calls a pool's `token0`, and then reverts with its own calldata.
async fn place_echo(chain: &Chain, pool: Address) -> Address {
    let ask = [&hex!("630dfe1681 5f 52 5f 5f 6004 601c 5f 73")[..], &pool[..], &hex!("5a f1 50")];
    let code = Bytes::from([&ask.concat()[..], &hex!("36 5f 5f 37 36 5f fd")].concat());
    let echo = Address::repeat_byte(0xec);
    chain.provider().raw_request::<_, Value>("anvil_setCode".into(), (echo, code)).await.unwrap();
    echo
}

#[tokio::test(flavor = "multi_thread")]
async fn a_pending_transactions_symbols_stay_text_and_its_revert_reason_is_never_shown() {
    let mut options = ChainOptions::default();
    options.in_order = true;
    let (chain, files) = (Chain::start_with(options).await.unwrap(), Scratch::new());
    let (weth, odd) = (chain.weth(), chain.add_token(HOSTILE, 18, TokenKind::Plain).await.unwrap());
    let pool = chain.add_pool(PoolSpec::uniswap_v2([(&weth, 100.0), (&odd, 1e6)])).await.unwrap();
    chain.add_pool(PoolSpec::uniswap_v3(500, [(&weth, 1e3), (&odd, 1e7)])).await.unwrap();
    let echo = place_echo(&chain, pool).await;
    let keys = [chain.funded_key().await.unwrap(), chain.funded_key().await.unwrap()];
    let last = chain.mine().await.unwrap() + 1;
    let publish = async |sender: usize, call| {
        let signed = chain.sign(&keys[sender], call).await.unwrap();
        *chain.provider().send_raw_transaction(&signed).await.unwrap().tx_hash()
    };

    files.write("walras.toml", chain.settings());
    let mut command = walras();
    command.current_dir(files.path("")).args(["run", "--backrun", "-vv", "--db", "run.db"]);
    command.args(["--config", "walras.toml", "--rpc", &chain.ws_url()]);
    command.args(["--until-block", &last.to_string()]);
    command.env("WALRAS_METRICS__LISTEN", "0").env("WALRAS_STRATEGY__DEADLINE_MS", "600000");
    command.stdout(File::create(files.path("out")).unwrap());
    command.stderr(File::create(files.path("log")).unwrap());
    let mut daemon = tokio::process::Command::from(command).kill_on_drop(true).spawn().unwrap();
    let read = |name| String::from_utf8_lossy(&fs::read(files.path(name)).unwrap()).into_owned();
    wait_until(async || read("out").contains("Block")).await;

    let reason = Revert::from(format!("{HOSTILE} UNSHOWN")).abi_encode();
    publish(0, TransactionRequest::default().to(echo).input(reason.into())).await;
    let log = read("log");
    let metrics = log.split_once("serving ").unwrap().1.split(' ').next().unwrap();
    wait_until(async || {
        let page = client().get(metrics).send().await.unwrap().text().await.unwrap();
        page.contains("walras_backrun_dropped_total{cause=\"reverted\"} 1")
    })
    .await;

    let (token_in, token_out) = (odd.address, weth.address);
    let sale = chain.request(Action::Push { pool, token_in, token_out, ppm: 30_000 });
    let target = publish(1, sale).await;
    wait_until(async || read("out").contains(&format!("Behind {target}"))).await;
    chain.mine().await.unwrap();
    assert!(timeout(PATIENCE, daemon.wait()).await.unwrap().unwrap().success(), "{}", read("log"));

    assert!(read("out").split_once("Behind").unwrap().1.contains(IN_A_TERMINAL));
    let symbol = format!("SELECT symbol FROM tokens WHERE address = '{:#x}'", odd.address);
    assert_eq!(query(&files.path("run.db"), &symbol), Ok(IN_A_TERMINAL.to_owned()));
    assert!(escaped_page(&files).contains(&format!("Behind {target:#}")));
    for name in ["out", "log", "run.db", "report.html"] {
        let text = read(name);
        assert!(!text.contains("\x1b[2J") && !text.contains("UNSHOWN"), "{name}");
    }
}

#[test]
fn a_stored_revert_reason_stays_text_among_the_reports_failures_and_bans() {
    let files = Scratch::new();
    let db = copy(&fixtures::database(), &files, "run.db");
    let ban = json!({"address": Address::ZERO, "kind": "token", "reason": HOSTILE,
                     "until_block": 1, "offences": 1});
    let failure = json!({"status": "failed", "error": HOSTILE, "quarantined": [ban]});
    let sql = "UPDATE records SET record = json_patch(record, ?) WHERE pass = 1 AND block_id = 1";
    assert_eq!(Connection::open(db).unwrap().execute(sql, [failure.to_string()]), Ok(1));
    assert_eq!(escaped_page(&files).matches(IN_A_PAGE).count(), 2);
}
