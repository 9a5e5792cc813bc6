//! The gas-free optimum of real and generated markets, as exact swaps.

use walras_bench::instances::{REAL_MARKETS, mainnet_shaped, shaken};
use walras_plan::{Plan, Request, Status};

use crate::plan;

#[track_caller]
fn assert_near_its_bound(plan: &Plan, name: &str) {
    let solver = plan.solver;
    assert_eq!(solver.status, Status::Optimal, "{name}");
    assert!(
        solver.upper_bound - solver.objective <= 1e-6 * solver.upper_bound,
        "{name}: {solver:?}"
    );
    let share = f64::from(plan.gross_profit) / solver.upper_bound;
    assert!((0.995..1.0 + 1e-9).contains(&share), "{name} reaches {share} of its bound");
}

#[test]
fn generated_markets_of_every_size() {
    for (seed, pools) in (0..).zip([30, 100, 300, 1000, 3000].repeat(4)) {
        let market = shaken(&mainnet_shaped(pools, seed), seed);
        assert_near_its_bound(&plan(&market, &Request::default()), &format!("seed {seed}"));
    }
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn real_data_and_shaken_copies() {
    for real in REAL_MARKETS {
        let market = real.read().unwrap();
        let bound = plan(&market, &Request::default()).solver.upper_bound;
        assert!((bound / 1e18 / real.optimum - 1.0).abs() < 1e-6, "{}: {bound}", real.name);
        for seed in 0..70 {
            let plan = plan(&shaken(&market, seed), &Request::default());
            assert_near_its_bound(&plan, &format!("{}, seed {seed}", real.name));
        }
    }
}

/// Among so many tokens, some swing about their balance unless they are made to bisect.
#[test]
fn a_large_market_takes_few_steps() {
    for seed in 1..=3 {
        let plan = plan(&mainnet_shaped(100_000, seed), &Request::default());
        assert_near_its_bound(&plan, &format!("seed {seed}"));
        assert!(plan.solver.iterations <= 25, "seed {seed}: {:?}", plan.solver);
    }
}
