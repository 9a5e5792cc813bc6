//! The private chain itself.

use walras_fixtures::{Action, Chain, Traffic};
use walras_pools::{Market, Pool, PoolState};

use crate::support::data;

#[tokio::test]
async fn traffic_does_everything_and_repeats_for_a_seed() {
    let run = async || {
        let chain = Chain::with_market(1).await.unwrap();
        let mut traffic = Traffic::new(2).actions(12);
        for _ in 0..20 {
            traffic.step(&chain).await.unwrap();
        }
        (chain.market().await.unwrap(), traffic.tally())
    };
    let ((market, tally), (again, _)) = tokio::join!(run(), run());
    assert_eq!(market, again);
    let counts = [tally.swaps, tally.mints, tally.burns, tally.joins, tally.exits];
    assert!(!counts.contains(&0) && tally.fee_changes > 0 && tally.new_pools > 0, "{tally:?}");
    assert!(tally.reverted < 12, "{tally:?}");
    assert_eq!(market.pools().len(), 24 + tally.new_pools as usize);
}

#[tokio::test]
async fn a_rollback_restores_the_market_and_traffic_goes_on() {
    let chain = Chain::with_market(1).await.unwrap();
    let before = chain.market().await.unwrap();
    let mut traffic = Traffic::new(3);
    for _ in 0..3 {
        traffic.step(&chain).await.unwrap();
    }
    chain.rollback(3).await.unwrap();
    assert_eq!(chain.market().await.unwrap(), before);
    let block = traffic.step(&chain).await.unwrap();
    assert_eq!(Some(block - 1), before.block());
    assert!(chain.market().await.unwrap().pools().ne(before.pools()));
}

#[tokio::test]
async fn a_paused_pool_of_any_version_leaves_the_market() {
    let chain = Chain::with_market(1).await.unwrap();
    let market = chain.market().await.unwrap();
    let weighted =
        market.pools().filter(|pool| matches!(pool.state, PoolState::BalancerWeighted(_)));
    for (paused, left) in [(true, 18), (false, 24)] {
        for pool in weighted.clone() {
            chain.perform(Action::PausePool { pool: pool.address, paused }).await.unwrap();
        }
        assert_eq!(chain.market().await.unwrap().pools().len(), left);
    }
}

#[tokio::test]
async fn a_recreated_market_quotes_as_its_original() {
    let chain = Chain::with_market(4).await.unwrap();
    let mut traffic = Traffic::new(4).actions(12);
    for _ in 0..10 {
        traffic.step(&chain).await.unwrap();
    }
    assert_eq!(recreate(&chain.market().await.unwrap()).await, Vec::<String>::new());
}

#[tokio::test]
#[ignore = "needs WALRAS_DATA"]
async fn real_data_is_recreated_but_for_the_pools_that_it_names() {
    let market = Market::read(data("mixed-2023.json")).unwrap();
    let reasons = recreate(&market).await;
    let count = |words| reasons.iter().filter(|reason| reason.contains(words)).count();
    assert_eq!(count("fee is 2500 ppm"), 7, "{reasons:#?}");
    assert_eq!(count("weights do not sum"), 6, "{reasons:#?}");
    assert_eq!(reasons.len(), 13, "{reasons:#?}");
}

/// Checks every pool that was made against its original, and returns why the others were not.
async fn recreate(market: &Market) -> Vec<String> {
    let (chain, skipped) = Chain::recreate(market).await.unwrap();
    let copy = chain.market().await.unwrap();
    let made = market.pools().filter(|pool| skipped.iter().all(|it| it.pool != pool.address));
    assert_eq!(made.clone().count(), copy.pools().len());
    for (original, copy) in made.zip(copy.pools()) {
        assert_eq!(original.tokens, copy.tokens);
        assert_eq!(quotes(original, original), quotes(copy, original), "{}", original.address);
    }
    skipped.into_iter().map(|skipped| skipped.reason).collect()
}

/// Outputs in both directions, for inputs of many sizes that `original` takes whole.
fn quotes(pool: &Pool, original: &Pool) -> Vec<Option<alloy::primitives::U256>> {
    let amounts = (10..90).step_by(8).map(|bits| alloy::primitives::U256::ONE << bits);
    let swaps = amounts.flat_map(|amount| [(0, 1, amount), (1, 0, amount)]);
    swaps
        .filter(|&(from, to, amount)| {
            original.quote(from, to, amount).is_ok_and(|quote| quote.amount_in == amount)
        })
        .map(|(from, to, amount)| Some(pool.quote(from, to, amount).ok()?.amount_out))
        .collect()
}
