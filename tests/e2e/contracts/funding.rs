//! Plans through pools that lend in other ways, or not at all, mined from an executor that holds nothing.

use std::collections::HashSet;

use alloy::primitives::{Address, U256, keccak256};
use alloy::providers::Provider;
use serde_json::{Value, json};
use walras_executor::{EncodeError, execute_calldata};
use walras_fixtures::{Chain, NgTerms, PoolSpec, StableFactory, TokenKind, V4Options, Weighted};
use walras_plan::Protocol;
use walras_plan::execution::Schedule;
use walras_pools::Token;

use super::planned::mine_best_plan;
use super::rig::{Draft, Rig, whole, with_ether};
use crate::support::chains::ng_code;

/// A chain with every venue, then WETH and the four coins of a classic Curve pool.
async fn dollars() -> (Chain, [Token; 5]) {
    use TokenKind::{Plain, Tether};
    let chain = Chain::with_every_venue().await.unwrap();
    let kinds = [("DAI", 18, Plain), ("USDC", 6, Plain), ("USDT", 6, Tether), ("sUSD", 18, Plain)];
    let mut tokens = chain.add_tokens(&kinds).await.unwrap();
    tokens.insert(0, chain.weth());
    (chain, tokens.try_into().unwrap())
}

async fn add(chain: &Chain, specs: &[PoolSpec]) -> Vec<Address> {
    let made = chain.add_pools(specs).await.unwrap();
    chain.season().await.unwrap();
    made.into_iter().map(Result::unwrap).collect()
}

#[tokio::test]
async fn one_plan_through_every_venue_earns_its_gross_profit_in_either_direction() {
    for dollars_an_ether in [3100.0, 2900.0] {
        let (chain, [weth, dai, usdc, usdt, susd]) = dollars().await;
        let [a, b] = &chain.add_tokens(&[("T", 18, TokenKind::Plain); 2]).await.unwrap()[..] else {
            panic!()
        };
        let specs = [
            PoolSpec::uniswap_v4(
                500,
                [(&weth, 1e4), (&usdc, 1e4 * dollars_an_ether)],
                with_ether(),
            ),
            PoolSpec::curve(100, 400, [&dai, &usdc, &usdt, &susd].map(|coin| (coin, 1e7))),
            PoolSpec::stable(
                StableFactory::Composable3,
                100,
                100,
                &[(&usdt, 1.1e7, 1.0), (a, 1e7, 1.1)],
            ),
            PoolSpec::uniswap_v2([(a, 1e7), (b, 1e7)]),
            PoolSpec::weighted(
                Weighted::V3,
                1000,
                &[
                    (b, 1e7, 50),
                    (&chain.add_token("C", 18, TokenKind::Plain).await.unwrap(), 1e7, 50),
                ],
            ),
            PoolSpec::uniswap_v3(500, [(&chain.token("C").unwrap(), 3e7), (&weth, 1.1e4)]),
        ];
        add(&chain, &specs).await;
        let plan = mine_best_plan(chain, 1_000_000_000).await;
        let protocols: HashSet<_> = plan.swaps.iter().map(|swap| swap.protocol).collect();
        assert_eq!(protocols.len(), 6, "{plan:#?}");
    }
}

#[tokio::test]
async fn every_two_venues_make_a_cycle_with_no_capital() {
    let (chain, [weth, dai, usdc, usdt, susd]) = dollars().await;
    // WETH stands where the classic pool has its last coin, so that each venue can hold the same two.
    let at = |price: f64| [(&weth, 1e6), (&dai, 1e6 * price)];
    let venues = |price: f64| {
        let coins = at(price).map(|(token, held)| (token, held, 1.0));
        [
            PoolSpec::uniswap_v2(at(price)),
            PoolSpec::uniswap_v3(if price > 1.0 { 500 } else { 100 }, at(price)),
            PoolSpec::uniswap_v4(if price > 1.0 { 500 } else { 100 }, at(price), with_ether()),
            PoolSpec::uniswap_v4(
                if price > 1.0 { 500 } else { 100 },
                at(price),
                V4Options::default(),
            ),
            PoolSpec::stable(StableFactory::V2, 1, 100, &coins),
            PoolSpec::curve(1, 400, [at(price)[1], (&usdc, 1e6), (&usdt, 1e6), at(price)[0]]),
        ]
    };
    let (buying, selling) = (add(&chain, &venues(1.2)).await, add(&chain, &venues(1.0)).await);
    let rig = Rig::on(chain).await;
    for (&buy, &sell) in buying.iter().flat_map(|buy| selling.iter().map(move |sell| (buy, sell))) {
        let (mut draft, stake) = (Draft::on(&rig.chain).await, whole(&weth, "1000"));
        let back = draft.sell(&weth, stake, &[(buy, &dai), (sell, &weth)]);
        assert_eq!(rig.execute(&draft.swaps, &draft.market).await.unwrap().profit, back - stake);
        for token in [&dai, &susd] {
            assert_eq!(rig.holding(token.address).await, U256::ZERO);
        }
        assert_eq!(rig.chain.provider().get_balance(rig.executor).await.unwrap(), U256::ZERO);
        rig.chain.rollback(1).await.unwrap();
    }
}

