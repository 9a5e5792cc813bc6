//! Mainnet state and answers that others recorded.

use std::path::PathBuf;

use alloy_primitives::{Address, U256};
use serde::Deserialize;
use walras_pools::{Market, read_text, read_updates};

fn data(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("WALRAS_DATA").expect("WALRAS_DATA is not set")).join(name)
}

#[derive(Debug, Deserialize)]
struct Answer {
    pool: Address,
    token_in: Address,
    token_out: Address,
    amount_in: U256,
    amount_out: U256,
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn every_answer_of_the_chain_matches_to_the_wei() {
    let market = Market::read(data("quoted-pools.json")).unwrap();
    let answers = read_text(data("quotes.jsonl")).unwrap();
    for line in answers.lines() {
        let answer: Answer = serde_json::from_str(line).unwrap();
        let pool = market.pool(&answer.pool).unwrap();
        let [token_in, token_out] =
            [answer.token_in, answer.token_out].map(|token| pool.position(&token).unwrap());
        let quote = pool.quote(token_in, token_out, answer.amount_in);
        assert_eq!(quote.map(|quote| quote.amount_out), Ok(answer.amount_out), "{answer:?}");
    }
    assert_eq!(answers.lines().count(), 361);
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn the_markets_load_whole_and_survive_being_written() {
    for (name, pools) in [("mixed-2023", 992), ("uniswap-2026", 1318), ("v2-2020", 10_773)] {
        let market = Market::read(data(&format!("{name}.json"))).unwrap();
        assert_eq!(market.pools().len(), pools);
        let mut written = Vec::new();
        market.write(&mut written).unwrap();
        assert!(Market::from_json(str::from_utf8(&written).unwrap()).unwrap() == market, "{name}");
    }
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn the_recorded_updates_apply() {
    let mut market = Market::read(data("uniswap-2026.json")).unwrap();
    for update in read_updates(data("uniswap-2026.updates.jsonl"), &market).unwrap() {
        market.apply(&update);
    }
    assert_eq!(market.block(), Some(24_838_896 + 17));
}
