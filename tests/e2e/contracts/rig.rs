//! An executor on a private chain, and plans for it written by hand.

use std::collections::HashMap;

use alloy::eips::BlockId;
use alloy::primitives::{Address, Bytes, U256};
use alloy::providers::Provider;
use alloy::rpc::types::{BlockOverrides, TransactionReceipt, TransactionRequest};
use walras_agent::executor::{Revert, deploy_code, execute_calldata};
use walras_fixtures::{Chain, V4Options};
use walras_plan::Swap;
use walras_plan::execution::{GasModel, Schedule, Step};
use walras_pools::{Market, Pool, Token};

pub(super) const OWNER: Address = Address::repeat_byte(0x11);
pub(super) const STRANGER: Address = Address::repeat_byte(0x22);

pub(super) struct Rig {
    pub(super) chain: Chain,
    pub(super) executor: Address,
}

/// What a mined plan did.
#[derive(Debug)]
pub(super) struct MinedPlan {
    /// The rise in the executor's WETH.
    pub(super) profit: U256,
    pub(super) receipt: TransactionReceipt,
}

impl Rig {
    pub(super) async fn on(chain: Chain) -> Self {
        let mut rig = Self { chain, executor: Address::ZERO };
        rig.redeploy().await;
        rig
    }

    /// Replaces the executor with one that holds nothing.
    pub(super) async fn redeploy(&mut self) {
        let receipt = self.chain.transact(OWNER, None, deploy_code()).await.unwrap();
        self.executor = receipt.contract_address.unwrap();
    }

    pub(super) async fn holding(&self, token: Address) -> U256 {
        self.chain.balance(token, self.executor).await.unwrap()
    }

    /// Calls the executor at the next block's time, without mining.
    pub(super) async fn call(
        &self,
        from: Address,
        input: impl Into<Bytes>,
    ) -> Result<Bytes, Revert> {
        let request = TransactionRequest::default().from(from).to(self.executor);
        let (node, request) = (self.chain.provider(), request.input(input.into().into()));
        let head = node.get_block(BlockId::latest()).await.unwrap().unwrap().header;
        let next = BlockOverrides::default().with_time(head.timestamp + 12);
        let answer = node.call(request).latest().with_block_overrides(next).await;
        answer.map_err(|error| {
            Revert::decode(&error.as_error_resp().unwrap().as_revert_data().unwrap_or_default())
        })
    }

    /// Mines swaps for a profit in WETH, with the gas limit that the model gives them.
    pub(super) async fn execute(
        &self,
        swaps: &[Swap],
        market: &Market,
    ) -> Result<MinedPlan, Revert> {
        let weth = market.wrapped_native();
        let input = execute_calldata(swaps, market, weth, U256::ZERO, u64::MAX).unwrap();
        let returned = U256::from_be_slice(&self.call(OWNER, input.clone()).await?);
        let (before, limit) = (self.holding(weth).await, GasModel::default().limit(swaps, weth));
        let mined = self.chain.transact_with_gas(OWNER, Some(self.executor), input, limit).await;
        let receipt = mined.unwrap();
        assert!(receipt.status(), "{limit} gas is not enough for {swaps:#?}");
        let profit = self.holding(weth).await - before;
        assert_eq!(profit, returned);
        Ok(MinedPlan { profit, receipt })
    }
}

/// Exact swaps, made one after another.
pub(super) struct Draft {
    pub(super) market: Market,
    pub(super) swaps: Vec<Swap>,
    traded: HashMap<Address, Pool>,
}

impl Draft {
    pub(super) async fn on(chain: &Chain) -> Self {
        Self { market: chain.market().await.unwrap(), swaps: Vec::new(), traded: HashMap::new() }
    }

    /// Sells an amount along a route of pools, each with the token bought, and returns the yield.
    pub(super) fn sell(
        &mut self,
        token: &Token,
        amount: U256,
        route: &[(Address, &Token)],
    ) -> U256 {
        let (mut token, mut amount) = (token.address, amount);
        for &(address, bought) in route {
            let original = || Pool::clone(self.market.pool(&address).unwrap());
            let pool = self.traded.entry(address).or_insert_with(original);
            let swap = Swap::make(pool, token, bought.address, amount).unwrap();
            (token, amount) = (swap.token_out, swap.amount_out);
            self.swaps.push(swap);
        }
        amount
    }

    pub(super) fn calldata(&self, min_profit: U256, last_block: u64) -> Bytes {
        let weth = self.market.wrapped_native();
        execute_calldata(&self.swaps, &self.market, weth, min_profit, last_block).unwrap()
    }
}

/// A v4 pool that holds ether in place of WETH.
pub(super) fn with_ether() -> V4Options {
    let mut options = V4Options::default();
    options.native = true;
    options
}

pub(super) fn whole(token: &Token, amount: &str) -> U256 {
    token.parse_amount(amount).unwrap()
}

/// Prints a row of the table in `docs/executor.md`.
pub(super) fn report(swaps: &[Swap], profit_token: Address, used: u64) {
    let (model, depth) = (GasModel::default(), depth(swaps, profit_token));
    let (estimate, limit) = (model.estimate(swaps, profit_token), model.limit(swaps, profit_token));
    println!(
        "{} swaps, {depth} deep: used {used}, estimate {estimate}, limit {limit}",
        swaps.len()
    );
}

/// The most swaps that are open at once.
pub(super) fn depth(swaps: &[Swap], profit_token: Address) -> i32 {
    let schedule = Schedule::new(swaps, profit_token);
    let depths = schedule.steps().iter().scan(0, |open, step| {
        *open += i32::from(matches!(step, Step::Open { .. })) - i32::from(*step == Step::Close);
        Some(*open)
    });
    depths.max().unwrap_or(0)
}
