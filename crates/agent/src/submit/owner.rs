//! What the executor's owner does: deploy it, sign for it, and withdraw from it.

use std::time::Duration;

use alloy::eips::Encodable2718;
use alloy::eips::eip1559::Eip1559Estimation;
use alloy::network::{EthereumWallet, NetworkTransactionBuilder, TransactionBuilder};
use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::providers::Provider;
use alloy::rpc::types::{TransactionReceipt, TransactionRequest};
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::SolCall;
use alloy::transports::TransportResult;
use tokio::time::{sleep, timeout};
use walras_executor::{Accounts, Revert, erc20};
use walras_ingest::Node;
use walras_pools::{Token, printable};

use crate::error::{Error, cannot_prepare};
use crate::monitor::ether;
use crate::record::signed;

const MINING_TIMEOUT: Duration = Duration::from_secs(600);

/// The highest priority fee of a deployment or a withdrawal, in wei. Neither is in a hurry.
const MOST_TIP: u128 = 3_000_000_000;

/// A key, on a chain.
#[derive(Debug)]
pub struct Owner {
    pub(super) node: Node,
    pub(super) key: PrivateKeySigner,
}

impl Owner {
    /// The owner who signs with `key` and sends through `node`.
    pub fn new(node: Node, key: PrivateKeySigner) -> Self {
        Self { node, key }
    }

    /// The key's address.
    pub fn address(&self) -> Address {
        self.key.address()
    }

    /// Deploys an executor that only this key can use, and waits until it is mined.
    pub async fn deploy(&self) -> Result<Address, Error> {
        let request =
            TransactionRequest::default().with_deploy_code(walras_executor::deploy_code());
        let created = self.transact(request).await?.contract_address;
        created.ok_or_else(|| Error::Transaction("the receipt names no contract".to_owned()))
    }

    /// Moves the executor's whole balance of `token` to the owner, and gives the amount. If there
    /// is none, nothing is sent.
    pub async fn withdraw(&self, executor: Address, token: Address) -> Result<U256, Error> {
        self.accounts(executor).await?;
        let asking = erc20::balanceOfCall { owner: executor };
        let held = erc20::ask(&self.node.provider(), token, &asking).await?;
        let held = held.ok_or_else(|| Error::Input(format!("{token:#x} is not a token")))?;
        if !held.is_zero() {
            let data = walras_executor::withdraw_calldata(token);
            self.transact(TransactionRequest::default().to(executor).input(data.into())).await?;
        }
        Ok(held)
    }

    /// Turns an amount of the owner's wrapped native token into ether.
    pub async fn unwrap_native(&self, amount: U256) -> Result<(), Error> {
        let data = erc20::withdrawCall { amount }.abi_encode();
        let request =
            TransactionRequest::default().to(self.node.wrapped_native()).input(data.into());
        self.transact(request).await.map(drop)
    }

    /// The token at an address, as it describes itself. One that does not is counted in raw units.
    pub async fn token(&self, address: Address) -> Result<Token, Error> {
        let node = self.node.provider();
        let symbol = erc20::ask(&node, address, &erc20::symbolCall {}).await?;
        let decimals = erc20::ask(&node, address, &erc20::decimalsCall {}).await?;
        Ok(Token::new(address, symbol.unwrap_or_default(), decimals.unwrap_or(0)))
    }

    /// The executor at `address`, if it is this key's.
    pub(super) async fn accounts(&self, address: Address) -> Result<Accounts, Error> {
        let accounts = Accounts::deployed(&self.node, address).await?;
        let (owner, signer) = (accounts.owner(), self.address());
        if owner != signer {
            let cause = format!("is owned by {owner:#x}, but the key is that of {signer:#x}");
            return Err(Error::Input(format!("executor.address: {address:#x} {cause}")));
        }
        Ok(accounts)
    }

    /// The hash and the bytes of a request that lacks only its chain id.
    pub(super) async fn sign(&self, request: TransactionRequest) -> Result<(B256, Bytes), Error> {
        let wallet = EthereumWallet::from(self.key.clone());
        let signed = request.with_chain_id(self.node.chain_id()).build(&wallet).await;
        let signed = signed.map_err(cannot_prepare)?;
        Ok((*signed.tx_hash(), signed.encoded_2718().into()))
    }

    pub(super) async fn broadcast(&self, signed: &[u8]) -> TransportResult<()> {
        let node = self.node.provider();
        let Err(refusal) = node.send_raw_transaction(signed).await else { return Ok(()) };
        // The transport retries, and a node refuses what it took the first time.
        let known = node.get_transaction_by_hash(alloy::primitives::keccak256(signed)).await;
        known.ok().flatten().map(drop).ok_or(refusal)
    }

    /// Sends at the going price, and waits for success.
    async fn transact(&self, request: TransactionRequest) -> Result<TransactionReceipt, Error> {
        let (node, from) = (self.node.provider(), self.address());
        let request = request.from(from);
        let gas = node.estimate_gas(request.clone()).await.map_err(|error| {
            match error.as_error_resp().and_then(|answer| answer.as_revert_data()) {
                Some(data) => {
                    Error::Transaction(format!("it would revert: {}", Revert::decode(&data)))
                }
                None => error.into(),
            }
        })?;
        let (gas, fees) =
            (gas.saturating_add(gas / 5), capped(node.estimate_eip1559_fees().await?));
        let cost = U256::from(gas) * U256::from(fees.max_fee_per_gas);
        let balance = node.get_balance(from).latest().await?;
        if balance < cost {
            let [has, needs] = [balance, cost].map(|wei| ether(signed(wei)));
            let cause = format!("has {has} ETH, and needs up to {needs} for gas");
            return Err(Error::Transaction(format!("{from:#x} {cause}")));
        }
        let request = (request.gas_limit(gas))
            .nonce(node.get_transaction_count(from).pending().await?)
            .max_fee_per_gas(fees.max_fee_per_gas)
            .max_priority_fee_per_gas(fees.max_priority_fee_per_gas);
        let (hash, signed) = self.sign(request).await?;
        self.broadcast(&signed).await?;
        tracing::info!(%hash, "sent; waiting for it to be mined");

        let mining = async {
            loop {
                match node.get_transaction_receipt(hash).await {
                    Ok(Some(receipt)) => return receipt,
                    Ok(None) => {}
                    Err(error) => tracing::warn!("{}", printable(&error.to_string())),
                }
                sleep(Duration::from_millis(500)).await;
            }
        };
        let failed = |what| Error::Transaction(format!("transaction {hash} {what}"));
        let receipt = timeout(MINING_TIMEOUT, mining).await;
        let receipt = receipt.map_err(|_| failed("is not mined yet, but still may be"))?;
        if receipt.status() { Ok(receipt) } else { Err(failed("reverted")) }
    }
}

/// The estimate follows the last blocks' priority fees, which can be searchers' bids.
fn capped(fees: Eip1559Estimation) -> Eip1559Estimation {
    let excess = fees.max_priority_fee_per_gas.saturating_sub(MOST_TIP);
    Eip1559Estimation {
        max_fee_per_gas: fees.max_fee_per_gas.saturating_sub(excess),
        max_priority_fee_per_gas: fees.max_priority_fee_per_gas - excess,
    }
}
