//! The planner's plans, mined from an executor that holds nothing.

use std::collections::HashSet;

use alloy::primitives::U256;
use rand::rngs::StdRng;
use rand::seq::index::sample;
use rand::{Rng, SeedableRng};
use walras_fixtures::{Chain, PoolSpec, TokenKind, Weighted};
use walras_plan::execution::{GasModel, Schedule};
use walras_plan::{Plan, Planner, Protocol, Request};
use walras_pools::{Market, MarketUpdate};

use super::rig::{Rig, depth, report};
use crate::support::data;

const GAS_CAP: u64 = 1 << 24;

#[tokio::test]
async fn a_plan_over_all_protocols_with_a_cycle_that_avoids_weth_earns_its_gross_profit() {
    let chain = Chain::start().await.unwrap();
    let kinds = [
        ("USDC", 6, TokenKind::Plain),
        ("USDT", 6, TokenKind::Tether),
        ("DAI", 18, TokenKind::Plain),
    ];
    let [usdc, usdt, dai] = &chain.add_tokens(&kinds).await.unwrap()[..] else { panic!() };
    let weth = chain.weth();
    // WETH is in one pool only, so no cycle passes through it.
    let specs = [
        PoolSpec::uniswap_v2([(usdc, 1e6), (usdt, 1.05e6)]),
        PoolSpec::uniswap_v3(500, [(usdt, 2e6), (dai, 2e6)]),
        PoolSpec::weighted(Weighted::V1, 1000, &[(dai, 4e6, 80), (usdc, 1e6, 20)]),
        PoolSpec::uniswap_v3(3000, [(usdc, 3e6), (&weth, 1000.0)]),
    ];
    chain.add_pools(&specs).await.unwrap();
    chain.season().await.unwrap();

    let plan = mine_best_plan(chain, 1_000_000_000).await;
    let protocols: HashSet<_> = plan.swaps.iter().map(|swap| swap.protocol).collect();
    assert_eq!(protocols, [Protocol::UniswapV2, Protocol::UniswapV3, Protocol::Balancer].into());
    assert_eq!(plan.swaps.len(), 4);
    assert!(plan.swaps.iter().all(|swap| swap.token_in != weth.address));
}

#[tokio::test]
async fn a_cycle_through_a_pancake_pool_and_a_uniswap_pool_earns_its_gross_profit() {
    // Each pool is the dearer one in turn, so each of them lends and each is paid in its callback.
    for (is_v3, dollars) in [(true, 3.02e6), (true, 2.98e6), (false, 3.05e6), (false, 2.95e6)] {
        let chain = Chain::with_every_venue().await.unwrap();
        let usdc = chain.add_token("USDC", 6, TokenKind::Plain).await.unwrap();
        let weth = chain.weth();
        let sides = [(&weth, 1000.0), (&usdc, dollars)];
        let pancake =
            if is_v3 { PoolSpec::pancake_v3(2500, sides) } else { PoolSpec::pancake_v2(sides) };
        chain.add_pool(pancake).await.unwrap();
        chain.add_pool(PoolSpec::uniswap_v3(500, [(&weth, 1000.0), (&usdc, 3e6)])).await.unwrap();
        chain.season().await.unwrap();
        assert_eq!(mine_best_plan(chain, 100_000_000).await.swaps.len(), 2);
    }
}

#[tokio::test]
async fn a_plan_over_pancake_pairs_alone_borrows_in_their_callback() {
    let chain = Chain::with_every_venue().await.unwrap();
    let (weth, token) = (chain.weth(), chain.add_token("T", 18, TokenKind::Plain).await.unwrap());
    for amount in [1000.0, 1100.0] {
        chain.add_pool(PoolSpec::pancake_v2([(&weth, 1000.0), (&token, amount)])).await.unwrap();
    }
    chain.season().await.unwrap();
    let plan = mine_best_plan(chain, 100_000_000).await;
    assert!(depth(&plan.swaps, weth.address) > 0);
}

