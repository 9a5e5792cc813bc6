//! What a node and the settings can and cannot do together.

use std::time::{Duration, UNIX_EPOCH};

use alloy::primitives::{Address, Bytes};
use alloy::rpc::types::Header;
use serde_json::json;

use super::calls::check_calls;
use super::check::Check;
use crate::error::IngestError;
use crate::node::Node;
use crate::read::{Kept, MOST_BLOCKS};
use crate::rpc::Endpoint;
use crate::venues::Venue;

/// A head older than this is not the chain's.
const STALE_HEAD: Duration = Duration::from_secs(120);
/// Shorter ranges make a search of mainnet's logs take hours.
const USEFUL_LOG_RANGE: u64 = 1000;

impl Node {
    /// Tries the endpoints and looks for the configured contracts. It changes nothing.
    pub async fn diagnose(&self) -> Result<Vec<Check>, IngestError> {
        let head = self.head().await?;
        let mut checks = vec![self.check_chain(), check_head(&head)];
        for endpoint in self.transport().endpoints() {
            checks.push(check_endpoint(endpoint).await);
        }
        checks.extend(self.rollup_warning().await.map(|warning| {
            Check::limited("rollup", warning, "set strategy.min_profit above that fee")
        }));
        checks.extend(Box::pin(check_calls(self, &head)).await);
        checks.push(self.check_history(Kept::State, &head).await);
        checks.push(self.check_history(Kept::Logs, &head).await);
        checks.push(self.check_block_logs(&head).await);
        checks.push(self.check_log_range(&head).await);
        for (name, address, if_missing) in self.contracts() {
            let code =
                self.transport().request::<Bytes>("eth_getCode", json!([address, "latest"])).await;
            checks.push(match code {
                Ok(code) if code.is_empty() => if_missing,
                Ok(_) => Check::ok("contract", format!("{name} is at {address}")),
                Err(failure) => Check::unanswered("contract", &failure),
            });
        }
        Ok(checks)
    }

    fn check_chain(&self) -> Check {
        let id = self.chain_id();
        let tokens = match &self.scope().tokens.allow {
            Some(list) => format!("{} tokens", list.len()),
            None => "all tokens".to_owned(),
        };
        let source =
            if self.settings().venues.is_empty() { "the mainnet preset" } else { "the settings" };
        Check::ok(
            "chain",
            format!("chain id {id}; {} venues from {source}, {tokens}", self.venues().len()),
        )
    }

    async fn check_history(&self, kept: Kept, head: &Header) -> Check {
        let (name, what) = match kept {
            Kept::State => ("archive depth", "the state"),
            Kept::Logs => ("old logs", "the logs"),
        };
        let first = self.first_block().min(head.number);
        let start = match kept {
            Kept::Logs => self.reader().first_with_logs(first, head.number).await.ok().flatten(),
            Kept::State => None,
        };
        let start = start.map_or(first, |header| header.number);
        match (self.reader().earliest(kept, start, head.number).await, kept) {
            (Err(failure), _) => Check::unanswered(name, &failure),
            (Ok(earliest), _) if earliest == start => {
                Check::ok(name, format!("has {what} from block {first}"))
            }
            (Ok(earliest), _) => Check::limited(
                name,
                format!("has {what} only from block {earliest}, {} back", head.number - earliest),
                match kept {
                    Kept::State => {
                        "`run` needs no more; older `replay` and `snapshot --block` need an archive node".to_owned()
                    }
                    Kept::Logs => {
                        format!("list {}, which needs no logs", self.scope().what_to_list())
                    }
                },
            ),
        }
    }

