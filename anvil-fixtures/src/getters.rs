//! What the contracts themselves say, for comparisons. No log is read.

use std::sync::Arc;

use alloy::eips::BlockId;
use alloy::primitives::{Address, Bytes, U256};
use alloy::providers::Provider;
use alloy::rpc::types::{BlockOverrides, TransactionRequest};
use alloy::sol_types::SolCall;
use walras_anvil::{Error, Result};
use walras_pools::{Market, MarketUpdate, Pool};

use crate::abi::Operator::{self, Listing};
use crate::abi::call_to;
use crate::chain::{BLOCK_SECONDS, CHAIN_ID, Chain};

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

    /// Every pool that can be traded after a block, as it will be at the next one's time, and every
    /// token that any pool holds.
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

        let next_time = self.time_after(block.into()).await?;
        for Listing { pool, driver, mut tokens, .. } in listings {
            let (getters, fixture) = (
                self.getters(pool, block.into(), next_time).await?,
                self.protocols.fixture_of(driver)?,
            );
            let decimals =
                tokens.iter().filter_map(|token| Some(market.token(token)?.decimals)).collect();
            let Some(state) = fixture.state(&getters, decimals)? else { continue };
            if let Some((place, token)) = fixture.own_token(pool, &state) {
                tokens.insert(place, pool);
                update.tokens.push(token);
            }
            update.pools.push(Arc::new(Pool::new(pool, tokens, state).map_err(Error::request)?));
        }
        market.apply(&update);
        Ok(market)
    }

    /// What a pool takes and pays if it is sold `amount` in the next block. For a v2 pair, which is told its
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
        let answer =
            self.call_at(call_to(operator, &call), latest, self.time_after(latest).await?).await?;
        let Operator::swapReturn { taken, paid } =
            Operator::swapCall::abi_decode_returns(&answer).map_err(Error::request)?;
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

    /// What a pool's driver reads of it, at the block's own time or at another.
    pub(crate) async fn getters(
        &self,
        pool: Address,
        block: BlockId,
        time: Option<u64>,
    ) -> Result<Bytes> {
        self.call_at(call_to(self.protocols.operator, &Operator::readCall { pool }), block, time)
            .await
    }

    async fn call_at(
        &self,
        call: TransactionRequest,
        block: BlockId,
        time: Option<u64>,
    ) -> Result<Bytes> {
        let overrides = time.map(|time| BlockOverrides::default().with_time(time));
        Ok(self.provider().call(call).block(block).with_block_overrides_opt(overrides).await?)
    }

    async fn time_after(&self, block: BlockId) -> Result<Option<u64>> {
        Ok(self
            .provider()
            .get_block(block)
            .await?
            .map(|block| block.header.timestamp + BLOCK_SECONDS))
    }
}
