//! Faults of real nodes and plans, one test for each.

use std::fs;
use std::sync::Arc;

use alloy::primitives::{Address, hex};
use alloy::providers::Provider as _;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use walras_fixtures::{Chain, PoolSpec, TokenKind, Traffic};
use walras_ingest::{Allow, Discovery, Node};
use walras_pools::Market;

use super::rig::{Desk, addresses, assert_exact, load, log_of, mine, settings};
use crate::support::Finish;
use crate::support::proxy::{Proxy, refusal};

#[tokio::test(flavor = "multi_thread")]
async fn of_a_batch_that_is_cut_short_only_the_refused_items_are_sent_again() {
    let chain = Chain::with_market(1).await.unwrap();
    let from = chain.install_multicall().await.unwrap();
    mine(&chain, &mut Traffic::new(1).actions(1), 100).await;
    let (proxy, desk) = (Proxy::start(&chain, 0).await, Desk::new(&chain.settings()));
    proxy.script().calls_per_second = 25;
    for url in [proxy.http_url(), proxy.ws_url()] {
        let replay = format!("replay --simulate none --json --from {from} --to {}", from + 100);
        assert_eq!(desk.walras(&url, &replay).json_lines().len(), 101);
        let hurried = std::mem::take(&mut proxy.script().hurried) as usize;
        let headers =
            proxy.take_requests().iter().filter(|it| *it == "eth_getBlockByNumber").count();
        assert!((1..100).contains(&hurried) && headers <= 110 + hurried, "{hurried} of {headers}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_fallback_is_tried_on_any_words_for_missing_state_and_on_unknown_ones() {
    let chain = Chain::with_market(2).await.unwrap();
    let truth = chain.market().await.unwrap();
    for (code, words) in [
        (-32002, "No state available for block 12 (0x5f3a)"),
        (-32000, "old data not available due to pruning"),
        (-32000, "block 0x5f3a not found"),
        (-32601, "Method not found"),
        (-1, "computer says no"),
    ] {
        let proxy = Proxy::start(&chain, 0).await;
        let old = chain.provider().get_block_by_number(truth.block().unwrap().into()).await;
        let old = json!(old.unwrap().unwrap().header.hash);
        proxy.script().tamper = Box::new(move |method, params, answer| match method {
            "eth_call" if params[1]["blockHash"] == old => Err(refusal(200, code, words)),
            _ => Ok(answer),
        });
        chain.mine().await.unwrap();
        let mut settings = settings(&chain, proxy.http_url());
        settings.rpc.retries = 1;
        let snapshot =
            async |settings| Node::connect(settings).await?.snapshot(truth.block()).await;
        let error = snapshot(settings.clone()).await.unwrap_err().to_string();
        assert!(error.contains("no longer has the state"), "{error}");
        settings.rpc.fallbacks = vec![chain.http_url()];
        assert_exact(snapshot(settings).await.unwrap().market(), &truth);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn old_logs_that_come_back_empty_are_noticed() {
    let chain = Chain::with_market(3).await.unwrap();
    let first_kept = chain.block_number().await.unwrap() + 1;
    mine(&chain, &mut Traffic::new(3).without_new_pools(), 3).await;
    let truth = chain.market().await.unwrap();
    let mut indexed = addresses(&truth);
    indexed.retain(|pool| !truth.pool(pool).unwrap().venue().starts_with("Balancer"));
    let (proxy, desk) = (Proxy::start(&chain, 0).await, Desk::new(&chain.settings()));

    // reth gave nothing for any query, and Erigon gives nothing for one by address.
    for is_erigon in [false, true] {
        proxy.script().tamper = Box::new(move |method, params, mut answer| {
            let is_hit = method == "eth_getLogs" && (!is_erigon || !params[0]["address"].is_null());
            let number =
                |log: &Value| u64::from_str_radix(&log["blockNumber"].as_str().unwrap()[2..], 16);
            if let Some(logs) = answer.as_array_mut().filter(|_| is_hit) {
                logs.retain(|log| number(log).unwrap() >= first_kept);
            }
            Ok(answer)
        });
        let log = log_of(&mut desk.walras(&proxy.http_url(), "snapshot --out m.json"));
        assert!(
            log.contains("gives no logs for block 1,") && log.contains("can miss pools"),
            "{log}"
        );
        assert_eq!(addresses(&Market::read(desk.path("m.json")).unwrap()), indexed);
        let report = desk.walras(&proxy.http_url(), "doctor").succeeds();
        assert!(report.contains("has the logs only from block"), "{report}");

        let mut settings = settings(&chain, proxy.http_url());
        settings.ingest.discovery = Discovery::Logs;
        let node = Node::connect(settings.clone()).await.unwrap();
        assert!(node.snapshot(None).await.unwrap_err().to_string().contains("logs"));
        settings.rpc.fallbacks = vec![chain.http_url()];
        assert_exact(&load(settings).await, &truth);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_request_is_over_a_megabyte_and_a_lower_limit_is_found() {
    let chain = Chain::start().await.unwrap();
    let token = chain.add_token("T", 18, TokenKind::Plain).await.unwrap();
    chain.add_pool(PoolSpec::uniswap_v3(500, [(&token, 1e6), (&chain.weth(), 1e3)])).await.unwrap();
    chain.install_multicall().await.unwrap();
    // Asking about every two of these takes several megabytes.
    let tokens = (1..=40).map(Address::repeat_byte).chain([token.address, chain.weth().address]);
    let allow = Allow::Only(tokens.collect());
    for (is_http, most_bytes) in
        [(false, 1_000_000), (true, 1_000_000), (false, 600_000), (true, 600_000)]
    {
        let proxy = Proxy::start(&chain, 0).await;
        proxy.script().most_bytes = most_bytes;
        let mut settings =
            settings(&chain, if is_http { proxy.http_url() } else { proxy.ws_url() });
        (settings.tokens.allow, settings.rpc.retries) = (Some(allow.clone()), 1);
        assert_eq!(load(settings).await.pools().len(), 1);
        let largest = proxy.take_calls().iter().map(|call| call.request.to_string().len()).max();
        assert!(largest > Some(most_bytes * 2 / 3), "{largest:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn doctor_makes_each_call_and_a_missing_method_is_not_taken_for_a_size_limit() {
    let chain = Chain::with_market(5).await.unwrap();
    let (proxy, desk) = (Proxy::start(&chain, 0).await, Desk::new(&chain.settings()));
    let verdict = |lacks: &[&'static str]| {
        proxy.script().lacks = lacks.into();
        let output = desk.walras(&proxy.ws_url(), "doctor --json").output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        let mut checks = report["checks"].as_array().unwrap().iter();
        let check = checks.find(|check| check["finding"].as_str().unwrap().contains(lacks[0]));
        (check.unwrap_or_else(|| panic!("{report}"))["verdict"].clone(), output.status.success())
    };
    for lacks in [
        &["eth_call"][..],
        &["eth_getCode"],
        &["eth_getBlockByHash"],
        &["eth_getLogs", "eth_getBlockReceipts"],
    ] {
        assert_eq!(verdict(lacks), (json!("failed"), false), "{lacks:?}");
    }
    for lacks in [
        &["eth_getStorageAt"][..],
        &["eth_getTransactionReceipt"],
        &["eth_createAccessList", "debug_traceCall"],
    ] {
        assert_eq!(verdict(lacks), (json!("limited"), true), "{lacks:?}");
    }

    proxy.script().lacks = vec!["eth_call"];
    proxy.take_requests();
    let error = desk.walras(&proxy.http_url(), "snapshot --out m.json").fails(1);
    assert!(error.contains("the method eth_call does not exist"), "{error}");
    assert!(proxy.take_requests().iter().filter(|method| *method == "eth_call").count() <= 4);
}

/// Serves TLS in front of a loopback URL. Gives its address, and the certificate of its private CA.
async fn behind_tls(url: &str) -> (String, String) {
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap()).unwrap();
    let (own, key) =
        (CertificateParams::new(["127.0.0.1".to_owned()]), KeyPair::generate().unwrap());
    let chain = vec![own.unwrap().signed_by(&key, &authority).unwrap().into()];
    let config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into());
    let config = config
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(chain, key.into());
    let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));

    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, upstream) = (listener.local_addr().unwrap(), url.replace("http://", ""));
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let (accepting, connecting) =
                (acceptor.accept(stream), TcpStream::connect(upstream.clone()));
            tokio::spawn(async move {
                let (mut client, mut node) = tokio::try_join!(accepting, connecting)?;
                tokio::io::copy_bidirectional(&mut client, &mut node).await
            });
        }
    });
    (address.to_string(), authority.pem())
}

