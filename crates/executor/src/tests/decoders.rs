//! Revert data, logs, code and headers.

use alloy::primitives::{Address, B256, Bytes, Log, U256};
use alloy::sol_types::{self, Panic, SolError, SolEvent};
use walras_ingest::Header;
use walras_pools::printable;

use super::Fuzzer;
use crate::contract::{Executor, ExecutorVersion, Revert, TradeEvents};
use crate::evm::{Hardfork, Head};

const ROUNDS: usize = 2000;
const EXECUTOR: Address = Address::repeat_byte(0xee);

fn reverts() -> Vec<Vec<u8>> {
    let (at, amount) = (Address::repeat_byte(1), U256::from(7));
    let text = sol_types::Revert::from("UniswapV2: K\n".repeat(20)).abi_encode();
    let panic = Panic { code: U256::from(0x11) }.abi_encode();
    vec![
        Executor::Expired {}.abi_encode(),
        Executor::Shortfall { token: at, missing: amount }.abi_encode(),
        Executor::ProfitTooLow { profit: amount }.abi_encode(),
        Executor::PaymentRefused { payee: at }.abi_encode(),
        Executor::TokenFailed { token: at, reason: panic.clone().into() }.abi_encode(),
        Executor::SwapFailed { pool: at, reason: text.clone().into() }.abi_encode(),
        text,
        panic,
    ]
}

#[track_caller]
fn assert_fit_for_a_log(revert: &Revert) {
    let text = revert.to_string();
    assert!(text.chars().count() < 200 && text == printable(&text), "{text:?}");
}

#[test]
fn fuzzed_revert_data_gives_one_short_printable_line() {
    let (mut fuzzer, valid, mut recognised) = (Fuzzer::new(1), reverts(), 0);
    for round in 0..ROUNDS {
        let revert = Revert::decode(&fuzzer.input(&valid[round % valid.len()]));
        assert_fit_for_a_log(&revert);
        recognised += usize::from(!matches!(revert, Revert::Other(_)));
    }
    assert!((ROUNDS / 10..ROUNDS / 10 * 9).contains(&recognised), "{recognised}");
}

#[test]
fn fuzzed_logs_of_a_receipt_count_only_if_the_executor_wrote_them() {
    let paid = Executor::Paid { bid: U256::from(9), refill: U256::ONE }.encode_log_data();
    let failed = |reason: Vec<u8>| {
        Executor::PartFailed { index: U256::ONE, reason: reason.into() }.encode_log_data()
    };
    let (mut fuzzer, failures) =
        (Fuzzer::new(2), Vec::from_iter(reverts().into_iter().map(failed)));
    let mut decoded = [0; 2];
    for round in 0..ROUNDS {
        let valid = if round % 2 == 0 { &paid } else { &failures[fuzzer.below(failures.len())] };
        let mut topics = valid.topics().to_vec();
        topics.resize([0, 1, 1, 1, 1, 4][fuzzer.below(6)], B256::ZERO);
        let mut log = Log::new_unchecked(EXECUTOR, topics, Bytes::from(fuzzer.input(&valid.data)));
        let events = TradeEvents::of(EXECUTOR, [&log]);
        events.failures.iter().for_each(assert_fit_for_a_log);
        decoded[round % 2] += usize::from(events != TradeEvents::default());
        log.address = Address::ZERO;
        assert_eq!(TradeEvents::of(EXECUTOR, [&log]), TradeEvents::default());
    }
    assert!(decoded.iter().all(|&count| count > ROUNDS / 20), "{decoded:?}");
}

#[test]
fn fuzzed_code_passes_for_an_executor_only_if_it_is_unchanged() {
    let (mut fuzzer, owner) = (Fuzzer::new(3), Address::repeat_byte(0x11));
    for version in (1..).map_while(ExecutorVersion::new) {
        let valid = version.code(owner);
        for _ in 0..25 {
            let code = fuzzer.input(&valid);
            assert_eq!(ExecutorVersion::of(&code), (code == valid[..]).then_some((version, owner)));
        }
    }
}

#[test]
fn fuzzed_headers_give_a_base_fee_near_their_own() {
    let mut fuzzer = Fuzzer::new(4);
    for _ in 0..ROUNDS {
        let mut number = |usual: u64| match fuzzer.below(2) {
            0 => usual,
            _ => fuzzer.word().saturating_to(),
        };
        let (mut header, fee): (Header, u64) = (Header::default(), number(1_000_000_000));
        (header.gas_limit, header.gas_used) = (number(60_000_000), number(40_000_000));
        (header.number, header.timestamp) = (number(24_000_000), number(1_800_000_000));
        header.base_fee_per_gas = Some(fee);
        let head = Head::from(&header);
        // EIP-1559 moves it by an eighth, or by a quarter at a gas limit of 3.
        assert!(head.next_base_fee.abs_diff(fee) <= fee / 4 + 1, "{header:?}");
        assert!(head.next_number() >= header.number && head.gas_cap() <= 1 << 24);
        assert_ne!(Hardfork::Auto.after(&head, 1), Hardfork::Auto);
    }
}
