//! Makes each call that the daemon relies on, at each endpoint. Only sending is left untried.

use alloy::eips::BlockNumHash;
use alloy::primitives::{B256, Bytes, U256};
use alloy::rpc::types::Header;
use serde_json::{Value, json};

use super::check::Check;
use crate::node::Node;
use crate::read::{Reader, StateQuery};
use crate::rpc::Failure;
use crate::venues::TOPICS;

/// A constructor that reads one slot.
const ONE_READ: [u8; 3] = [0x60, 0, 0x54];

pub(super) async fn check_calls(node: &Node, head: &Header) -> Vec<Check> {
    let mut checks = Vec::new();
    let mut serving = 0;
    for (index, endpoint) in node.transport().endpoints().iter().enumerate() {
        // One that cannot be reached has been reported already.
        if endpoint.greet().await.is_err() {
            continue;
        }
        let reader = node.reader().through(node.transport().only(index));
        if let Err(failure) = essential(node, &reader, head).await {
            checks.push(Check::failed(
                "calls",
                failure.to_string(),
                "use an endpoint that serves it",
            ));
            continue;
        }
        serving += 1;
        let lacking = lacking(node, &reader, head).await;
        if lacking.is_empty() {
            checks
                .push(Check::ok("calls", format!("{} serves all that are used", endpoint.name())));
        }
        checks.extend(lacking);
        checks.push(bulk(&reader, head).await);
        if node.venues().iter().any(|venue| venue.kind().is_timed()) {
            checks.push(next_time(&reader, head).await);
        }
    }
    // The daemon runs while any endpoint serves it.
    for check in checks.iter_mut().filter(|_| serving > 0) {
        check.excuse();
    }
    checks
}

/// What following the chain and simulating cannot do without.
async fn essential(node: &Node, reader: &Reader, head: &Header) -> Result<(), Failure> {
    let (weth, at) = (node.wrapped_native(), json!({ "blockHash": head.hash }));
    reader.tokens(BlockNumHash::new(head.number, head.hash), [weth].into()).await?;
    let (accounts, codes, slots) = (vec![weth], vec![weth], vec![(weth, U256::ZERO)]);
    let block_hashes = vec![head.number, head.number.saturating_sub(1)];
    let query = StateQuery { accounts, codes, slots, block_hashes, nonces: Vec::new() };
    reader.state(head.hash, &query).await?;
    make(reader, "eth_getBlockByHash", json!([head.hash, false])).await?;
    make(reader, "eth_getCode", json!([weth, at])).await?;
    match make(reader, "eth_getLogs", json!([{ "blockHash": head.hash, "topics": [&TOPICS[..]] }]))
        .await
    {
        Ok(()) => Ok(()),
        Err(failure) => {
            make(reader, "eth_getBlockReceipts", json!([head.hash])).await.or(Err(failure))
        }
    }
}

/// Tries the calls that only some commands need, and gives a finding for each that fails.
async fn lacking(node: &Node, reader: &Reader, head: &Header) -> Vec<Check> {
    let (weth, at) = (node.wrapped_native(), json!({ "blockHash": head.hash }));
    let (submit, both) = ("`run --submit` needs it", "`dry-run` and `run --submit` need it");
    let mut checks = Vec::new();
    for (method, params, advice) in [
        ("eth_getStorageAt", json!([weth, B256::ZERO, at]), "`dry-run` needs it"),
        ("eth_getBalance", json!([weth, at]), both),
        ("eth_getTransactionCount", json!([weth, at]), both),
        ("eth_getTransactionReceipt", json!([head.hash]), submit),
        ("eth_getTransactionByHash", json!([head.hash]), submit),
        ("eth_blockNumber", json!([]), submit),
    ] {
        if let Err(failure) = make(reader, method, params).await {
            checks.push(Check::limited("calls", failure.to_string(), advice));
        }
    }
    checks
}

async fn bulk(reader: &Reader, head: &Header) -> Check {
    let (name, at) = ("state reads", reader.transport().endpoint().name());
    let names_slots = reader.accesses(head.hash, &Bytes::from(ONE_READ), 1_000_000).await.is_some();
    match (reader.reads_in_bulk(), names_slots) {
        (true, true) => {
            Check::ok(name, format!("{at} reads in bulk, and names a transaction's slots"))
        }
        (true, false) => Check::limited(
            name,
            format!("{at} serves neither eth_createAccessList nor debug_traceCall"),
            "a plan through new pools takes more round trips to simulate",
        ),
        (false, _) => Check::limited(
            name,
            format!("{at} takes no state overrides in eth_call"),
            "simulation works, but every slot that it reads is a call",
        ),
    }
}

async fn next_time(reader: &Reader, head: &Header) -> Check {
    let (name, at) = ("stable pools", reader.transport().endpoint().name());
    match reader
        .takes_time(BlockNumHash::new(head.number, head.hash), head.timestamp.saturating_add(1))
        .await
    {
        true => Check::ok(name, format!("{at} reads them at the next block's time")),
        false => Check::limited(
            name,
            format!("{at} takes no block overrides in eth_call"),
            "a pool whose rate moves with time fails in simulation and is quarantined; the rest trade",
        ),
    }
}

/// Whatever it answers will do, if that is no error.
async fn make(reader: &Reader, method: &'static str, params: Value) -> Result<(), Failure> {
    reader.transport().batch(vec![(method, params)], |_| Ok(())).await
}
