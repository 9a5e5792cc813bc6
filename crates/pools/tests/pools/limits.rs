//! The limits that `docs/formats.md` states. Snapshots and updates accept a pool at a limit, and
//! refuse one past it with an error that names the pool, the field and the cause.

use alloy_primitives::Address;
use serde_json::{Value, json};
use walras_pools::{Market, MarketUpdate};

const POOL: Address = Address::repeat_byte(0xb0);

fn tokens(count: usize) -> Vec<Address> {
    (1..).map(Address::with_last_byte).take(count).collect()
}

fn uniswap_v4() -> Value {
    json!({
        "kind": "uniswap_v4", "address": POOL, "tokens": tokens(2), "fee_ppm": 500,
        "tick_spacing": 1, "sqrt_price_x96": (1_u128 << 96).to_string(), "tick": 0,
        "liquidity": 0, "ticks": [],
    })
}

fn curve(count: usize) -> Value {
    json!({
        "kind": "curve_stable", "address": POOL, "tokens": tokens(count),
        "balances": vec!["1e21"; count], "rates": vec!["1e18"; count], "amplification": 10_000,
        "a_precision": 100, "fee_1e10": 1_000_000, "admin_fee_1e10": 0, "variant": "ng",
    })
}

fn balancer_stable(count: usize) -> Value {
    json!({
        "kind": "balancer_stable", "address": POOL, "tokens": tokens(count),
        "balances": vec!["1e21"; count], "scaling_factors": vec!["1e18"; count],
        "amplification": 100_000, "swap_fee": "1e14", "invariant": "down",
    })
}

fn with(mut pool: Value, field: &str, value: Value) -> Value {
    pool[field] = value;
    pool
}

/// Why the pool, given as JSON text, is refused. A snapshot and an update must agree.
fn refusal(pool: &str) -> Option<String> {
    let file = |pools: &str| {
        let listed = tokens(9).into_iter().map(|token| json!({"address": token, "decimals": 18}));
        let head = json!({
            "version": 1, "chain_id": 1, "block": 1, "wrapped_native": tokens(1)[0],
            "tokens": listed.collect::<Vec<_>>(), "pools": "POOLS",
        });
        head.to_string().replace("\"POOLS\"", &format!("[{pools}]"))
    };
    let (empty, text) = (Market::from_json(&file("")).unwrap(), file(pool));
    let error = Market::from_json(&text).err();
    assert_eq!(MarketUpdate::from_json(&text, &empty).err(), error);
    error.map(|error| error.to_string())
}

#[track_caller]
fn assert_refused(pool: &str, cause: &str) {
    assert_eq!(refusal(pool), Some(format!("pool {POOL:#x}: {cause}")));
}

#[test]
fn a_pool_at_a_limit_is_accepted() {
    for pool in [
        with(uniswap_v4(), "fee_ppm", json!(1_000_000)),
        with(uniswap_v4(), "protocol_fee_ppm", json!([1000, 1000])),
        with(uniswap_v4(), "tick_spacing", json!(32_767)),
        curve(8),
        with(curve(2), "amplification", json!(100)),
        with(curve(2), "amplification", json!(100_000_000)),
        with(curve(2), "rates", json!([1, u128::MAX.to_string()])),
        with(curve(2), "balances", json!([0, u128::MAX.to_string()])),
        balancer_stable(5),
        with(balancer_stable(6), "bpt_index", json!(5)),
        with(balancer_stable(2), "amplification", json!(1_000_000_000)),
    ] {
        assert_eq!(refusal(&pool.to_string()), None, "{pool}");
    }
}

