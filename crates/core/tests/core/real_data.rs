//! StableSwap against the answers of Curve's 3pool.

use serde_json::Value;
use walras_core::market::StableSwap;

#[test]
#[ignore = "needs WALRAS_DATA"]
fn stable_swap_quotes_as_the_contract_does() {
    let path = format!("{}/curve-3pool.json", std::env::var("WALRAS_DATA").unwrap());
    let data: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let number = |value: &Value| value.as_f64().or_else(|| value.as_str()?.parse().ok()).unwrap();
    let list = |key: &str| data[key].as_array().unwrap().iter();
    let balances: Vec<_> = list("balances").map(number).collect();
    let rates: Vec<_> = list("decimals").map(|places| 10_f64.powf(18.0 - number(places))).collect();
    let gamma = 1.0 - number(&data["fee_1e10"]) / 1e10;
    let pool = StableSwap::new(&balances, &rates, number(&data["A"]), gamma).unwrap();

    assert_eq!(list("quotes").len(), 18);
    for quote in list("quotes") {
        let [given, taken, paid, expected] =
            ["i", "j", "dx", "get_dy"].map(|key| number(&quote[key]));
        let found = pool.quote(given as usize, taken as usize, paid).unwrap();
        assert!((found - expected).abs() <= (1e-9 * expected).max(1.0), "{quote}: {found}");
    }
}
