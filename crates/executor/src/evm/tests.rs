//! Seeded fuzz tests of running strangers' transactions, and of reading the calls that they make.

use std::collections::HashSet;

use alloy::eips::eip2930::AccessListItem;
use alloy::eips::eip7702::{Authorization, SignedAuthorization};
use alloy::primitives::{Address, B256, Bytes, TxKind, U256, bytes, keccak256};
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::{SolCall, SolValue};
use axum::{Json, Router};
use revm::state::Bytecode;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use walras_ingest::{Node, NodeSettings, Pending};

use super::token_use::TokenUse;
use super::{Evm, Field, Hardfork, Head, SharedState, TargetRun, TracedCall};
use crate::tests::Fuzzer;
use crate::{erc20, venues};

const SENDER: Address = Address::repeat_byte(0x11);
const RUNNER: Address = Address::repeat_byte(0x22);
const NONCE: u64 = 7;

/// It runs its calldata as a constructor, and reverts if that fails.
const RUNNER_CODE: Bytes = bytes!("36 5f 5f 37  36 5f 5f f0  600e 57  5f 5f fd  5b 00");
/// It adds 1 to its slot 0 and logs the sum, sends its balance to its caller, and reads a block's hash.
const PROGRAM: Bytes =
    bytes!("5f 54 6001 01 80 5f 55  5f 52 6020 5f a0  5f 5f 5f 5f 47 33 5a f1  6001 43 03 40 00");

/// An EVM whose chain holds only the sender and the runner. Its node tells nothing but its chain id.
async fn evm() -> Evm {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let routes = Router::new().fallback(async |Json(request): Json<Value>| {
        Json(json!({"jsonrpc": "2.0", "id": request["id"], "result": "0x7a69"}))
    });
    tokio::spawn(axum::serve(listener, routes).into_future());
    let venues = json!([{"kind": "uniswap_v2", "factory": Address::repeat_byte(0xfa)}]);
    let venues = serde_json::from_value(venues).unwrap();
    let settings = NodeSettings::new(url, Address::repeat_byte(0xee), venues);
    let mut evm = Evm::new(&Node::connect(settings).await.unwrap(), Hardfork::Osaka, None);

    let mut head = Head { number: 100, hash: B256::repeat_byte(1), ..Head::default() };
    (head.gas_limit, head.next_base_fee) = (60_000_000, 10);
    let shared = SharedState::default();
    for (at, code) in [(SENDER, Bytes::new()), (RUNNER, RUNNER_CODE)] {
        let (mut memory, hash) = (shared.lock(), keccak256(&code));
        for (field, value) in [
            (Field::Balance, U256::ONE << 200),
            (Field::CodeHash, hash.into()),
            (Field::Nonce, U256::from(NONCE)),
        ] {
            memory.values.insert((at, field), (value, head.hash));
        }
        memory.keep_code(hash, &Bytecode::new_legacy(code));
    }
    evm.share(shared);
    evm.build_on(&head, CancellationToken::new());
    evm
}

fn valid_target() -> Pending {
    let call = TransactionRequest::default().from(SENDER).to(RUNNER).input(PROGRAM.into());
    let call = call.gas_limit(200_000).max_fee_per_gas(20).max_priority_fee_per_gas(1);
    Pending { hash: B256::ZERO, sender: SENDER, nonce: NONCE, call, signed: None }
}

fn mutate(target: &mut Pending, fuzzer: &mut Fuzzer) {
    let (word, call) = (fuzzer.word(), &mut target.call);
    let address = [SENDER, RUNNER, Address::from_word(word.into())][fuzzer.below(3)];
    let number = Some(word).filter(|_| fuzzer.below(5) > 0);
    match fuzzer.below(11) {
        0 => target.sender = address,
        1 => target.nonce = word.saturating_to(),
        2 => call.to = number.map(|_| TxKind::Call(address)),
        3 => call.gas = number.map(|gas| gas.saturating_to()),
        4 => call.value = number,
        5 => call.max_fee_per_gas = number.map(|fee| fee.saturating_to()),
        6 => call.max_priority_fee_per_gas = number.map(|fee| fee.saturating_to()),
        7 => (call.gas_price, call.max_fee_per_gas) = (Some(word.saturating_to()), None),
        8 => {
            let storage_keys = vec![word.into(); fuzzer.below(100)];
            call.access_list = Some(vec![AccessListItem { address, storage_keys }].into());
        }
        9 => {
            let inner = Authorization { chain_id: U256::ZERO, address, nonce: 0 };
            let parity = fuzzer.below(3) as u8;
            let signed = SignedAuthorization::new_unchecked(inner, parity, word, fuzzer.word());
            call.authorization_list = Some(vec![signed; [0, 1, 1, 9][fuzzer.below(4)]]);
        }
        _ => call.input = Bytes::from(fuzzer.input(&[])).into(),
    }
}

