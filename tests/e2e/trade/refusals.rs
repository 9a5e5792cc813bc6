//! Mistakes that each get one clear line, before anything is sent.

use std::fs;

use alloy::signers::local::PrivateKeySigner;
use tokio::net::TcpSocket;

use super::stage::{Stage, address};
use crate::support::{Finish, walras};

#[tokio::test]
async fn a_mistake_in_the_setup_is_named() {
    let mut stage = Stage::empty().await;
    assert!(stage.walras("deploy").fails(2).contains("WALRAS_PRIVATE_KEY"));
    assert!(stage.walras("run --submit public").fails(2).contains("walras deploy"));
    stage.deploy().await;

    let stranger = PrivateKeySigner::random().to_bytes().to_string();
    let weth = stage.chain.weth().address.to_string();
    for (command, variable, value, status, cause) in [
        ("run", "CHAIN__ID", "1", 2, "31337"),
        ("run", "STRATEGY__MIN_PROFT", "1", 2, "did you mean `min_profit`"),
        ("run", "STRATEGY__MIN_PROFIT", "1,000", 2, "ambiguous"),
        ("run", "STRATEGY__BID_PERCENT", "101", 2, "between 0 and 100"),
        ("run", "STRATEGY__HARDFORK", "London", 2, "one of cancun, prague, osaka, amsterdam, auto"),
        ("run", "RPC__CALLS_PER_SECOND", "0", 2, "above 0"),
        ("run", "METRICS__LISTEN", "99999", 2, "HOST:PORT"),
        ("dry-run", "EXECUTOR__ADDRESS", &weth, 2, "other code"),
        ("run --submit public", "PRIVATE_KEY", &stranger, 2, "is owned by"),
        ("run --submit public", "PRIVATE_KEY", &stranger[..60], 2, "64 hexadecimal digits"),
        ("run --submit public", "KEY__KEYSTORE", &stranger, 2, "no such file"),
        ("run --submit bundle", "SUBMIT__MAX_REVERTS", "1", 2, "submit.relays"),
        ("run --submit bundle", "SUBMIT__RELAYS", "[\"relay\"]", 2, "not an http URL"),
        ("withdraw WETH", "PRIVATE_KEY", &stranger, 2, "is owned by"),
        ("withdraw NONE", "SUBMIT__MAX_REVERTS", "1", 2, "no token \"NONE\""),
        ("deploy", "PRIVATE_KEY", &stranger, 1, "has 0 ETH"),
    ] {
        let line = stage.walras(command).env(format!("WALRAS_{variable}"), value).fails(status);
        assert!(line.contains(cause) && !line.contains(&stranger[2..40]), "{command}: {line}");
    }
    assert!(stage.walras("withdraw WETH").succeeds().contains("Nothing was sent"));

    fs::write(stage.path("market.ledger"), "{").unwrap();
    assert!(stage.walras("run --submit public --state market").fails(2).contains("market.ledger"));
}

#[test]
fn an_unreachable_endpoint_and_a_missing_snapshot_are_named() {
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = format!("http://{}/secret-key", closed.local_addr().unwrap());
    let line = walras().args(["run", "--rpc", &url]).env("WALRAS_RPC__RETRIES", "0").fails(1);
    assert!(!line.contains("secret-key"), "{line}");
    assert!(walras().args(["demo", "--snapshot", "absent.json"]).fails(2).contains("absent.json"));
}

#[tokio::test]
async fn a_keystore_opens_with_its_password_and_no_other() {
    let stage = Stage::empty().await;
    let key = stage.chain.funded_key().await.unwrap();
    let random = &mut alloy::signers::k256::elliptic_curve::rand_core::OsRng;
    PrivateKeySigner::encrypt_keystore(
        stage.path(""),
        random,
        key.to_bytes(),
        "open sesame",
        Some("key"),
    )
    .unwrap();
    fs::write(stage.path("password"), "open sesame\r\n").unwrap();
    let deploy = |variable, value| {
        let mut command = stage.walras("deploy --json");
        command.env("WALRAS_KEY__KEYSTORE", "key").env(variable, value);
        command
    };

    let line = deploy("WALRAS_KEYSTORE_PASSWORD", "open barley").fails(2);
    assert!(line.contains("password is wrong") && !line.contains("barley"), "{line}");
    let printed = stage.mined(&mut deploy("WALRAS_KEY__PASSWORD_FILE", "password")).await;
    assert_eq!(address(&printed["owner"]), key.address());
}