    /// Does what following and replaying do.
    async fn check_block_logs(&self, head: &Header) -> Check {
        let from = head.number.saturating_sub(MOST_BLOCKS - 1);
        let reader = self.reader();
        match (reader.block(head.clone()).await, reader.blocks(from, head.number).await) {
            (Ok(_), Ok(blocks)) => {
                let logs: usize = blocks.iter().map(|block| block.logs.len()).sum();
                Check::ok(
                    "pool logs",
                    format!("{logs} in {} blocks, read as one range", blocks.len()),
                )
            }
            (Err(failure), _) => Check::failed(
                "pool logs",
                failure.to_string(),
                "use an endpoint that serves eth_getLogs by block hash, or eth_getBlockReceipts",
            ),
            (_, Err(failure)) => Check::limited(
                "pool logs",
                failure.to_string(),
                "`replay` needs an endpoint that serves ranges of logs",
            ),
        }
    }

    async fn check_log_range(&self, head: &Header) -> Check {
        let name = "log limits";
        let factories: Vec<_> = self.venues().iter().map(Venue::factory).collect();
        let from = self.first_block().min(head.number);
        let advice =
            format!("list {}, and set ingest.discovery = \"calls\"", self.scope().what_to_list());
        match self.reader().creations(&factories, from, head.number, None).await {
            Ok((first, _)) => {
                let blocks = head.number - first + 1;
                let finding = format!("the factories' logs of {blocks} blocks came in one request");
                match first == from || blocks >= USEFUL_LOG_RANGE {
                    true => Check::ok(name, finding),
                    false => Check::limited(name, finding, advice),
                }
            }
            Err(failure) => Check::limited(name, failure.to_string(), advice),
        }
    }

    fn first_block(&self) -> u64 {
        self.venues().iter().filter_map(Venue::first_block).min().unwrap_or(0)
    }

    /// Each contract's name and address, and the finding if it has no code.
    fn contracts(&self) -> Vec<(String, Address, Check)> {
        let absent = |name: &str, address| format!("{name} has no code at {address}");
        let required = |name: String, address, key: &str| {
            let advice = format!("correct {key}, or point rpc.url at the chain that it is on");
            let check = Check::failed("contract", absent(&name, address), advice);
            (name, address, check)
        };
        let multicall = self.settings().chain.multicall;
        let slower = "loading works without it, in about four times as many requests; set chain.multicall if it is elsewhere";
        let mut contracts = vec![
            required(
                "the wrapped native token".to_owned(),
                self.wrapped_native(),
                "chain.wrapped_native",
            ),
            (
                "Multicall3".to_owned(),
                multicall,
                Check::limited("contract", absent("Multicall3", multicall), slower),
            ),
        ];
        for (index, venue) in self.venues().iter().enumerate() {
            let adapter = venue.adapter();
            let name = adapter.factory_name();
            contracts.push(required(name, venue.factory(), &format!("venues[{index}].factory")));
            for (name, key, address) in adapter.contracts() {
                if contracts.iter().all(|&(_, known, _)| known != address) {
                    let key = format!("venues[{index}].{key}");
                    contracts.push(required(name.to_owned(), address, &key));
                }
            }
        }
        contracts
    }
}

fn check_head(head: &Header) -> Check {
    let now = UNIX_EPOCH.elapsed().unwrap_or_default();
    let age = now.saturating_sub(Duration::from_secs(head.timestamp));
    let finding = format!("block {}, {} s old", head.number, age.as_secs());
    match age < STALE_HEAD {
        true => Check::ok("head", finding),
        false => Check::limited(
            "head",
            finding,
            "wait for the node to sync, unless this chain mines on demand",
        ),
    }
}

async fn check_endpoint(endpoint: &Endpoint) -> Check {
    let (name, at) = ("subscriptions", endpoint.name());
    if let Err(failure) = endpoint.greet().await {
        return Check::limited("endpoint", failure.to_string(), "mend it, or take it out of [rpc]");
    }
    let advice = "heads are polled every rpc.poll_ms; a ws or IPC endpoint gives them sooner and in fewer requests";
    match endpoint.subscribe().await {
        Ok(Some(_)) => Check::ok(name, format!("{at} announces new heads")),
        Ok(None) => Check::limited(name, format!("{at} has none over HTTP"), advice),
        Err(failure) => Check::limited(name, failure.to_string(), advice),
    }
}
