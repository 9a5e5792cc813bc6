//! What loading and following cost, counted at the endpoint.

use alloy::primitives::{Address, U256};
use walras_fixtures::{Action, Chain, PoolSpec, TokenKind, Traffic, Weighted};

use super::rig::{Watch, assert_exact, settings, until};
use crate::support::proxy::Proxy;

#[tokio::test]
async fn a_thousand_pools_load_in_300_requests_and_a_block_then_costs_at_most_3() {
    let chain = Chain::start().await.unwrap();
    let (tokens, weth) = (vec![("T", 18, TokenKind::Plain); 125], chain.weth());
    let mut specs = Vec::new();
    for (token, factory) in
        chain.add_tokens(&tokens).await.unwrap().iter().zip(Weighted::ALL.iter().cycle())
    {
        let sides = [(token, 1e6), (&weth, 1e3)];
        specs.extend([PoolSpec::uniswap_v2(sides), PoolSpec::uniswap_v2(sides)]);
        specs.extend([100, 500, 3000, 10_000].map(|fee| PoolSpec::uniswap_v3(fee, sides)));
        let holdings = [(token, 1e6, 50), (&weth, 1e3, 50)];
        specs.extend([1000, 3000].map(|fee| PoolSpec::weighted(*factory, fee, &holdings)));
    }
    chain.add_pools(&specs).await.unwrap();
    chain.install_multicall().await.unwrap();

    let proxy = Proxy::start(&chain, 0).await;
    let mut watch = Watch::start(settings(&chain, proxy.ws_url())).await;
    // It asks for the head once more after subscribing.
    until(|| proxy.script().requests.iter().rev().skip(1).any(|asked| asked == "eth_subscribe"))
        .await;
    let loading = proxy.take_requests().len();
    println!("loading took {loading} requests");
    assert!(loading <= 300, "{loading} requests");
    assert_eq!(watch.market.pools().len(), 1000);

    let mut traffic = Traffic::new(1).actions(8).without_new_pools();
    let gift = Action::Give { token: weth.address, to: Address::repeat_byte(1), amount: U256::ONE };
    for sort in ["empty", "unrelated", "busy"] {
        let mut costs = Vec::new();
        for _ in 0..3 {
            match sort {
                "unrelated" => _ = chain.send(gift.clone()).await.unwrap(),
                "busy" => traffic.send(&chain).await.unwrap(),
                _ => {}
            }
            proxy.take_requests();
            chain.mine().await.unwrap();
            watch.catch_up(&chain).await;
            let requests = proxy.take_requests();
            assert!(!requests.contains(&"eth_call".to_owned()), "{requests:?}");
            costs.push(requests.len());
        }
        // The median, since a block that is slow to be mined is also asked for.
        costs.sort_unstable();
        println!("{sort} blocks took {costs:?} requests");
        assert!(costs[1] <= 3, "{sort} blocks took {costs:?} requests");
    }
    assert_exact(&watch.market, &chain.market().await.unwrap());
}
