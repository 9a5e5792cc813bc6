//! What the contracts themselves say, for comparisons. No log is read.

use std::sync::Arc;

use alloy::eips::BlockId;
use alloy::primitives::{Address, Bytes, U256};
use alloy::providers::Provider;
use alloy::sol_types::SolCall;
use walras_anvil::{Error, Result};
use walras_pools::{Market, MarketUpdate, Pool};

use crate::abi::Operator::{self, Listing};
use crate::abi::call_to;
use crate::chain::{CHAIN_ID, Chain};

/// Pools that one call lists well within a block's gas.
const PAGE: usize = 500;

impl Chain {
    /// The contract that makes a pool's actions with no router in between.
    pub async fn driver_of(&self, pool: Address) -> Result<Address> {
        let listings = self.listings(BlockId::latest()).await?;
        let listing = listings.iter().find(|listing| listing.pool == pool);
        listing.map(|it| it.driver).ok_or_else(|| Error::request(format!("no pool {pool}")))
    }

    /// The market at the newest block.
    pub async fn market(&self) -> Result<Market> {
        self.market_at(self.block_number().await?).await
    }

    /// Every pool that is not paused at a block, and every token that any pool holds.
    pub async fn market_at(&self, block: u64) -> Result<Market> {
        let listings = self.listings(block.into()).await?;
        let mut update = MarketUpdate { block, ..MarketUpdate::default() };
        let weth = self.protocols.weth;
        let held = listings.iter().flat_map(|listing| listing.tokens.iter().copied());
        let held: std::collections::HashSet<_> = held.chain([weth]).collect();
        update.tokens = self.known_tokens().clone();
        update.tokens.retain(|token| held.contains(&token.address));
        let mut market = Market::new(CHAIN_ID, Some(block), weth);
        market.apply(&update);

        for listing in listings {
            let getters = self.getters(listing.pool, block.into()).await?;
            let tokens = listing.tokens.iter().filter_map(|token| market.token(token));
            let decimals = tokens.map(|token| token.decimals).collect();
            if let Some(state) =
                self.protocols.fixture_of(listing.driver)?.state(&getters, decimals)?
            {
                let pool =
                    Pool::new(listing.pool, listing.tokens, state).map_err(Error::request)?;
                update.pools.push(Arc::new(pool));
            }
        }
        market.apply(&update);
        Ok(market)
    }

    /// What a pool takes and pays if it is sold `amount` now. For a v2 pair, which is told its
    /// output, that is the most that its invariant accepts.
    pub async fn quote(
        &self,
        pool: Address,
        token_in: Address,
        token_out: Address,
        amount: U256,
    ) -> Result<(U256, U256)> {
        let (operator, latest) = (self.protocols.operator, BlockId::latest());
        let call = Operator::swapCall::new((pool, token_in, token_out, amount));
        let Operator::swapReturn { taken, paid } = self.view(operator, call, latest).await?;
        let more = Operator::swapForExactlyCall::new((
            pool,
            token_in,
            token_out,
            amount,
            paid + U256::ONE,
        ));
        match self.view(operator, more, latest).await {
            Err(Error::Reverted(_)) => Ok((taken, paid)),
            Ok(_) => Err(Error::request(format!("pair {pool} pays more than {paid}"))),
            Err(error) => Err(error),
        }
    }

    pub(crate) async fn listings(&self, block: BlockId) -> Result<Vec<Listing>> {
        let mut listings = Vec::new();
        loop {
            let call = Operator::listCall::new((U256::from(listings.len()), U256::from(PAGE)));
            let page = self.view(self.protocols.operator, call, block).await?;
            let last = page.len() < PAGE;
            listings.extend(page);
            if last {
                return Ok(listings);
            }
        }
    }

    /// What a pool's driver reads of it.
    pub(crate) async fn getters(&self, pool: Address, block: BlockId) -> Result<Bytes> {
        let call = call_to(self.protocols.operator, &Operator::readCall { pool });
        Ok(self.provider().call(call).block(block).await?)
    }
}
