//! Total arbitrage on the example market.

use serde_json::json;

use super::{DAI, Scratch, USDC, WETH, example, example_json, gain, integer, solve};
use crate::support::Finish;

#[test]
fn the_plan_is_exact_and_meets_its_bound() {
    let plan = solve(example()).arg("--json").json_lines().remove(0);
    let profit = integer(&plan["gross_profit"]);
    assert_eq!(plan["profit_token"], WETH);
    assert_eq!(plan["solver"]["status"], "optimal");
    assert_eq!(gain(&example(), &plan, WETH), profit);
    assert!(gain(&example(), &plan, USDC) >= 0 && gain(&example(), &plan, DAI) >= 0);
    assert!(profit as f64 > 0.9999 * plan["solver"]["upper_bound"].as_f64().unwrap());
    assert_eq!(plan["prices"].as_object().unwrap().len(), 4);
}

#[test]
fn two_pairs_give_the_profit_of_the_closed_form() {
    let scratch = Scratch::new();
    let market = scratch.market(|market| {
        let pair = |address: u8, dai: &str| {
            json!({"kind": "uniswap_v2", "address": format!("{address:040x}"),
                   "tokens": [WETH, DAI], "fee_ppm": 0, "reserves": ["1e20", dai]})
        };
        market["pools"] = json!([pair(1, "1e20"), pair(2, "4e20")]);
    });
    // 20 WETH buy 66.7 DAI in one pair, which sell for 40 WETH in the other.
    for method in ["newton", "lbfgsb"] {
        let plan = solve(&market).args(["--json", "--method", method]).json_lines().remove(0);
        assert!((integer(&plan["gross_profit"]) as f64 / 20e18 - 1.0).abs() < 1e-6, "{plan}");
    }
}

#[test]
fn people_see_symbols_and_whole_amounts() {
    let text = solve(example()).args(["--gas-price", "1"]).succeeds();
    for part in ["among 6 pools at block 100", "USDC", "Uniswap v3 0.05%", "at 1 gwei", "optimal"] {
        assert!(text.contains(part), "no {part} in {text}");
    }
    assert!(!text.contains(WETH), "{text}");
}

#[test]
fn gas_is_charged_and_dear_gas_stops_all_trade() {
    let at = |gwei| solve(example()).args(["--json", "--gas-price", gwei]).json_lines().remove(0);
    let cheap = at("1.5");
    let cost = i128::from(cheap["gas"].as_u64().unwrap()) * 1_500_000_000;
    assert!(cost > 0);
    assert_eq!(integer(&cheap["net_profit"]), integer(&cheap["gross_profit"]) - cost);
    let dear = at("1e6");
    assert_eq!((&dear["gross_profit"], &dear["swaps"]), (&json!("0"), &json!([])));
}

#[test]
fn profit_can_be_taken_in_another_token() {
    let plan = solve(example()).args(["--json", "--profit-token", "usdc"]).json_lines().remove(0);
    assert_eq!(plan["profit_token"], USDC);
    assert_eq!(gain(&example(), &plan, USDC), integer(&plan["gross_profit"]));
    assert!(gain(&example(), &plan, USDC) > 0 && gain(&example(), &plan, WETH) >= 0);
}

#[test]
fn profit_goes_to_the_token_that_is_valued_most() {
    let scratch = Scratch::new();
    // The pools give 3,000 DAI for a WETH, and these values ask only 1,000.
    let values = scratch.write("values.json", r#"{"WETH": 1, "dai": 0.001}"#);
    let plan = solve(example()).arg("--json").arg("--values").arg(&values).json_lines().remove(0);
    let dai = gain(&example(), &plan, DAI) as f64;
    assert!(dai * 0.001 > 0.999 * plan["solver"]["upper_bound"].as_f64().unwrap(), "{plan}");
    assert!(solve(example()).arg("--values").arg(&values).succeeds().contains("Also gained"));
}

#[test]
fn each_update_gives_the_plan_of_the_market_after_it() {
    let scratch = Scratch::new();
    let mut pool = example_json()["pools"][1].take();
    pool["reserves"][1] = json!("2e24");
    let lines = [json!({"block": 101, "pools": [pool]}), json!({"block": 102, "pools": []})];
    let updates = scratch.write("updates.jsonl", format!("{}\n{}\n", lines[0], lines[1]));
    let plans = solve(example()).arg("--json").arg("--updates").arg(updates).json_lines();

    let after = scratch.market(|market| market["pools"][1] = pool);
    let cold = integer(&solve(&after).arg("--json").json_lines()[0]["gross_profit"]);
    assert_eq!(plans.len(), 3);
    assert!(integer(&plans[0]["gross_profit"]) < cold / 10);
    for plan in &plans[1..] {
        assert!((gain(&after, plan, WETH) - cold).abs() < cold / 1_000_000);
    }
}

#[test]
fn a_market_with_no_pools_or_empty_ones_has_no_trade() {
    let scratch = Scratch::new();
    let mut empty = example_json()["pools"][0].take();
    empty["reserves"] = json!([0, 0]);
    for pools in [json!([]), json!([empty])] {
        let market = scratch.market(|market| market["pools"] = pools);
        assert_eq!(solve(&market).arg("--json").json_lines()[0]["gross_profit"], "0");
        assert!(solve(&market).succeeds().starts_with("No trade pays"));
    }
}

#[test]
fn bad_flags_are_named() {
    let error = solve(example()).args(["--profit-token", "SHIB"]).fails(2);
    assert_eq!(error, "error: --profit-token: the market has no token \"SHIB\"");
    for (gwei, cause) in [("-1", "negative"), ("1,000", "ambiguous"), ("NaN", "not a number")] {
        let output = solve(example()).args(["--gas-price", gwei]).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8(output.stderr).unwrap().contains(cause), "{gwei}");
    }
}
