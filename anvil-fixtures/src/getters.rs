//! What the contracts themselves say, for comparisons. No log is read.

use std::sync::Arc;

use alloy::eips::BlockId;
use alloy::primitives::{Address, U256};
use alloy::sol_types::SolCall;
use walras_pools::{
    BalancerWeighted, Market, MarketUpdate, Pool, PoolState, Tick, UniswapV2, UniswapV3,
};

use crate::abi::Operator::{self, Entry, State};
use crate::chain::CHAIN_ID;
use crate::protocols::PAIR_FEE_PPM;
use crate::{Chain, Error, Result};

/// The operator's `Kind`.
pub(crate) const UNISWAP_V2: u8 = 0;
pub(crate) const UNISWAP_V3: u8 = 1;
pub(crate) const WEIGHTED: u8 = 2;

/// Entries that one call lists well within a block's gas.
const PAGE: usize = 500;

impl Chain {
    /// The market at the newest block.
    pub async fn market(&self) -> Result<Market> {
        self.market_at(self.block_number().await?).await
    }

    /// Every pool that is not paused at a block, and every token that any pool holds.
    pub async fn market_at(&self, block: u64) -> Result<Market> {
        let entries = self.entries(block.into()).await?;
        let mut update = MarketUpdate { block, ..MarketUpdate::default() };
        let weth = self.protocols.weth;
        let held = entries.iter().flat_map(|entry| entry.tokens.iter().copied());
        let held: std::collections::HashSet<_> = held.chain([weth]).collect();
        update.tokens = self.known_tokens().clone();
        update.tokens.retain(|token| held.contains(&token.address));
        let mut market = Market::new(CHAIN_ID, Some(block), weth);
        market.apply(&update);

        for entry in entries {
            let call = Operator::readCall { pool: entry.pool };
            let state = self.view(self.protocols.operator, call, block.into()).await?;
            if !state.paused {
                let state = self.pool_state(&entry, state, &market);
                let pool = Pool::new(entry.pool, entry.tokens, state).map_err(Error::request)?;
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
        let more =
            Operator::swapPairCall::new((pool, token_in, token_out, amount, paid + U256::ONE));
        match self.view(operator, more, latest).await {
            Err(Error::Reverted(_)) => Ok((taken, paid)),
            Ok(_) => Err(Error::request(format!("pair {pool} pays more than {paid}"))),
            Err(error) => Err(error),
        }
    }

    pub(crate) async fn entries(&self, block: BlockId) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        loop {
            let call = Operator::listCall::new((U256::from(entries.len()), U256::from(PAGE)));
            let page = self.view(self.protocols.operator, call, block).await?;
            let last = page.len() < PAGE;
            entries.extend(page);
            if last {
                return Ok(entries);
            }
        }
    }

    fn pool_state(&self, entry: &Entry, state: State, market: &Market) -> PoolState {
        match (entry.kind, &state.balances[..]) {
            (UNISWAP_V2, &[x, y]) => UniswapV2::new(PAIR_FEE_PPM, [x, y]).into(),
            (UNISWAP_V3, _) => {
                let live = state.ticks.iter().filter(|tick| tick.gross > 0);
                let mut ticks: Vec<_> = live
                    .map(|tick| Tick { index: tick.index, net: tick.net, gross: tick.gross })
                    .collect();
                ticks.sort_by_key(|tick| tick.index);
                ticks.dedup();
                let State { fee, spacing, price, tick, liquidity, .. } = state;
                UniswapV3::new(fee as u32, spacing, price, tick, liquidity, ticks).into()
            }
            _ => {
                let tokens = entry.tokens.iter().filter_map(|token| market.token(token));
                let decimals = tokens.map(|token| token.decimals).collect();
                let mut pool =
                    BalancerWeighted::new(state.balances, state.weights, state.fee, decimals);
                pool.pool_version = entry.version;
                pool.pool_id = Some(state.id);
                pool.vault = Some(self.protocols.vault);
                pool.into()
            }
        }
    }
}
