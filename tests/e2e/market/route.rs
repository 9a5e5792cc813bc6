//! Swaps and baskets on the example market.

use serde_json::{Value, json};

use super::{DAI, Scratch, USDC, WETH, example, gain, integer, route};
use crate::support::Finish;

const ODD: &str = "0x7000000000000000000000000000000000000009";

fn add_token(market: &mut Value, symbol: &str) {
    let token = json!({"address": ODD, "symbol": symbol, "decimals": 18});
    market["tokens"].as_array_mut().unwrap().push(token);
}

#[test]
fn a_split_sells_the_exact_amount_and_beats_the_best_single_pool() {
    let plan = route(example(), "WETH=100", "USDC").arg("--json").json_lines().remove(0);
    assert_eq!(gain(&example(), &plan, WETH), -100 * 10_i128.pow(18));
    assert_eq!(gain(&example(), &plan, USDC), integer(&plan["gross_profit"]));
    let single = &plan["best_single_pool"][0];
    assert_eq!(single["pool"], "0xb000000000000000000000000000000000000004");
    assert!(integer(&plan["gross_profit"]) > integer(&single["amount_out"]));

    let text = route(example(), "WETH=100", "USDC").succeeds();
    for part in ["to sell 100 WETH for USDC", "Best single pool", "Gain from routing  +"] {
        assert!(text.contains(part), "no {part} in {text}");
    }
}

#[test]
fn the_proceeds_are_shown_apart_from_the_arbitrage() {
    let plan = route(example(), "WETH=0.01", "USDC").arg("--json").json_lines().remove(0);
    let [gross, proceeds, arbitrage] =
        ["gross_profit", "proceeds", "arbitrage"].map(|field| integer(&plan[field]));
    assert_eq!(proceeds + arbitrage, gross);
    // The pools price an ether at about 3,000 USDC.
    assert!((29_000_000..31_000_000).contains(&proceeds) && arbitrage > proceeds, "{plan}");
    let text = route(example(), "WETH=0.01", "USDC").succeeds();
    assert!(text.contains("For the order") && text.contains("From arbitrage"), "{text}");
}

#[test]
fn with_no_arbitrage_the_swaps_only_carry_the_order() {
    let mut command = route(example(), "WETH=0.01", "USDC");
    let plan = command.args(["--no-arbitrage", "--json"]).json_lines().remove(0);
    assert_eq!(gain(&example(), &plan, WETH), -(10_i128.pow(16)));
    for swap in plan["swaps"].as_array().unwrap() {
        assert!(swap["token_out"] != WETH && swap["token_in"] != USDC, "{swap}");
    }
    assert_eq!([&plan["arbitrage"], &plan["proceeds"]], [&json!("0"), &plan["gross_profit"]]);
    let single = integer(&plan["best_single_pool"][0]["amount_out"]);
    assert!((single..31_000_000).contains(&integer(&plan["gross_profit"])), "{plan}");
}

#[test]
fn a_basket_is_sold_whole() {
    let mut command = route(example(), "DAI=5000", "WETH");
    let plan = command.args(["--sell", "USDC=2500.5", "--json"]).json_lines().remove(0);
    assert_eq!(gain(&example(), &plan, DAI), -5000 * 10_i128.pow(18));
    assert_eq!(gain(&example(), &plan, USDC), -2_500_500_000);
    assert_eq!(gain(&example(), &plan, WETH), integer(&plan["gross_profit"]));
}

#[test]
fn tokens_and_amounts_are_read_as_people_type_them() {
    let swaps =
        |sell, buy| route(example(), sell, buy).arg("--json").json_lines()[0]["swaps"].clone();
    let expected = swaps("DAI=1000", "WETH");
    let by_address = format!("{DAI}=1000.0");
    for sell in ["dai=1_000", "Dai=1e3", " DAI = 1000 ", &by_address] {
        assert_eq!(swaps(sell, "weth"), expected, "{sell}");
    }
}

#[test]
fn what_the_pools_cannot_absorb_is_named() {
    let scratch = Scratch::new();
    // Only the concentrated pool, whose liquidity ends.
    let market = scratch.market(|market| market["pools"] = json!([market["pools"][3]]));
    let text = route(&market, "WETH=1e6", "USDC").succeeds();
    assert!(text.contains("WETH: the pools cannot absorb it"), "{text}");
    let plan = route(&market, "WETH=1e6", "USDC").arg("--json").json_lines().remove(0);
    let sold = -gain(&market, &plan, WETH);
    assert!(sold > 0);
    assert_eq!(sold + integer(&plan["unsold"][WETH]), 10_i128.pow(24));
}

#[test]
fn an_ambiguous_symbol_lists_its_addresses() {
    let scratch = Scratch::new();
    let market = scratch.market(|market| add_token(market, "DAI"));
    for (sell, buy) in [("DAI=1", "WETH"), ("WETH=1", "dai")] {
        let error = route(&market, sell, buy).fails(2);
        assert!(error.ends_with(&format!("is ambiguous: use one of {DAI}, {ODD}")), "{error}");
    }
}

#[test]
fn an_unreachable_token_is_named() {
    let scratch = Scratch::new();
    let market = scratch.market(|market| add_token(market, "ALONE"));
    for (sell, buy) in [("ALONE=1", "WETH"), ("WETH=1", "ALONE")] {
        let error = route(&market, sell, buy).fails(2);
        assert!(error.contains("no chain of pools") && error.contains("ALONE"), "{error}");
    }
}

#[test]
fn a_bad_order_says_what_is_wrong() {
    for (sell, cause) in [
        ("DAI=1,000", "a comma marks thousands in some places and decimals in others"),
        ("DAI", "write TOKEN=AMOUNT"),
        ("DAI=0", "the amount is zero"),
        ("DAI=-1", "the amount is negative"),
        ("DAI=inf", "the amount is not a number"),
        ("DAI=1e80", "the amount is too large"),
        ("USDC=0.0000001", "more than 6 decimal places"),
        ("WETH=1", "that is the token to buy"),
        ("SHIB=1", "no token \"SHIB\""),
    ] {
        let error = route(example(), sell, "WETH").fails(2);
        assert!(error.contains(sell) && error.contains(cause), "{error}");
    }
    let error = route(example(), "DAI=1", "WETH").args(["--sell", "dai=2"]).fails(2);
    assert!(error.contains("already in the basket"), "{error}");
}
