//! `run --submit bundle`, to relays on loopback.

use alloy::primitives::I256;
use axum::http::StatusCode;
use axum::{Json, Router};
use serde_json::json;
use tokio::net::TcpSocket;

use super::builder::Builder;
use super::stage::{Running, Stage, list, outcomes, serve, wei};

const SECRET: &str = "key0123456789abcdef";

async fn refusing_relay() -> String {
    let refusal = json!({"error": {"code": -32600, "message": format!("{SECRET} is banned")}});
    let refusing = Router::new().fallback(async move || (StatusCode::FORBIDDEN, Json(refusal)));
    format!("{}/{SECRET}", serve(refusing).await)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_bundle_expires_unless_a_relay_mines_it_and_a_relay_that_is_down_does_no_harm() {
    let (stage, _) = Stage::with_gap(5.0).await;
    let builder = Builder::start(&stage).await;

    // A port that is ours, on which nothing listens.
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let down = format!("http://{}/{SECRET}", closed.local_addr().unwrap());
    let relays = json!([down, refusing_relay().await, builder.url]);

    let mut command = builder.daemon(&stage);
    command.arg("-vv").env("WALRAS_SUBMIT__RELAYS", relays.to_string());
    command.env("WALRAS_STRATEGY__BID_PERCENT", "0");
    let mut running = Running::start(command);
    let first = running.record().await;
    assert_eq!(first["submission"]["accepted"], true);
    assert_eq!(
        list(&first["submission"]["errors"]),
        ["submit.relays[0]: cannot be reached", "submit.relays[1]: … is banned"]
    );

    // The builder passes over the first bundle, which costs nothing.
    let second = running.mine(&stage.chain).await;
    assert_eq!(outcomes(&second), ["expired"]);
    assert_eq!(wei(&second["settled"][0]["net_profit"]), I256::ZERO);
    assert_eq!(second["submission"]["nonce"], first["submission"]["nonce"]);

    let third = builder.build(&stage, &mut running).await;
    assert_eq!(outcomes(&third), ["included"]);
    assert_eq!(third["settled"][0]["profit"], second["simulation"]["profit"]);
    assert_eq!(wei(&third["settled"][0]["profit"]), stage.earned().await);
    assert!(!running.stop("TERM").await.contains(SECRET));
}

#[tokio::test(flavor = "multi_thread")]
async fn each_bundle_supersedes_the_last_and_those_that_never_land_are_counted() {
    let (stage, gap) = Stage::with_gap(5.0).await;
    let builder = Builder::start(&stage).await;
    let start = || {
        let mut command = builder.daemon(&stage);
        command.env("WALRAS_SUBMIT__BUILDERS", r#"["flashbots", "Titan"]"#);
        Running::start(command)
    };
    start().record().await;
    let mut running = start();
    running.record().await;
    for _ in 0..8 {
        assert_eq!(outcomes(&running.mine(&stage.chain).await), ["expired"]);
    }
    assert_eq!(running.metric("walras_unlanded_bundles").await, 8.0);
    let suspects = format!("suspects={{{:#x}}}", gap.token.address);
    assert!(running.log().contains("8 bundles in a row") && running.log().contains(&suspects));

    let [bundle] = &builder.bundles()[..] else { panic!("{:?}", builder.bundles()) };
    assert_eq!(bundle.extra_fields["builders"], json!(["flashbots", "Titan"]));
    let uuid = bundle.replacement_uuid.as_ref().unwrap();
    assert_eq!(Vec::from_iter(uuid.split('-').map(str::len)), [8, 4, 4, 4, 12]);
    assert_eq!(&uuid[14..15], "4");

    builder.build(&stage, &mut running).await;
    assert_eq!(running.metric("walras_unlanded_bundles").await, 0.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn it_is_unhealthy_while_no_relay_takes_its_bundles() {
    let (stage, _) = Stage::with_gap(5.0).await;
    let mut command = Builder::start(&stage).await.daemon(&stage);
    command.env("WALRAS_SUBMIT__RELAYS", json!([refusing_relay().await]).to_string());
    let mut running = Running::start(command);
    running.record().await;
    assert_eq!(running.page("healthz").await.0, 200);
    running.mine(&stage.chain).await;
    running.mine(&stage.chain).await;
    let reason = "cannot trade: nobody has taken the last 3 transactions\n";
    assert_eq!(running.page("healthz").await, (503, reason.to_owned()));
}
