//! Mining a transaction on an anvil fork of the node.

use std::fmt::Display;
use std::time::Duration;

use alloy::primitives::{Address, B256, U64, U256};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::client::RpcClient;
use alloy::rpc::json_rpc::RpcSend;
use alloy::rpc::types::TransactionRequest;
use alloy::transports::TransportError;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};
use walras_anvil::Anvil;
use walras_ingest::Node;
use walras_pools::printable;

use super::outcome::Simulation;
use super::proxy::ForkProxy;
use crate::accounts::Accounts;
use crate::contract::{Revert, TradeEvents};
use crate::erc20;
use crate::error::Error;
use crate::evm::{Hardfork, Head, KnownState, SENDER_BALANCE};
use crate::transaction::Transaction;

/// anvil can hang while it moves. It is then replaced.
const MOVE_TIMEOUT: Duration = Duration::from_secs(30);

/// A large plan reads thousands of slots, one after another.
const MINE_TIMEOUT: Duration = Duration::from_secs(600);

/// An anvil fork that is moved from block to block. Dropping it ends the process.
#[derive(Debug)]
pub struct Fork {
    accounts: Accounts,
    hardfork: Hardfork,
    chain_id: u64,
    proxy: ForkProxy,
    process: Option<ForkProcess>,
}

#[derive(Debug)]
struct ForkProcess {
    _anvil: Anvil,
    rpc: RootProvider,
    rules: Hardfork,
    /// The block that it forks, once that has been checked and the accounts are in place.
    at: Option<B256>,
}

impl Fork {
    /// Starts anvil as a fork of `node`, installing it first if there is none.
    pub async fn start(node: &Node, accounts: Accounts, hardfork: Hardfork) -> Result<Self, Error> {
        let proxy = ForkProxy::start(node.provider()).await;
        let proxy = proxy.map_err(|error| Error::Fork(format!("has no port to use: {error}")))?;
        let mut fork = Self { accounts, hardfork, chain_id: node.chain_id(), proxy, process: None };
        let head = Head::from(&node.head().await?);
        fork.process = Some(fork.spawn(&head).await?);
        Ok(fork)
    }

    /// Spares the node the reads that a simulation has just made. anvil would repeat them one by one.
    pub fn preload(&mut self, known: KnownState) {
        self.proxy.known.send_replace(known);
    }

    /// Mines the transaction alone in the block after `head`, measures it, and takes it back.
    pub async fn mine(
        &mut self,
        head: Head,
        transaction: &Transaction,
        profit_token: Address,
    ) -> Result<Simulation, Error> {
        self.mine_behind(head, None, transaction, profit_token).await
    }

    /// The same behind someone else's transaction, which needs no signature.
    pub async fn mine_behind(
        &mut self,
        head: Head,
        target: Option<&TransactionRequest>,
        transaction: &Transaction,
        profit_token: Address,
    ) -> Result<Simulation, Error> {
        // It is put back only after success, so that an anvil in an unknown state is never reused.
        let process = self.move_to(&head).await?;
        let mined =
            timeout(MINE_TIMEOUT, process.mine(&head, target, transaction, profit_token)).await;
        let simulation = mined.map_err(|_| Error::Fork("did not mine in time".to_owned()))??;
        self.process = Some(process);
        Ok(simulation)
    }

    async fn move_to(&mut self, head: &Head) -> Result<ForkProcess, Error> {
        let rules = self.hardfork.after(head, self.chain_id);
        if let Some(mut process) = self.process.take().filter(|process| process.rules == rules) {
            if process.at == Some(head.hash) {
                return Ok(process);
            }
            let moving = async {
                let forking = json!({"forking": {"blockNumber": head.number}});
                process.order("anvil_reset", [forking]).await?;
                process.prepare(head, &self.accounts).await
            };
            if let Ok(Ok(())) = timeout(MOVE_TIMEOUT, moving).await {
                return Ok(process);
            }
            tracing::debug!(block = head.number, "the fork did not move: starting another");
        }
        self.spawn(head).await
    }