#[tokio::test]
async fn fuzzed_targets_leave_nothing_behind_for_the_next() {
    let (mut evm, mut fuzzer, valid) = (evm().await, Fuzzer::new(5), valid_target());
    // The first run has to guess the nonce from which the runner creates.
    evm.run_target(&valid);
    let expected = evm.run_target(&valid);
    assert!(matches!(&expected, TargetRun::Succeeded(logs) if logs.len() == 1), "{expected:?}");
    let mut kinds = HashSet::new();
    for _ in 0..1000 {
        let mut target = valid.clone();
        target.call.input = Bytes::from(fuzzer.input(&PROGRAM)).into();
        for _ in 0..fuzzer.below(4) {
            mutate(&mut target, &mut fuzzer);
        }
        let run = evm.run_target(&target);
        let has_succeeded = matches!(run, TargetRun::Succeeded(_));
        assert_eq!(!evm.prelude.accounts.is_empty(), has_succeeded, "{target:?}");
        assert_eq!(evm.run_target(&valid), expected, "after {target:?}");
        kinds.insert(std::mem::discriminant(&run));
    }
    // Every outcome but `Elsewhere`, which only the node's trace can show.
    assert_eq!(kinds.len(), 5);
}

#[test]
fn fuzzed_calls_to_a_token_are_priced_only_if_they_are_erc20() {
    let (from, to, amount) = (SENDER, RUNNER, U256::ONE);
    let valid = [
        erc20::balanceOfCall { owner: from }.abi_encode(),
        erc20::transferCall { to, amount }.abi_encode(),
        erc20::transferFromCall { from, to, amount }.abi_encode(),
        erc20::approveCall { spender: to, amount }.abi_encode(),
    ];
    let mut fuzzer = Fuzzer::new(6);
    for round in 0..2000 {
        let (input, mut usage) = (fuzzer.input(&valid[round % 4]), TokenUse::default());
        let is_erc20 = valid.iter().any(|call| input.starts_with(&call[..4]));
        assert_eq!(usage.begin(SENDER, &input).is_some(), is_erc20, "{input:?}");
        assert_eq!(usage.plain_gas > 0, is_erc20, "{input:?}");
    }
}

#[test]
fn fuzzed_calls_show_a_payout_only_for_their_own_pool() {
    // A v4 swap, which is also as long as the call with which a vault asks a pool for a swap.
    let key = (SENDER, RUNNER, 500_u32, 10_i32, Address::ZERO);
    let signature = "swap((address,address,uint24,int24,address),(bool,int256,uint160),bytes)";
    let arguments = (key, (true, -5_i64, 1_u64), Bytes::new()).abi_encode_params();
    let input = [&keccak256(signature)[..4], &arguments[..]].concat();
    let pool = Address::from_slice(&keccak256(key.abi_encode())[..20]);
    let (mut fuzzer, mut both_read) = (Fuzzer::new(7), 0);
    for _ in 0..2000 {
        let call = TracedCall {
            to: pool,
            input: fuzzer.input(&input).into(),
            output: fuzzer.input(&U256::from(9).abi_encode()).into(),
            succeeded: true,
            failed_first: false,
            gas_given: 0,
            gas_used: 0,
            transfer: None,
        };
        let payouts = |pool| venues::all().filter_map(|venue| venue.payout(pool, &call)).count();
        assert_eq!(payouts(SENDER), 0, "{call:?}");
        both_read += usize::from(payouts(pool) == 2);
    }
    assert!(both_read > 50, "{both_read}");
}
