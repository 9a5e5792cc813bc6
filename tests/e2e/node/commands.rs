//! `walras snapshot` and `walras doctor`, and what any command says of a bad endpoint.

use std::fs;

use serde_json::Value;
use tokio::net::TcpSocket;
use walras_agent::executor;
use walras_fixtures::{Chain, Traffic};
use walras_pools::Market;

use super::rig::{Desk, assert_exact, mine};
use crate::support::Finish;
use crate::support::proxy::{Mishap, Provider, Proxy, STATES_KEPT};

/// A port that is ours, and on which nothing listens.
fn closed_port() -> (TcpSocket, String) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    (socket, address)
}

#[tokio::test]
async fn snapshot_saves_the_head_or_a_past_block_and_never_half_a_file() {
    let chain = Chain::with_market(1).await.unwrap();
    let (desk, url) = (Desk::new(&chain.settings()), chain.ws_url());
    let past = chain.block_number().await.unwrap();
    mine(&chain, &mut Traffic::new(1), 3).await;
    let saved = || Market::read(desk.path("m.json")).unwrap();

    let said = desk.walras(&url, "snapshot --out m.json").succeeds();
    assert_eq!(said, format!("Saved 24 pools and 7 tokens at block {} to m.json.\n", past + 3));
    assert_exact(&saved(), &chain.market().await.unwrap());
    let said =
        desk.walras(&url, &format!("snapshot --block {past} --out m.json --json")).json_lines();
    assert_eq!(said[0]["block"], past);

    let error = desk.walras(&url, "snapshot --block 9999 --out m.json").fails(2);
    assert!(error.contains("block 9999 is in the future"), "{error}");
    let error = desk.walras(&url, "snapshot --out nowhere/m.json").fails(2);
    assert!(error.starts_with("error: cannot write nowhere/m.json"), "{error}");
    assert_exact(&saved(), &chain.market_at(past).await.unwrap());
    assert_eq!(fs::read_dir(desk.path("")).unwrap().count(), 2);
}