    async fn spawn(&self, head: &Head) -> Result<ForkProcess, Error> {
        let rules = self.hardfork.after(head, self.chain_id);
        let (number, hardfork) = (head.number.to_string(), format!("{rules:?}").to_lowercase());
        let arguments = [
            ["--fork-url", &self.proxy.url],
            ["--fork-block-number", &number],
            ["--hardfork", &hardfork],
            ["--accounts", "0"],
            ["--order", "fifo"],
            // Its cache on disk knows a block by number alone, and would outlive a reorg.
            ["--no-storage-caching", "--no-rate-limit"],
            ["--auto-impersonate", "--no-mining"],
        ];
        let unusable = |error: &dyn Display| match rules {
            Hardfork::Amsterdam => Error::Fork(format!(
                "needs an anvil on PATH that knows Amsterdam's rules, which 1.7.1 does not: {error}"
            )),
            _ => Error::Fork(format!("cannot be started: {error}")),
        };
        let anvil = Anvil::start(arguments.as_flattened()).await.map_err(|e| unusable(&e))?;
        let url = anvil.http_url().parse().map_err(|e| unusable(&e))?;
        let client = reqwest::Client::builder().no_proxy().build().map_err(|e| unusable(&e))?;
        let rpc = RootProvider::new(RpcClient::new_http_with_client(client, url));
        let mut process = ForkProcess { _anvil: anvil, rpc, rules, at: None };
        let prepared = timeout(MOVE_TIMEOUT, process.prepare(head, &self.accounts)).await;
        prepared.map_err(|_| Error::Fork("did not start in time".to_owned()))??;
        Ok(process)
    }
}

impl ForkProcess {
    async fn prepare(&mut self, head: &Head, accounts: &Accounts) -> Result<(), Error> {
        let forked = self.rpc.get_block_by_number(head.number.into()).await.map_err(failed)?;
        if forked.is_none_or(|block| block.header.hash != head.hash) {
            return Err(Error::Fork(format!("found another block at height {}", head.number)));
        }
        self.order("anvil_setBalance", (accounts.owner(), SENDER_BALANCE)).await?;
        self.order("anvil_setCoinbase", [head.fee_recipient]).await?;
        if let Some(code) = accounts.code_to_place() {
            self.order("anvil_setCode", (accounts.executor(), code)).await?;
        }
        self.at = Some(head.hash);
        Ok(())
    }

    async fn mine(
        &self,
        head: &Head,
        target: Option<&TransactionRequest>,
        transaction: &Transaction,
        token: Address,
    ) -> Result<Simulation, Error> {
        let request = (transaction.request())
            .max_fee_per_gas(
                u128::from(head.next_base_fee).saturating_add(transaction.priority_fee),
            )
            .max_priority_fee_per_gas(transaction.priority_fee);
        let before = self.balance(token, transaction.to).await?;
        let snapshot = self.order("evm_snapshot", ()).await?;
        self.order("anvil_setNextBlockBaseFeePerGas", [U64::from(head.next_base_fee)]).await?;
        if let Some(target) = target {
            self.order("eth_sendTransaction", [target]).await?;
        }
        let sent = self.rpc.send_transaction(request.clone()).await.map_err(failed)?;
        self.order("evm_mine", [json!({"timestamp": head.next_timestamp()})]).await?;
        let receipt = loop {
            match self.rpc.get_transaction_receipt(*sent.tx_hash()).await.map_err(failed)? {
                Some(receipt) => break receipt,
                None => sleep(Duration::from_millis(5)).await,
            }
        };
        let after = self.balance(token, transaction.to).await?;
        self.order("evm_revert", [snapshot]).await?;
        if receipt.status() {
            let events =
                TradeEvents::of(transaction.to, receipt.logs().iter().map(|log| &log.inner));
            return Ok(Simulation::completed([before, after], events, receipt.gas_used));
        }
        if target.is_some() {
            return Ok(Simulation::failed(
                "it reverted behind its target".into(),
                receipt.gas_used,
            ));
        }
        // A receipt does not say why.
        let refusal = self.rpc.call(request).await.err();
        let output = refusal.and_then(|error| error.as_error_resp()?.as_revert_data());
        let error = Revert::decode(&output.unwrap_or_default()).to_string();
        Ok(Simulation::failed(error, receipt.gas_used))
    }

    async fn balance(&self, token: Address, owner: Address) -> Result<U256, Error> {
        let balance = erc20::ask(&self.rpc, token, &erc20::balanceOfCall { owner }).await;
        balance.map_err(failed)?.ok_or_else(|| Error::Fork("has no profit token".to_owned()))
    }

    async fn order(&self, method: &'static str, params: impl RpcSend) -> Result<Value, Error> {
        self.rpc.raw_request(method.into(), params).await.map_err(failed)
    }
}

fn failed(error: TransportError) -> Error {
    Error::Fork(format!("failed a request: {}", printable(&error.to_string())))
}
