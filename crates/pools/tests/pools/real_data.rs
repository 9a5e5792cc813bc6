//! Mainnet state and answers that others recorded.

use std::collections::HashMap;
use std::path::PathBuf;

use alloy_primitives::{Address, U256};
use serde::Deserialize;
use walras_pools::{Market, Pool, PoolState, read_text, read_updates};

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
    /// For a Curve pool, the function that answered.
    via: Option<String>,
    balance_out_after: Option<U256>,
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn every_answer_of_the_chain_matches_to_the_wei() {
    for (pools, answers, count) in
        [("quoted-pools.json", "quotes.jsonl", 361), ("quoted-pools-2.json", "quotes-2.jsonl", 271)]
    {
        let (market, answers) =
            (Market::read(data(pools)).unwrap(), read_text(data(answers)).unwrap());
        let mut gaps = HashMap::new();
        for line in answers.lines() {
            compare(&market, &serde_json::from_str(line).unwrap(), &mut gaps);
        }
        assert_eq!(answers.lines().count(), count);
    }
}

/// `gaps` holds, for each pool and coin, how far the recorded balance after a swap is from ours.
fn compare(market: &Market, answer: &Answer, gaps: &mut HashMap<[Address; 2], U256>) {
    let mut pool = Pool::clone(market.pool(&answer.pool).unwrap());
    let [from, to] =
        [answer.token_in, answer.token_out].map(|token| pool.position(&token).unwrap());
    let paid = match (&pool.state, answer.via.as_deref()) {
        (PoolState::CurveStable(state), Some("get_dy")) => state.get_dy(from, to, answer.amount_in),
        _ => pool.quote(from, to, answer.amount_in).map(|quote| quote.amount_out),
    };
    assert_eq!(paid, Ok(answer.amount_out), "{answer:?}");
    if let Some(expected) = answer.balance_out_after {
        pool.swap(from, to, answer.amount_in).unwrap();
        let PoolState::CurveStable(state) = &pool.state else { panic!("{answer:?}") };
        // An early NG pool resets a balance to what it holds at each payout, and the recorded one
        // held other than it had stored. That gap is the same whatever the swap.
        let gap = U256::from(state.balances[to]).abs_diff(expected);
        let first = if state.offpeg_fee_multiplier.is_some() { gap } else { U256::ZERO };
        assert_eq!(
            gap,
            *gaps.entry([answer.pool, answer.token_out]).or_insert(first),
            "{answer:?}"
        );
    }
}

#[test]
#[ignore = "needs WALRAS_DATA"]
fn the_markets_load_whole_and_survive_being_written() {
    for (name, pools) in [
        ("mixed-2023", 992),
        ("uniswap-2026", 1318),
        ("v2-2020", 10_773),
        ("stable-2023", 9),
        ("quoted-pools-2", 12),
    ] {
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