#[tokio::test]
async fn a_tangled_plan_that_fills_a_transaction_fits_in_it() {
    let chain = Chain::start().await.unwrap();
    let mut tokens = chain.add_tokens(&[("T", 18, TokenKind::Plain); 60]).await.unwrap();
    tokens.push(chain.weth());
    let mut random = StdRng::seed_from_u64(1);
    let specs = (0..300).map(|index| {
        let (depth, chosen) =
            (random.random_range(100.0..1000.0), sample(&mut random, tokens.len(), 3));
        let mut side = |at| (&tokens[chosen.index(at)], depth * random.random_range(0.96..1.04));
        let sides = [side(0), side(1)];
        match index % 10 {
            0 => {
                let held = [(sides[0], 33), (sides[1], 33), (side(2), 34)];
                let factory = [Weighted::V1, Weighted::V2, Weighted::V3][index % 3];
                PoolSpec::weighted(
                    factory,
                    2000,
                    &held.map(|((token, whole), weight)| (token, whole, weight)),
                )
            }
            1 | 2 => PoolSpec::uniswap_v3(3000, sides),
            _ => PoolSpec::uniswap_v2(sides),
        }
    });
    chain.add_pools(&specs.collect::<Vec<_>>()).await.unwrap();
    chain.season().await.unwrap();

    let plan = mine_best_plan(chain, 1_000_000).await;
    let limit = GasModel::default().limit(&plan.swaps, plan.profit_token);
    assert!(
        plan.swaps.len() >= 100
            && depth(&plan.swaps, plan.profit_token) >= 8
            && limit > GAS_CAP / 5 * 4
    );
}

#[tokio::test]
#[ignore = "needs WALRAS_DATA"]
async fn real_data_plans_earn_their_gross_profit_up_to_the_gas_cap() {
    for (file, least_swaps) in
        [("v2-2020.json", 200), ("mixed-2023.json", 200), ("uniswap-2026.json", 40)]
    {
        // Only the pools of the plan are worth the time that it takes to recreate them.
        let market = Market::read(data(file)).unwrap();
        let used: HashSet<_> = best_plan(&market, 1).swaps.iter().map(|swap| swap.pool).collect();
        let pools: Vec<_> =
            market.pools().filter(|pool| used.contains(&pool.address)).cloned().collect();
        let mut tokens = market.tokens().to_vec();
        tokens.retain(|token| pools.iter().any(|pool| pool.tokens.contains(&token.address)));
        let mut part = Market::new(market.chain_id(), None, market.wrapped_native());
        part.apply(&MarketUpdate { tokens, pools, ..MarketUpdate::default() });

        let plan = mine_best_plan(Chain::recreate(&part).await.unwrap().0, 1).await;
        assert!(plan.swaps.len() >= least_swaps, "{file}: {}", plan.swaps.len());
    }
}

fn best_plan(market: &Market, gas_price: u128) -> Plan {
    let mut request = Request::default();
    request.gas_price = gas_price;
    Planner::new(market.clone(), market.wrapped_native()).unwrap().arbitrage(&request).unwrap()
}

/// Checks that the plan fits the cap, earns what it says, leaves exactly its net of each token, and
/// uses about the gas that it says.
pub(super) async fn mine_best_plan(chain: Chain, gas_price: u128) -> Plan {
    let rig = Rig::on(chain).await;
    let market = rig.chain.market().await.unwrap();
    let plan = best_plan(&market, gas_price);
    let limit = GasModel::default().limit(&plan.swaps, plan.profit_token);
    let outcome = rig.execute(&plan.swaps, &market).await.unwrap();
    let used = outcome.receipt.gas_used;
    report(&plan.swaps, plan.profit_token, used);

    assert!(limit <= GAS_CAP && plan.gross_profit > U256::ZERO);
    assert_eq!(outcome.profit, plan.gross_profit);
    // No tick of these pools has been crossed before, so each has two empty slots to fill.
    let ticks: u64 = plan.swaps.iter().map(|swap| u64::from(swap.ticks_crossed)).sum();
    assert!(plan.gas <= used + used / 10 && used - used / 10 <= plan.gas + 34_200 * ticks);
    for (token, _, left) in Schedule::net_flows(&plan.swaps) {
        assert_eq!(rig.holding(token).await, left);
    }
    plan
}
