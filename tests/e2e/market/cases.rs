//! Small markets on which plans once went wrong, each with its right result in `tests/cases`.

use std::fs;
use std::process::Command;

use serde_json::Value;

use super::{gain, integer};
use crate::support::{Finish, shipped, walras};

fn index() -> Vec<Value> {
    serde_json::from_slice(&fs::read(shipped("tests/cases/index.json")).unwrap()).unwrap()
}

fn command(case: &Value) -> Command {
    let mut command = walras();
    command.arg(case["command"].as_str().unwrap());
    command.arg(shipped("tests/cases").join(case["market"].as_str().unwrap()));
    command.args(case["arguments"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()));
    command
}

fn named(name: &str) -> Command {
    command(index().iter().find(|case| case["market"] == format!("{name}.json")).unwrap())
}

#[test]
fn each_case_has_its_right_result_and_a_true_status() {
    let index = index();
    assert_eq!(index.len(), 11);
    for case in &index {
        let name = case["market"].as_str().unwrap();
        let plan = command(case).arg("--json").json_lines().remove(0);
        let gross = integer(&plan["gross_profit"]);
        let token = plan["profit_token"].as_str().unwrap();
        assert_eq!(gain(&shipped("tests/cases").join(name), &plan, token), gross, "{name}");
        match case.get("gross_profit_at_least") {
            Some(least) => assert!(gross >= integer(least), "{name}: {plan}"),
            None => assert_eq!(case["swaps"], plan["swaps"].as_array().unwrap().len(), "{name}"),
        }

        let [objective, bound] =
            ["objective", "upper_bound"].map(|field| plan["solver"][field].as_f64().unwrap());
        assert_eq!(plan["solver"]["status"], "optimal", "{name}");
        assert!(bound - objective <= (1e-5 * bound).max(2.0), "{name}: {plan}");
        assert!(plan.get("fallback").is_none(), "{name} needs the last resort: {plan}");
    }
}

#[test]
fn a_route_that_would_lose_says_why_it_makes_no_swap() {
    for (name, cause, why) in [
        ("loss-buys-nothing", "rounding", "fractions of a raw unit"),
        ("loss-gas-exceeds-proceeds", "gas", "cost more gas than they bring"),
        ("iterations-one-sided-pool", "no_liquidity", "no pool on the way"),
    ] {
        let text = named(name).succeeds();
        let headline = text.lines().next().unwrap();
        assert!(
            headline.starts_with("No swap is worth making") && headline.contains(why),
            "{text}"
        );
        assert_eq!(named(name).arg("--json").json_lines()[0]["shortfall"], cause, "{name}");
    }
}

#[test]
fn a_plan_far_below_its_bound_says_why() {
    for (name, why) in [
        ("units-whole-token-cycle", "fractions of a raw unit"),
        ("gas-many-ticks-sells-nothing", "gas cap"),
    ] {
        let text = named(name).succeeds();
        let line = text.lines().find(|line| line.contains("Short of the bound"));
        assert!(line.is_some_and(|line| line.contains(why)), "{text}");
    }
}
