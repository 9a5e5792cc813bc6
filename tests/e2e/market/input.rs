//! Files as people save them give the same plan, and impossible ones give one clear line.

use std::fs::{self, File};

use serde_json::{Value, json};

use super::{DAI, Scratch, WETH, example, example_json, solve};
use crate::support::Finish;

/// The same text as editors and Windows tools write it.
pub(super) fn savings(text: &str) -> [Vec<u8>; 5] {
    let marked = format!("\u{feff}{text}");
    [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        format!("\n{}\n \n", text.replace('\n', "\n\n")).into_bytes(),
    ]
}

/// The JSON with every string rewritten by `spell`, which gives the new JSON text.
fn respelt(text: &str, spell: impl Fn(&str) -> Option<String>) -> String {
    let parts = text.split('"').enumerate().map(|(index, part)| match index % 2 {
        0 => part.to_owned(),
        _ => spell(part).unwrap_or_else(|| format!("\"{part}\"")),
    });
    parts.collect()
}

#[test]
fn every_way_of_saving_and_spelling_gives_the_same_plans() {
    let mut pool = example_json()["pools"][1].take();
    pool["reserves"][1] = json!("2900000000000000000000001");
    let clean = [
        fs::read_to_string(example()).unwrap(),
        format!("{}\n{}\n", json!({"block": 1, "pools": [pool]}), json!({"block": 2, "pools": []})),
        format!("{{\n\"{WETH}\": \"3000\",\n\"{DAI}\": 1\n}}\n"),
    ];
    let scratch = Scratch::new();
    let swaps = |[market, updates, values]: [Vec<u8>; 3]| {
        let mut command = solve(scratch.write("market.json", market));
        command.arg("--updates").arg(scratch.write("updates.jsonl", updates));
        command.arg("--values").arg(scratch.write("values.json", values));
        command.arg("--json").json_lines().iter().map(|plan| plan["swaps"].clone()).collect()
    };
    let expected: Vec<Value> = swaps(clean.clone().map(String::into_bytes));
    assert_eq!(expected.len(), 3);
    assert_ne!(expected[0], expected[1]);

    for way in 0..5 {
        assert_eq!(swaps(clean.each_ref().map(|text| savings(text)[way].clone())), expected);
    }
    let spellings: [fn(&str) -> Option<String>; 3] = [
        |text| text.parse::<i128>().ok().map(|bare| bare.to_string()),
        |text| text.parse::<u128>().ok().map(|number| format!("\"{number:#x}\"")),
        |text| text.starts_with("0x").then(|| format!("\"{}\"", text.to_uppercase())),
    ];
    for spell in spellings {
        assert_eq!(swaps(clean.each_ref().map(|text| respelt(text, spell).into())), expected);
    }
}

#[test]
fn an_impossible_pool_is_named_with_its_field() {
    let scratch = Scratch::new();
    let first = example_json()["pools"][0]["address"].take();
    for (index, field, value, cause) in [
        (0, "reserves", json!(["-1", "1"]), "is negative"),
        (0, "reserves", json!(["1"]), "expected 2 entries"),
        (0, "reserves", Value::Null, "is missing"),
        (0, "reserves", json!(["1.5", "1"]), "is not a whole number"),
        (0, "fee_ppm", json!(1_000_000), "100% or more"),
        (0, "tokens", json!([WETH, first]), "is not a listed token"),
        (0, "tokens", json!([WETH, WETH]), "is repeated"),
        (0, "kind", json!("curve"), "expected uniswap_v2"),
        (1, "address", first.clone(), "is a duplicate"),
        (3, "ticks", json!([[-196_050, "-2e18"]]), "makes the liquidity negative"),
        (5, "swap_fee", json!("1e18"), "100% or more"),
        (5, "weights", json!([5, 3, 2]), "not to 1e18"),
    ] {
        let mut place = String::new();
        let market = scratch.market(|market| {
            let pool = &mut market["pools"][index];
            pool[field] = value;
            place = format!("market.json: pool {}: {field}: ", pool["address"].as_str().unwrap());
        });
        let error = solve(market).fails(2);
        assert!(error.contains(&place) && error.contains(cause), "{error}");
    }
}

#[test]
fn a_file_that_is_no_snapshot_says_why() {
    let scratch = Scratch::new();
    let huge = scratch.write("huge.json", "");
    File::options().write(true).open(&huge).unwrap().set_len(3 << 30).unwrap();
    for (path, cause) in [
        ("absent.json".into(), "absent.json: no such file"),
        (scratch.path(""), "is a folder"),
        (scratch.write("empty.json", ""), "is empty"),
        (scratch.write("cut.json", &fs::read(example()).unwrap()[..900]), "is cut off"),
        (scratch.write("page.json", "<html>"), "is not valid JSON"),
        (scratch.write("a b.json", "{\n \"a\": 1,\n}"), "a trailing comma at line 3 column 1"),
        (scratch.write("noted.json", "// mine\n{}"), "a comment at line 1"),
        (scratch.write("pasted.json", "```json\n{}\n```"), "a Markdown fence at line 1"),
        (scratch.write("nan.json", "{\"é\": NaN}"), "a number that is not finite"),
        (scratch.write("python.json", "{'a': 1}"), "not in plain double quotes"),
        (scratch.write("packed.json", [0x1f, 0x8b, 8]), "is compressed"),
        (scratch.write("deep.json", "[".repeat(1 << 20)), "limit of 64 levels"),
        (huge, "limit of 2 GiB"),
        (scratch.market(|market| market["version"] = json!(2)), "upgrade Walras"),
    ] {
        let error = solve(path).fails(2);
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_bad_update_is_found_before_any_plan_is_printed() {
    let scratch = Scratch::new();
    let updates = scratch.write("updates.jsonl", "{\"block\":1,\"pools\":[]}\n\n{\"block\":2}\n");
    let mut command = solve(example());
    let error = command.arg("--updates").arg(updates).fails(2);
    assert!(error.ends_with("updates.jsonl: line 3: pools: is missing"), "{error}");
    assert!(command.output().unwrap().stdout.is_empty());

    let list = scratch.write("updates.json", "[{\"block\":1,\"pools\":[]}]");
    assert!(solve(example()).arg("--updates").arg(list).fails(2).contains("one update a line"));
}

#[test]
fn a_bad_value_is_named_with_its_token() {
    let scratch = Scratch::new();
    for (values, cause) in [
        (r#"{"WETH": -1}"#, "is negative"),
        (r#"{"WETH": "NaN"}"#, "is not a number"),
        (r#"{"WETH": 1e999}"#, "is too large"),
        (r#"{"WETH": 1, "weth": 2}"#, "is given twice"),
    ] {
        let error = solve(example()).arg("--values").arg(scratch.write("v.json", values)).fails(2);
        assert!(error.contains(WETH) && error.contains(cause), "{error}");
    }
}