#[test]
fn a_uniswap_v4_pool_past_a_limit_is_named_with_its_field() {
    let hooks = Address::with_last_byte(0x80);
    for (field, value, cause) in [
        ("tokens", json!(tokens(3)), "expected 2, found 3"),
        ("fee_ppm", json!(1_000_001), "1000001 is a fee of over 100%"),
        ("fee_ppm", json!(0x80_0000), "its hooks set its fee, so its quotes cannot be known"),
        ("hooks", json!(hooks), "its hooks run in swaps, so its quotes cannot be known"),
        ("protocol_fee_ppm", json!([0, 1001]), "1001 is over the limit of 1000"),
        ("tick_spacing", json!(32_768), "expected 1 to 32767, found 32768"),
        ("ticks", json!([[887_273, 0]]), "tick 887273 is beyond ±887272"),
        ("ticks", json!([[1, 5], [2, "x"]]), "entry 2: \"x\" is not a number"),
        ("pool_id", json!("1".repeat(64)), "does not start with the pool's address"),
    ] {
        assert_refused(&with(uniswap_v4(), field, value).to_string(), &format!("{field}: {cause}"));
    }
}

#[test]
fn a_curve_pool_past_a_limit_is_named_with_its_field() {
    let [low, high] = [99, 100_000_001].map(|found| {
        format!("expected 100 to 100000000, which is an A of 1 to 1000000, found {found}")
    });
    for (field, value, cause) in [
        ("tokens", json!(tokens(1)), "expected 2 to 8, found 1"),
        ("tokens", json!(tokens(9)), "has more than the limit of 8 entries"),
        ("balances", json!([1, "1e39"]), "\"1e39\" is out of range"),
        ("rates", json!([1]), "expected 2, one for each token, found 1"),
        ("rates", json!([1, 0]), "entry 2 is 0"),
        ("rates", json!([1, "1e39"]), "\"1e39\" is out of range"),
        ("amplification", json!(99), low.as_str()),
        ("amplification", json!(100_000_001), high.as_str()),
        ("a_precision", json!(0), "expected 1 to 1000, found 0"),
        ("fee_1e10", json!("1e10"), "10000000000 is a fee of 100% or more"),
        ("admin_fee_1e10", json!("2e10"), "20000000000 is over 100%"),
        ("offpeg_fee_multiplier", json!("1e14"), "100000000000000 raises the fee to 100% or more"),
        ("variant", json!("meta"), "expected 3pool, plain, ng or susd, found \"meta\""),
    ] {
        assert_refused(&with(curve(2), field, value).to_string(), &format!("{field}: {cause}"));
    }
}

#[test]
fn a_balancer_stable_pool_past_a_limit_is_named_with_its_field() {
    let too_large = 1_u128 << 112;
    let bits = format!("{too_large} does not fit the contract's 112 bits");
    let range = "expected 1000 to 1000000000, which is an A of 1 to 1000000, found 200";
    for (field, value, cause) in [
        ("balances", json!([1, too_large.to_string()]), bits.as_str()),
        ("scaling_factors", json!([0, 1]), "entry 1 is 0"),
        ("amplification", json!(200), range),
        ("swap_fee", json!("1e18"), "1000000000000000000 is a fee of 100% or more"),
        ("bpt_index", json!(2), "expected 0 to 1, found 2"),
        ("bpt_index", json!(1), "leaves the pool only one token to trade"),
        ("invariant", Value::Null, "is missing"),
    ] {
        let pool = with(balancer_stable(2), field, value);
        assert_refused(&pool.to_string(), &format!("{field}: {cause}"));
    }
    let six = balancer_stable(6).to_string();
    assert_refused(&six, "tokens: expected 2 to 5 with no bpt_index, found 6");
}

#[test]
fn a_list_that_is_too_long_is_refused_before_its_entries_are_interpreted() {
    for (pool, field, limit) in [
        (uniswap_v4(), "ticks", 1_774_545),
        (curve(2), "balances", 8),
        (curve(2), "rates", 8),
        (balancer_stable(2), "scaling_factors", 8),
    ] {
        let list = format!("[{}-1]", "-1,".repeat(limit));
        let pool = with(pool, field, json!("LIST")).to_string().replace("\"LIST\"", &list);
        assert_refused(&pool, &format!("{field}: has more than the limit of {limit} entries"));
    }
}