#[tokio::test]
async fn all_v4_swaps_share_one_unlock_even_where_ether_meets_weth() {
    let (chain, [weth, dai, usdc, ..]) = dollars().await;
    let pools = [
        (&dai, 3.1e6, with_ether()),
        (&dai, 3e6, V4Options::default()),
        (&usdc, 3.1e6, V4Options::default()),
        (&usdc, 3e6, with_ether()),
    ];
    let pools = add(
        &chain,
        &pools.map(|(token, held, options)| {
            PoolSpec::uniswap_v4(500, [(&weth, 1000.0), (token, held)], options)
        }),
    )
    .await;
    let (mut draft, stake) = (Draft::on(&chain).await, whole(&weth, "2"));
    let first = draft.sell(&weth, stake, &[(pools[0], &dai), (pools[1], &weth)]);
    let second = draft.sell(&weth, stake * U256::from(2), &[(pools[2], &usdc), (pools[3], &weth)]);
    let rig = Rig::on(chain).await;
    let mined = rig.execute(&draft.swaps, &draft.market).await.unwrap();
    assert_eq!(mined.profit, first + second - stake * U256::from(3));

    let request = (mined.receipt.transaction_hash, json!({"tracer": "callTracer"}));
    let trace: Value =
        rig.chain.provider().raw_request("debug_traceTransaction".into(), request).await.unwrap();
    let unlock = format!("\"input\":\"0x{}", alloy::hex::encode(&keccak256("unlock(bytes)")[..4]));
    assert_eq!(trace.to_string().matches(&unlock).count(), 1);
}

#[tokio::test]
async fn a_cycle_of_curve_pools_borrows_whichever_of_its_tokens_a_lender_holds() {
    for lender in 0..5 {
        let (chain, [weth, dai, usdc, usdt, susd]) = dollars().await;
        let pool = |held| {
            PoolSpec::curve(10, 400, [(&dai, held), (&usdc, 1e6), (&usdt, 1e6), (&weth, 1e6)])
        };
        let holding = |token| [(token, 1e6), (&susd, 1e6)];
        let lending = match lender {
            0 => PoolSpec::uniswap_v4(3000, holding(&weth), with_ether()),
            1 => PoolSpec::uniswap_v4(3000, holding(&weth), V4Options::default()),
            2 => PoolSpec::uniswap_v4(3000, holding(&dai), V4Options::default()),
            3 => PoolSpec::weighted(
                Weighted::V1,
                3000,
                &holding(&dai).map(|(token, held)| (token, held, 50)),
            ),
            _ => PoolSpec::weighted(Weighted::V1, 3000, &[(&weth, 999.0, 50), (&susd, 999.0, 50)]),
        };
        let pools = add(&chain, &[pool(1.5e6), pool(1e6), lending]).await;
        let (mut draft, stake) = (Draft::on(&chain).await, whole(&weth, "1000"));
        let back = draft.sell(&weth, stake, &[(pools[0], &dai), (pools[1], &weth)]);
        assert_eq!(Schedule::new(&draft.swaps, weth.address).loans().len(), 1);
        if lender == 4 {
            let refusal = EncodeError::NoLender { pool: pools[0], token: weth.address };
            assert_eq!(
                execute_calldata(&draft.swaps, &draft.market, weth.address, U256::ZERO, 0),
                Err(refusal)
            );
            continue;
        }
        let mined = Rig::on(chain).await.execute(&draft.swaps, &draft.market).await.unwrap();
        assert_eq!(mined.profit, back - stake);
    }
}

#[tokio::test]
#[ignore = "needs Vyper"]
async fn vyper_a_plan_through_ng_pools_with_a_rate_and_off_peg_fees_earns_its_gross_profit() {
    let (chain, [weth, dai, usdc, usdt, _]) = dollars().await;
    let mut terms = NgTerms::new(ng_code("ng-early"), 200, 100);
    terms.offpeg_multiplier = 5;
    let specs = [
        PoolSpec::curve_ng(&terms, &[(&dai, 5e6, 1.1), (&usdc, 1e6, 1.0), (&usdt, 2e6, 1.0)]),
        PoolSpec::curve_ng(&terms, &[(&usdc, 3e6, 1.0), (&dai, 1e6, 1.1)]),
        PoolSpec::uniswap_v4(500, [(&weth, 1e4), (&usdc, 3e7)], with_ether()),
        PoolSpec::uniswap_v2([(&weth, 1e4), (&usdt, 3.02e7)]),
    ];
    add(&chain, &specs).await;
    let plan = mine_best_plan(chain, 1_000_000_000).await;
    assert!(
        plan.swaps.iter().filter(|swap| swap.protocol == Protocol::Curve).count() >= 3,
        "{plan:#?}"
    );
}
