//! `solve` and `route`, and the files that they read.

mod cases;
mod input;
mod manual;
mod real_data;
mod route;
mod settings;
mod solve;
mod terminal;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use alloy::primitives::{Address, I256, U256};
use serde_json::Value;
use walras_pools::{Market, Pool};

use crate::support::{Scratch, shipped, walras};

const WETH: &str = "0x7000000000000000000000000000000000000001";
const USDC: &str = "0x7000000000000000000000000000000000000002";
const DAI: &str = "0x7000000000000000000000000000000000000003";

/// Six pools of three protocols over WETH, USDC, DAI and WBTC, which disagree about prices.
fn example() -> PathBuf {
    shipped("config/example-market.json")
}

fn example_json() -> Value {
    serde_json::from_slice(&fs::read(example()).unwrap()).unwrap()
}

fn solve(snapshot: impl AsRef<Path>) -> Command {
    let mut command = walras();
    command.arg("solve").arg(snapshot.as_ref());
    command
}

fn route(snapshot: impl AsRef<Path>, sell: &str, buy: &str) -> Command {
    let mut command = walras();
    command.arg("route").arg(snapshot.as_ref()).args(["--sell", sell, "--buy", buy]);
    command
}

impl Scratch {
    /// The example market after an edit.
    fn market(&self, edit: impl FnOnce(&mut Value)) -> PathBuf {
        let mut market = example_json();
        edit(&mut market);
        self.write("market.json", market.to_string())
    }
}

fn integer(value: &Value) -> i128 {
    value.as_str().unwrap().parse().unwrap()
}

/// Makes a plan's swaps on the market, each of which must pay as planned, and gives the net gain
/// of one token.
fn gain(snapshot: &Path, plan: &Value, token: &str) -> i128 {
    let market = Market::read(snapshot).unwrap();
    let mut pools: Vec<Pool> = market.pools().map(|pool| Pool::clone(pool)).collect();
    let mut net = I256::ZERO;
    for swap in plan["swaps"].as_array().unwrap() {
        let address = |field: &str| swap[field].as_str().unwrap().parse::<Address>().unwrap();
        let pool = pools.iter_mut().find(|pool| pool.address == address("pool")).unwrap();
        let [from, to] = ["token_in", "token_out"].map(|t| pool.position(&address(t)).unwrap());
        let quote = pool.swap(from, to, U256::from(integer(&swap["amount_in"]))).unwrap();
        assert_eq!(quote.amount_out, U256::from(integer(&swap["amount_out"])));
        if swap["token_in"] == token {
            net -= I256::from_raw(quote.amount_in);
        } else if swap["token_out"] == token {
            net += I256::from_raw(quote.amount_out);
        }
    }
    net.try_into().unwrap()
}
