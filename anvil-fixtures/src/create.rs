//! Makes pools through the real factories, one at a time or a whole snapshot's.

use std::collections::HashMap;

use alloy::eips::BlockId;
use alloy::primitives::Address;
use alloy::rpc::types::TransactionRequest;
use walras_anvil::{Error, Result};
use walras_pools::{Market, Pool};

use crate::abi::{Operator, call_to};
use crate::chain::{Chain, ChainOptions};
use crate::spec::PoolSpec;
use crate::tokens::TokenKind;

/// A pool's new address, or why it could not be made.
type Made<T = Address> = Result<T, String>;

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
        Self::recreate_with(market, ChainOptions::default()).await
    }

    /// [`Chain::recreate`] with other options.
    pub async fn recreate_with(
        market: &Market,
        options: ChainOptions,
    ) -> Result<(Self, Vec<Skipped>)> {
        let (chain, weth) = (Self::launch(Some(market), options).await?, market.wrapped_native());
        let others = market.tokens().iter().filter(|token| token.address != weth);
        let stand_ins: Vec<_> = others.map(|token| (token.clone(), TokenKind::Plain)).collect();
        chain.place_tokens(&stand_ins).await?;
        let specs = market.pools().map(|pool| chain.copy_of(pool)).collect();
        let made = market.pools().zip(chain.make(specs).await?);
        let skipped = made
            .filter_map(|(pool, made)| Some(Skipped { pool: pool.address, reason: made.err()? }))
            .collect();
        chain.season().await?;
        // Calls may use as much gas as the newest block could, and that one had no usual limit.
        chain.mine().await?;
        Ok((chain, skipped))
    }

    /// Gives every pool the storage of one that has traded, and mines a block. No quote
    /// changes, but a first swap no longer costs up to 34,200 gas more than later ones.
    pub async fn season(&self) -> Result<()> {
        let request = call_to(self.protocols.operator, &Operator::seasonAllCall {});
        self.confirm(self.mine_in_bulk(vec![request]).await?[0]).await
    }

    /// Makes a pool, and mines a block.
    pub async fn add_pool(&self, spec: PoolSpec) -> Result<Address> {
        self.add_pools(&[spec]).await?.remove(0).map_err(Error::Reverted)
    }

    /// Makes pools in one block, and gives for each its address or the reason why there is none.
    pub async fn add_pools(&self, specs: &[PoolSpec]) -> Result<Vec<Made>> {
        self.make(specs.iter().cloned().map(Ok).collect()).await
    }

    async fn make(&self, specs: Vec<Made<PoolSpec>>) -> Result<Vec<Made>> {
        let mut requests = Vec::new();
        let mut tickets = Vec::new();
        for spec in specs {
            let ticket = self.ticket();
            tickets.push(spec.and_then(|spec| self.creation(ticket, spec)).map(|request| {
                requests.push(request);
                (ticket, requests.len() - 1)
            }));
        }
        let hashes = self.mine_in_bulk(requests).await?;
        let listings = self.listings(BlockId::latest()).await?;
        let pools: HashMap<_, _> =
            listings.iter().map(|listing| (listing.ticket, listing.pool)).collect();

        let mut made = Vec::new();
        for ticket in tickets {
            made.push(match ticket {
                Err(reason) => Err(reason),
                Ok((ticket, _)) if pools.contains_key(&ticket) => Ok(pools[&ticket]),
                Ok((_, index)) => match self.confirm(hashes[index]).await {
                    Err(Error::Reverted(reason)) => Err(self.explain(&reason)),
                    other => other.map(|()| Err("it was not registered".into()))?,
                },
            });
        }
        Ok(made)
    }

    pub(crate) fn creation(&self, ticket: u32, spec: PoolSpec) -> Made<TransactionRequest> {
        let PoolSpec { venue, tokens, terms } = spec;
        let found = self.protocols.drivers.iter().find(|(fixture, _)| fixture.name() == venue);
        let &(_, driver) = found.ok_or_else(|| format!("this chain has no {venue}"))?;
        Ok(call_to(
            self.protocols.operator,
            &Operator::createCall { ticket, driver, tokens, terms },
        ))
    }

    /// A pool that quotes as this one does, from the first venue that can make one.
    fn copy_of(&self, pool: &Pool) -> Made<PoolSpec> {
        let copies = self.protocols.fixtures().filter_map(|fixture| fixture.copy(pool));
        copies.min_by_key(Made::is_err).unwrap_or_else(|| Err("no factory makes its kind".into()))
    }

    fn explain(&self, reason: &str) -> String {
        let words = self.protocols.fixtures().find_map(|fixture| fixture.explain(reason));
        words.unwrap_or_else(|| format!("the contracts refuse it ({reason})"))
    }
}
