//! `walras deploy` and `walras withdraw`.

use alloy::primitives::Address;
use anyhow::{Context, Result};
use clap::Args;
use serde_json::json;
use tokio::task::block_in_place;
use walras_agent::Owner;
use walras_ingest::{Feed, LiveOptions, Node};
use walras_pools::Token;

use crate::error::bad_input;
use crate::output;
use crate::settings::{ChainArgs, Settings};

/// Deploy the executor contract, owned by the key in key.keystore or WALRAS_PRIVATE_KEY
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras deploy --config walras.toml
  walras deploy --rpc http://127.0.0.1:8545 --json")]
pub(crate) struct Deploy {
    #[command(flatten)]
    chain: ChainArgs,
    /// Print the address as JSON
    #[arg(long)]
    json: bool,
}

/// Move the executor's whole balance of a token to its owner
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  walras withdraw WETH --config walras.toml
  walras withdraw --unwrap --config walras.toml
  walras withdraw 0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48 --config walras.toml")]
pub(crate) struct Withdraw {
    /// An address, or the symbol of a token in the market
    #[arg(required_unless_present = "unwrap")]
    token: Option<String>,
    /// Pay the wrapped native token out as ether. That takes a second transaction
    #[arg(long)]
    unwrap: bool,
    #[command(flatten)]
    chain: ChainArgs,
    /// Print the token and the amount as JSON
    #[arg(long)]
    json: bool,
}

impl Deploy {
    pub(super) async fn run(self) -> Result<()> {
        let settings = self.chain.load()?;
        let owner = owner(Node::connect(settings.node()).await?, &settings)?;
        let executor = owner.deploy().await?;
        if self.json {
            return Ok(output::json(&json!({"executor": executor, "owner": owner.address()}))?);
        }
        Ok(output::line(format_args!(
            "Deployed an executor that only {} can use. Add it to the settings:\n\n\
             [executor]\naddress = \"{executor}\"",
            owner.address()
        ))?)
    }
}

impl Withdraw {
    pub(super) async fn run(self) -> Result<()> {
        let settings = self.chain.load()?;
        let executor = executor_address(&settings)?;
        let node = Node::connect(settings.node()).await?;
        let owner = owner(node.clone(), &settings)?;
        let token = self.find_token(&owner, &node).await?;
        let (label, to) = (token.label(), owner.address());
        if self.unwrap && token.address != node.wrapped_native() {
            return Err(bad_input(format!("--unwrap: {label} is not the wrapped native token")));
        }
        let amount = owner.withdraw(executor, token.address).await?;
        let (whole, unwrapped) = (token.format_amount(amount), self.unwrap);
        if unwrapped && !amount.is_zero() {
            let stuck = || format!("{to} has the {whole} {label}, but they are still wrapped");
            owner.unwrap_native(amount).await.with_context(stuck)?;
        }

        Ok(if self.json {
            let (token, amount) = (token.address, amount.to_string());
            output::json(
                &json!({"token": token, "amount": amount, "to": to, "unwrapped": unwrapped}),
            )
        } else if amount.is_zero() {
            output::line(format_args!("The executor holds no {label}. Nothing was sent."))
        } else {
            let form = if unwrapped { ", as ether," } else { "" };
            output::line(format_args!("Withdrew {whole} {label}{form} to {to}."))
        }?)
    }

    /// Only a symbol other than the profit token's needs the market loaded.
    async fn find_token(&self, owner: &Owner, node: &Node) -> Result<Token> {
        let Some(name) = self.token.as_deref().map(str::trim) else {
            return Ok(owner.token(node.wrapped_native()).await?);
        };
        if let Ok(address) = name.parse() {
            return Ok(owner.token(address).await?);
        }
        let profit_token = owner.token(node.wrapped_native()).await?;
        if profit_token.symbol.eq_ignore_ascii_case(name) {
            return Ok(profit_token);
        }
        let (market, _) = Feed::live(node, LiveOptions::default()).await?;
        Ok(market.find_token(name)?.clone())
    }
}

pub(super) fn owner(node: Node, settings: &Settings) -> Result<Owner> {
    Ok(Owner::new(node, block_in_place(|| settings.key.load())?))
}

pub(super) fn executor_address(settings: &Settings) -> Result<Address> {
    let missing = || bad_input("executor.address is not set: run `walras deploy` first");
    settings.executor.address.ok_or_else(missing)
}
