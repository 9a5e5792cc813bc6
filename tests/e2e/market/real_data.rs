//! Real mainnet markets, judged by a checker that shares no code with Walras.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use walras_bench::instances::with_stable_pools;

use super::{Scratch, route, solve};
use crate::support::{Finish, data};

#[track_caller]
fn check(snapshot: &Path, plan: &Value, arguments: &[&str]) {
    let scratch = Scratch::new();
    let output = Command::new("python3")
        .arg(data("../tools/check_plan.py"))
        .arg(snapshot)
        .arg(scratch.write("plan.json", plan.to_string()))
        .args(arguments)
        .output()
        .unwrap();
    let verdict = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{} {arguments:?}: {verdict}", snapshot.display());
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn three_markets_reach_their_proven_optimum() {
    for (name, ether) in
        [("mixed-2023", 0.077777015), ("uniswap-2026", 11.18013898), ("v2-2020", 81.76710964)]
    {
        let snapshot = data(&format!("{name}.json"));
        let plan = solve(&snapshot).arg("--json").json_lines().remove(0);
        assert_eq!(plan["solver"]["status"], "optimal", "{name}");
        let bound = plan["solver"]["upper_bound"].as_f64().unwrap() / 1e18;
        assert!((bound / ether - 1.0).abs() <= 1e-6, "{name}: {bound}");
        check(&snapshot, &plan, &["--at-least", "0.995"]);
    }
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn the_market_of_2023_with_its_stable_pools_reaches_its_proven_optimum() {
    let (scratch, mut text) = (Scratch::new(), Vec::new());
    with_stable_pools().unwrap().write(&mut text).unwrap();
    let snapshot = scratch.write("market.json", text);
    let plan = solve(&snapshot).arg("--json").json_lines().remove(0);
    assert_eq!(plan["solver"]["status"], "optimal");
    check(&snapshot, &plan, &["--at-least", "0.995"]);
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn recorded_v4_curve_and_stable_pools_of_different_blocks_reach_their_proven_optimum() {
    let snapshot = data("quoted-pools-2.json");
    let plan = solve(&snapshot).arg("--json").json_lines().remove(0);
    assert_eq!(plan["solver"]["status"], "optimal");
    check(&snapshot, &plan, &["--at-least", "0.995"]);
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn the_published_optimiser_says_when_it_fails() {
    let text = solve(data("v2-2020.json")).args(["--method", "lbfgsb"]).succeeds();
    assert!(text.starts_with("No plan: the solver did not converge"), "{text}");
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn seventeen_recorded_blocks_each_give_an_optimal_plan() {
    let (snapshot, updates) = (data("uniswap-2026.json"), data("uniswap-2026.updates.jsonl"));
    let plans = solve(&snapshot).arg("--json").arg("--updates").arg(&updates).json_lines();
    assert_eq!(plans.len(), 18);

    let scratch = Scratch::new();
    let mut market: Value = serde_json::from_slice(&fs::read(snapshot).unwrap()).unwrap();
    for (line, plan) in fs::read_to_string(updates).unwrap().lines().zip(&plans[1..]) {
        let pools = market["pools"].as_array_mut().unwrap();
        for pool in serde_json::from_str::<Value>(line).unwrap()["pools"].as_array().unwrap() {
            pools.retain(|old| old["address"] != pool["address"]);
            pools.push(pool.clone());
        }
        assert_eq!(plan["solver"]["status"], "optimal");
        check(&scratch.write("market.json", market.to_string()), plan, &["--at-least", "0.995"]);
    }
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn orders_between_the_main_tokens_reach_their_bound() {
    // Each token with its decimals and, roughly, how many an ether bought in September 2023.
    let tokens = [
        ("0xc02aaa39b223fe8d0a0e5c4f27ead9083c756cc2", 18, 1.0),
        ("0xa0b86991c6218b36c1d19d4a2e9eb0ce3606eb48", 6, 1630.0),
        ("0xdac17f958d2ee523a2206206994597c13d831ec7", 6, 1630.0),
        ("0x6b175474e89094c44da98b954eedeac495271d0f", 18, 1630.0),
        ("0x2260fac5e5542a773aa44fbcfedf7c193bc2c599", 8, 0.0625),
    ];
    let snapshot = data("mixed-2023.json");
    for (sold, decimals, rate) in tokens {
        for (bought, ..) in tokens.into_iter().filter(|&(token, ..)| token != sold) {
            for ether in [30.0, 250.0, 2000.0] {
                let whole = f64::ceil(ether * rate) as u128;
                let mut command = route(&snapshot, &format!("{sold}={whole}"), bought);
                let plan = command.arg("--json").json_lines().remove(0);
                let basket = format!("{sold}={}", whole * 10_u128.pow(decimals));
                check(&snapshot, &plan, &["--sell", &basket, "--at-least", "0.9999"]);
            }
        }
    }
}
