//! Plans written by hand, mined from an executor that holds nothing.

use alloy::primitives::{Address, U256};
use walras_agent::executor::{EncodeError, execute_calldata};
use walras_fixtures::{Chain, PoolSpec, TokenKind, Weighted};
use walras_plan::Swap;

use super::rig::{Draft, Rig, report, whole};

#[tokio::test]
async fn a_v2_and_v3_arbitrage_costs_at_most_175_000_gas() {
    for (v2_depth, v3_depth) in [(3_100_000.0, 3_000_000.0), (3_000_000.0, 3_100_000.0)] {
        let chain = Chain::start().await.unwrap();
        let (weth, usdc) =
            (chain.weth(), chain.add_token("USDC", 6, TokenKind::Plain).await.unwrap());
        let v2 = PoolSpec::uniswap_v2([(&weth, 1000.0), (&usdc, v2_depth)]);
        let v3 = PoolSpec::uniswap_v3(500, [(&weth, 1000.0), (&usdc, v3_depth)]);
        let (v2, v3) = (chain.add_pool(v2).await.unwrap(), chain.add_pool(v3).await.unwrap());
        chain.season().await.unwrap();

        let (buy, sell) = if v2_depth > v3_depth { (v2, v3) } else { (v3, v2) };
        let (mut draft, stake) = (Draft::on(&chain).await, whole(&weth, "2"));
        let back = draft.sell(&weth, stake, &[(buy, &usdc), (sell, &weth)]);
        let outcome = Rig::on(chain).await.execute(&draft.swaps, &draft.market).await.unwrap();
        report(&draft.swaps, weth.address, outcome.receipt.gas_used);
        assert_eq!(outcome.profit, back - stake);
        assert!(outcome.receipt.gas_used <= 175_000, "{}", outcome.receipt.gas_used);
    }
}

#[tokio::test]
async fn the_limit_covers_pools_that_have_never_traded_in_any_order_of_protocols() {
    let chain = Chain::start().await.unwrap();
    let kinds = [("A", 18, TokenKind::Plain), ("B", 6, TokenKind::Tether)];
    let added = chain.add_tokens(&kinds).await.unwrap();
    let tokens = [&chain.weth(), &added[0], &added[1], &chain.weth()];
    let specs = tokens.windows(2).flat_map(|two| {
        let (sold, bought) = ((two[0], 1000.0), (two[1], 1100.0));
        let halves = [sold, bought].map(|(token, whole)| (token, whole, 50));
        [
            PoolSpec::uniswap_v2([sold, bought]),
            PoolSpec::uniswap_v3(100, [sold, bought]),
            PoolSpec::weighted(Weighted::V3, 1000, &halves),
        ]
    });
    let pools = chain.add_pools(&specs.collect::<Vec<_>>()).await.unwrap();
    let pools: Vec<_> = pools.into_iter().map(Result::unwrap).collect();
    let rig = Rig::on(chain).await;

    for choice in 0..27 {
        let pool = |hop: usize| pools[3 * hop + choice / 3_usize.pow(hop as u32) % 3];
        let route = [0, 1, 2].map(|hop| (pool(hop), tokens[hop + 1]));
        let (mut draft, stake) = (Draft::on(&rig.chain).await, whole(tokens[0], "30"));
        let back = draft.sell(tokens[0], stake, &route);
        assert_eq!(rig.execute(&draft.swaps, &draft.market).await.unwrap().profit, back - stake);
        rig.chain.rollback(1).await.unwrap();
    }
}

#[tokio::test]
async fn swaps_that_no_contract_would_make_are_not_encoded() {
    let chain = Chain::with_market(1).await.unwrap();
    let (weth, usdc) = (chain.weth(), chain.token("USDC").unwrap());
    let mut draft = Draft::on(&chain).await;
    let holding = |count| {
        let mut pools = draft.market.pools().filter(|pool| pool.tokens.len() == count);
        let both =
            |tokens: &[Address]| [&weth, &usdc].iter().all(|it| tokens.contains(&it.address));
        pools.find(|pool| both(&pool.tokens)).unwrap().address
    };
    let (pair, weighted) = (holding(2), holding(3));
    let route = [(pair, &usdc), (weighted, &weth), (weighted, &usdc), (pair, &weth)];
    draft.sell(&weth, whole(&weth, "1"), &route);
    let encode =
        |swaps: &[Swap], market| execute_calldata(swaps, market, weth.address, U256::ZERO, 0);

    assert!(encode(&draft.swaps[..3], &draft.market).is_ok());
    assert_eq!(encode(&draft.swaps, &draft.market), Err(EncodeError::RepeatedPool(pair)));
    let empty = walras_pools::Market::new(1, None, weth.address);
    assert_eq!(encode(&draft.swaps[..3], &empty), Err(EncodeError::UnknownVault(weighted)));
    for amount in [U256::ZERO, U256::ONE << 255] {
        draft.swaps[1].amount_in = amount;
        assert_eq!(encode(&draft.swaps[..3], &draft.market), Err(EncodeError::BadAmount(weighted)));
    }
}