// Elsewhere `https://` asks the system itself, which takes no such variable.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_private_authority_is_trusted_by_https_and_wss_alike() {
    let chain = Chain::start().await.unwrap();
    let ((address, authority), desk) =
        (behind_tls(&chain.http_url()).await, Desk::new(&chain.settings()));
    fs::write(desk.path("ours.pem"), authority).unwrap();
    fs::write(desk.path("other.pem"), behind_tls(&chain.http_url()).await.1).unwrap();
    for scheme in ["https", "wss"] {
        let mut snapshot = desk.walras(&format!("{scheme}://{address}"), "snapshot --out m.json");
        snapshot.env_remove("SSL_CERT_DIR").env("SSL_CERT_FILE", "ours.pem").succeeds();
        assert!(snapshot.env("SSL_CERT_FILE", "other.pem").fails(1).contains("certificate"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rollup_is_known_by_its_id_or_its_system_contract() {
    let chain = Chain::start().await.unwrap();
    let (proxy, desk) = (Proxy::start(&chain, 0).await, Desk::new(&chain.settings()));
    let warnings = |arguments| {
        log_of(&mut desk.walras(&proxy.http_url(), arguments)).matches("is a rollup").count()
    };
    assert_eq!(warnings("run --until-block 0"), 0);
    proxy.script().chain_id = Some(42_161);
    assert_eq!(warnings("run --until-block 0"), 1);

    proxy.script().chain_id = None;
    let oracle = (Address::from(hex!("420000000000000000000000000000000000000f")), "0x00");
    chain.provider().raw_request::<_, Value>("anvil_setCode".into(), oracle).await.unwrap();
    chain.mine().await.unwrap();
    assert_eq!(warnings("replay --from 1 --to 1"), 1);
    assert!(desk.walras(&proxy.http_url(), "doctor").succeeds().contains("rollup (OP Stack)"));
}
