//! A planner that follows blocks answers as a new one does.

use std::sync::Arc;

use alloy_primitives::Address;
use rand::prelude::*;
use walras_bench::instances::{REAL_MARKETS, Traffic, mainnet_shaped, update};
use walras_bench::judge;
use walras_plan::{Planner, Request, Status};
use walras_pools::{Market, MarketUpdate, Pool};

use crate::plan;

/// What turns one market into another.
fn difference(from: &Market, to: &Market) -> MarketUpdate {
    let is_new = |pool: &&Arc<Pool>| from.pool(&pool.address) != Some(pool);
    let gone = from.pools().map(|pool| pool.address).filter(|address| to.pool(address).is_none());
    let pools = to.pools().filter(is_new).cloned().collect();
    MarketUpdate { pools, removed: gone.collect(), ..MarketUpdate::default() }
}

/// Blocks of trades, among which pools go and come back, bans change and the chain reorganises.
/// Returns the share of them after which the optimum was mended, and not solved whole.
fn follow(market: Market, changes: usize, blocks: usize, seed: u64) -> f64 {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut traffic = Traffic::new(&market, changes, seed);
    let pools: Vec<_> = market.pools().cloned().collect();
    let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
    let mut history = vec![market];
    let mut request = Request::default();
    let mut mended = 0;
    for block in 0..blocks {
        let mut change = update(&traffic.next().unwrap());
        match rng.random_range(0..10) {
            0 => {
                history.truncate(history.len().saturating_sub(rng.random_range(1..6)).max(1));
                change = difference(planner.market(), history.last().unwrap());
            }
            1 => {
                change.removed =
                    pools.choose_multiple(&mut rng, 20).map(|pool| pool.address).collect();
                change.pools.retain(|pool| !change.removed.contains(&pool.address));
            }
            2 => change.pools.extend(
                pools.iter().filter(|pool| planner.market().pool(&pool.address).is_none()).cloned(),
            ),
            3 => {
                let pool = pools.choose(&mut rng).unwrap();
                let bans = [pool.address, pools.choose(&mut rng).unwrap().tokens[1]];
                let is_bannable = |ban: &Address| *ban != planner.market().wrapped_native();
                request.excluded = bans.into_iter().filter(is_bannable).collect();
            }
            _ => {}
        }
        planner.apply(&change);
        history.push(planner.market().clone());
        history.drain(..history.len().saturating_sub(8));

        request.gas_price = if block % 2 == 0 { 0 } else { 1_000_000_000 };
        let (kept, cold) = (planner.arbitrage(&request).unwrap(), plan(planner.market(), &request));
        judge::check(planner.market(), &kept, &[]).unwrap();
        let place = format!("seed {seed}, block {block}: {:?} {:?}", kept.solver, cold.solver);
        assert_eq!([kept.solver.status, cold.solver.status], [Status::Optimal; 2], "{place}");
        assert!(!cold.solver.mended, "{place}");
        mended += usize::from(kept.solver.mended);
        let optimum = cold.solver.upper_bound;
        assert!(kept.solver.upper_bound >= cold.solver.objective, "{place}");
        assert!((kept.solver.upper_bound - optimum).abs() <= 1e-6 * optimum, "{place}");
        assert!((kept.solver.objective - optimum).abs() <= 1e-6 * optimum, "{place}");
        // The search is local, so starting from other prices it may end in another plan.
        let [kept, cold] = [&kept, &cold].map(judge::net_profit);
        assert!((kept - cold).abs() <= 0.005 * optimum, "{place}: {kept} against {cold}");
    }
    mended as f64 / blocks as f64
}

#[test]
fn long_streams_with_reorgs() {
    for (seed, pools, changes, least) in [(1, 300, 4, 0.2), (3, 4000, 10, 0.8), (4, 1000, 8, 0.5)] {
        let mended = follow(mainnet_shaped(pools, seed), changes, 300, seed);
        assert!(mended > least, "seed {seed}: {mended} of the blocks were mended");
    }
}

#[test]
fn a_small_market_that_changes_much_is_solved_whole() {
    let mended = follow(mainnet_shaped(1000, 2), 30, 300, 2);
    assert!(mended < 0.1, "{mended} of the blocks were mended");
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_under_a_stream_with_reorgs() {
    for real in REAL_MARKETS {
        let mended = follow(real.read().unwrap(), 10, 60, 4);
        assert!(mended > 0.7, "{}: {mended} of the blocks were mended", real.name);
    }
}

#[test]
fn with_slack_the_bound_holds_and_the_plans_net_as_much() {
    let market = mainnet_shaped(20_000, 5);
    let mut planner = Planner::new(market.clone(), market.wrapped_native()).unwrap();
    let mut request = Request::default();
    (request.gas_price, request.slack) = (1_000_000_000, 30_000);
    let (mut nets, mut statuses) = ([0.0; 2], Vec::new());
    for trades in Traffic::new(&market, 50, 5).take(30) {
        planner.apply(&update(&trades));
        let (kept, cold) = (planner.arbitrage(&request).unwrap(), plan(planner.market(), &request));
        judge::check(planner.market(), &kept, &[]).unwrap();
        assert!(kept.solver.upper_bound >= cold.solver.objective);
        assert!(kept.solver.objective <= cold.solver.upper_bound);
        nets = [nets[0] + judge::net_profit(&kept), nets[1] + judge::net_profit(&cold)];
        assert_eq!(kept.solver.mended, !statuses.is_empty());
        statuses.push(kept.solver.status);
    }
    assert!(statuses.contains(&Status::WithinSlack), "{statuses:?}");
    assert!(nets[1] > 0.0 && nets[0] >= 0.995 * nets[1], "{nets:?}");

    request.slack = 0;
    assert_eq!(planner.arbitrage(&request).unwrap().solver.status, Status::Optimal);
}
