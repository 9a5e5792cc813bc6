//! Makes pools through the real factories, one at a time or a whole snapshot's.

use std::collections::HashMap;

use alloy::eips::BlockId;
use alloy::primitives::{Address, U256};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use walras_pools::{Market, PoolState};

use crate::abi::{FirstFactory, LaterFactory, Operator, TwoTokenFactory, int24};
use crate::chain::call_to;
use crate::spec::{Shape, position};
use crate::{Chain, Error, PoolSpec, Result, TokenKind, Weighted};

/// A pool's new address, or why it could not be made.
type Made<T = Address> = std::result::Result<T, String>;

/// A pool of a snapshot that the factories cannot make.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Skipped {
    /// Its address in the snapshot.
    pub pool: Address,
    /// Why not.
    pub reason: String,
}

impl Chain {
    /// A chain that holds a copy of a market. Plain tokens stand in at the tokens' own addresses;
    /// the pools get new ones.
    pub async fn recreate(market: &Market) -> Result<(Self, Vec<Skipped>)> {
        // A factory has one pair for two tokens, so each rival pair needs another factory.
        let mut rivals = HashMap::<_, usize>::new();
        for pool in market.pools().filter(|pool| matches!(pool.state, PoolState::UniswapV2(_))) {
            *rivals.entry(&pool.tokens).or_default() += 1;
        }
        let weth = market.wrapped_native();
        let chain = Self::launch(Some(weth), rivals.into_values().max().unwrap_or(1)).await?;

        let others = market.tokens().iter().filter(|token| token.address != weth);
        let stand_ins: Vec<_> = others.map(|token| (token.clone(), TokenKind::Plain)).collect();
        chain.place_tokens(&stand_ins).await?;
        let specs: Vec<_> = market.pools().map(|pool| PoolSpec::copy_of(pool)).collect();
        let made = market.pools().zip(chain.add_pools(&specs).await?);
        let skipped = made
            .filter_map(|(pool, made)| Some(Skipped { pool: pool.address, reason: made.err()? }))
            .collect();
        chain.season().await?;
        // Calls may use as much gas as the newest block could, and that one had no usual limit.
        chain.mine().await?;
        Ok((chain, skipped))
    }

    /// Gives every Uniswap pool the storage of one that has traded, and mines a block. No quote
    /// changes, but a first swap no longer costs up to 34,200 gas more than later ones.
    pub async fn season(&self) -> Result<()> {
        let request = call_to(self.protocols.operator, &Operator::seasonCall {});
        self.confirm(self.mine_in_bulk(vec![request]).await?[0]).await
    }

    /// Makes a pool, and mines a block.
    pub async fn add_pool(&self, spec: PoolSpec) -> Result<Address> {
        self.add_pools(&[spec]).await?.remove(0).map_err(Error::Reverted)
    }

    /// Makes pools in one block, and gives for each its address or the reason why there is none.
    pub async fn add_pools(&self, specs: &[PoolSpec]) -> Result<Vec<Made>> {
        let mut requests = Vec::new();
        let mut tickets = Vec::new();
        for spec in specs {
            let ticket = self.ticket();
            tickets.push(self.creation(ticket, spec).map(|request| {
                requests.push(request);
                (ticket, requests.len() - 1)
            }));
        }
        let hashes = self.mine_in_bulk(requests).await?;
        let entries = self.entries(BlockId::latest()).await?;
        let pools: HashMap<_, _> = entries.iter().map(|entry| (entry.ticket, entry.pool)).collect();

        let mut made = Vec::new();
        for ticket in tickets {
            made.push(match ticket {
                Err(reason) => Err(reason),
                Ok((ticket, _)) if pools.contains_key(&ticket) => Ok(pools[&ticket]),
                Ok((_, index)) => match self.confirm(hashes[index]).await {
                    Err(Error::Reverted(reason)) => Err(explain(&reason)),
                    other => other.map(|()| Err("it was not registered".into()))?,
                },
            });
        }
        Ok(made)
    }

    pub(crate) fn creation(&self, ticket: u32, spec: &PoolSpec) -> Made<TransactionRequest> {
        let operator = self.protocols.operator;
        let tokens = spec.tokens.clone();
        Ok(match spec.shape.clone() {
            Shape::Impossible(reason) => return Err(reason),
            Shape::Pair { reserves } => {
                call_to(operator, &Operator::createPairCall { ticket, tokens, reserves })
            }
            Shape::Ranges { fee_ppm, spacing, price, positions } => {
                let call = Operator::createRangePoolCall {
                    ticket,
                    tokens,
                    fee: alloy::primitives::Uint::saturating_from(fee_ppm),
                    spacing: int24(spacing),
                    price: price.saturating_to(),
                    positions: positions.iter().map(position).collect(),
                };
                call_to(operator, &call)
            }
            Shape::Weighted { factory, fee, balances, weights } => {
                let call = Operator::createWeightedPoolCall {
                    ticket,
                    creation: weighted_creation(factory, &tokens, &weights, fee, operator).into(),
                    tokens,
                    balances,
                    version: factory.version(),
                    factory: self.protocols.weighted_factory(factory),
                };
                call_to(operator, &call)
            }
        })
    }
}

fn weighted_creation(
    factory: Weighted,
    tokens: &[Address],
    weights: &[u64],
    fee: u64,
    owner: Address,
) -> Vec<u8> {
    let (name, symbol) = (String::from("Weighted pool"), String::from("BPT"));
    let (tokens, fee) = (tokens.to_vec(), U256::from(fee));
    let weights = weights.iter().copied().map(U256::from).collect();
    match factory {
        Weighted::V1 => {
            FirstFactory::createCall { name, symbol, tokens, weights, fee, owner }.abi_encode()
        }
        Weighted::TwoTokens => {
            TwoTokenFactory::createCall::new((name, symbol, tokens, weights, fee, false, owner))
                .abi_encode()
        }
        Weighted::V2 | Weighted::V3 => {
            let no_rates = vec![Address::ZERO; tokens.len()];
            LaterFactory::createCall::new((name, symbol, tokens, weights, no_rates, fee, owner))
                .abi_encode()
        }
    }
}

/// Words for the codes with which Balancer most often refuses a recorded pool.
fn explain(reason: &str) -> String {
    let known = [
        ("BAL#202", "its fee is above the most that the factory allows"),
        ("BAL#203", "its fee is below the least that the factory allows"),
        ("BAL#204", "its balances are too small for a first deposit"),
        ("BAL#302", "a weight is below 1%"),
        ("BAL#308", "its weights do not sum to exactly 1"),
        ("BAL#311", "a balance is too small for a first deposit"),
    ];
    match known.iter().find(|(code, _)| reason.contains(code)) {
        Some((code, words)) => format!("{words} ({code})"),
        None => format!("the contracts refuse it ({reason})"),
    }
}