#[tokio::test]
async fn a_bad_endpoint_gets_one_clear_line() {
    let (chain, (_socket, closed)) = (Chain::start().await.unwrap(), closed_port());
    let (good, bare) = (chain.settings(), String::new());
    let mainnet = good.replace("[chain]", "[chain]\nid = 1");
    for (settings, url, status, says) in [
        (&good, format!("http://{closed}"), 1, "cannot reach the node: http://127.0.0.1:"),
        (&good, format!("ws://{closed}"), 1, "cannot reach the node: ws://127.0.0.1:"),
        (&good, "./missing.ipc".to_owned(), 1, "cannot reach the node: ./missing.ipc"),
        (&good, closed.clone(), 2, "rpc.url: expected a URL that starts with http://"),
        (&mainnet, chain.http_url(), 2, "is on chain 31337, not on chain 1"),
        (&bare, chain.http_url(), 2, "only mainnet (chain 1) has a preset"),
    ] {
        let desk = Desk::new(settings);
        let output = desk.walras(&url, "snapshot --out m.json").output().unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), errors.lines().count()), (Some(status), 1), "{errors}");
        assert!(errors.contains(says), "{errors}");
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn no_endpoint_key_reaches_a_log_an_error_or_a_file() {
    const KEY: &str = "K3yThatMustStayUnseen";
    let (chain, (_socket, closed)) = (Chain::with_market(2).await.unwrap(), closed_port());
    let proxy = Proxy::start(&chain, 1).await;
    let keyed =
        |url: &str| format!("{}/v2/{KEY}?key={KEY}", url.replace("//", &format!("//me:{KEY}@")));
    let [http, ws, dead] =
        [proxy.http_url(), proxy.ws_url(), format!("ws://{closed}")].map(|url| keyed(&url));
    let desk =
        Desk::new(&format!("[rpc]\nretries = 2\nfallbacks = [\"{dead}\"]\n{}", chain.settings()));
    let mut all = String::new();
    let mut run = |url: &str, arguments: &str| {
        let output = desk.walras(url, arguments).env("RUST_LOG", "trace").output().unwrap();
        all += &String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        output.status.success()
    };
    assert!(run(&ws, "snapshot --out m.json") && run(&http, "doctor --log-format json"));
    assert!(run(&http, "run --until-block 1 --state state.json --json"));
    assert!(!run(&dead, "doctor") && !run(&http.replace("http://", ""), "doctor"));
    proxy.script().weather = vec![(Mishap::Drop, 0.1), (Mishap::Gateway, 0.1)];
    run(&ws, "doctor --json");
    proxy.script().weather.clear();
    proxy.script().complaint = Some(format!("{http} refuses key {}", KEY.to_uppercase()));
    assert!(!run(&http, "snapshot --out m.json") && !run(&ws, "doctor"));

    assert!(all.contains("DEBUG") && all.contains("refuses key …"), "{all}");
    all.extend(["m.json", "state.json"].map(|name| fs::read_to_string(desk.path(name)).unwrap()));
    assert!(!all.to_lowercase().contains(&KEY.to_lowercase()), "{all}");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn doctor_says_what_is_limited_or_wrong_and_what_to_do() {
    let chain = Chain::with_market(3).await.unwrap();
    mine(&chain, &mut Traffic::new(3).actions(1), 20).await;
    let head = chain.install_multicall().await.unwrap();
    let (proxy, desk) = (Proxy::start(&chain, 0).await, Desk::new(&chain.settings()));
    let troubles = |url: &str| {
        let report = desk.walras(url, "doctor --json").json_lines().remove(0);
        let checks = report["checks"].as_array().unwrap().iter();
        let troubles =
            checks.filter(|check| check["verdict"] != "ok" && check["name"] != "executor");
        let told = |check: &Value| {
            assert!(check["advice"].is_string(), "{check}");
            format!("{}: {}\n", check["name"], check["finding"]).replace('"', "")
        };
        troubles.map(told).collect::<String>()
    };
    assert_eq!(troubles(&proxy.ws_url()), "");

    proxy.script().provider = Provider::Alchemy;
    let found = troubles(&proxy.http_url());
    assert!(found.contains("subscriptions: ") && found.contains("logs of 10 blocks"), "{found}");
    proxy.script().provider = Provider::Geth;
    proxy.script().first_logs = 12;
    let found = troubles(&proxy.ws_url());
    let state = format!("has the state only from block {}", head - STATES_KEPT + 1);
    assert!(found.contains(&state) && found.contains("logs only from block 12"), "{found}");

    let wrong = format!("[[venues]]\nkind = \"uniswap_v3\"\nfactory = \"0x{:040}\"\n", 77);
    let desk = Desk::new(&(chain.settings() + &wrong));
    let output = desk.walras(&chain.ws_url(), "doctor").output().unwrap();
    let report = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(report.contains("FAILED") && report.contains("correct venues[7].factory"), "{report}");
}

#[tokio::test]
async fn doctor_checks_the_executor_and_its_key() {
    let chain = Chain::start().await.unwrap();
    let (desk, url) = (Desk::new(&chain.settings()), chain.ws_url());
    let [owner, other] = [chain.funded_key().await.unwrap(), chain.funded_key().await.unwrap()];
    let receipt = chain.transact(owner.address(), None, executor::deploy_code()).await.unwrap();
    let (deployed, token) = (receipt.contract_address, Some(chain.weth().address));
    for (address, key, verdict, says) in [
        (None, None, "limited", "none is set"),
        (deployed, None, "limited", "is owned by"),
        (deployed, Some(&owner), "ok", "whose key is set"),
        (deployed, Some(&other), "failed", "but the key is that of"),
        (token, Some(&owner), "failed", "is not this release's executor"),
    ] {
        let mut doctor = desk.walras(&url, "doctor --json");
        doctor.envs(address.map(|address| ("WALRAS_EXECUTOR__ADDRESS", address.to_string())));
        doctor.envs(key.map(|key| ("WALRAS_PRIVATE_KEY", key.to_bytes().to_string())));
        let output = doctor.output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        let check = report["checks"].as_array().unwrap().last().unwrap();
        assert_eq!(check["verdict"], verdict, "{check}");
        assert!(check["finding"].as_str().unwrap().contains(says), "{check}");
        assert_eq!(output.status.success(), verdict != "failed");
    }
}
