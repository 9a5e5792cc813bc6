//! What the executor guarantees, against strangers, hostile tokens and a market that has moved.

use alloy::primitives::{Address, Bytes, I256, U256, hex, keccak256};
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use walras_agent::executor::{Revert, execute_calldata, owner_of, runtime_code, withdraw_calldata};
use walras_executor::TradeEvents;
use walras_fixtures::{Action, Chain, PoolSpec, Quirk, TokenKind, Weighted};
use walras_pools::PoolState;

use super::rig::{Draft, OWNER, Rig, STRANGER, whole};
use super::scene::{Scene, savings};

alloy::sol! {
    function execute(uint256 lastBlock, uint256 minProfit, address[] tokens, bytes program);
    struct Terms { uint256 lastBlock; uint256 bidPpm; uint256 refill; uint256 otherGas; uint256 refundedGas; bool mustPayGas; }
    struct Part { uint256 gasLimit; uint256 minProfit; address[] tokens; bytes program; }
    function trade(Terms terms, Part[] parts);
    function runPart(Part part);
    function uniswapV2Call(address sender, uint256 amount0, uint256 amount1, bytes program);
    function pancakeCall(address sender, uint256 amount0, uint256 amount1, bytes program);
    function uniswapV3SwapCallback(int256 amount0, int256 amount1, bytes program);
    function pancakeV3SwapCallback(int256 amount0, int256 amount1, bytes program);
    function unlockCallback(bytes session);
    function receiveFlashLoan(address[] tokens, uint256[] amounts, uint256[] fees, bytes program);
    function swap(uint256 amount0, uint256 amount1, address to, bytes program);
    event Reentered(bool succeeded, bytes answer);
}

/// Every way in, each carrying the theft, with the error that a stranger must get.
fn break_ins(scene: &Scene) -> Vec<(Vec<u8>, Revert)> {
    let (one, executor) = (U256::ONE, scene.rig.executor);
    let run = executeCall::new((U256::MAX, U256::ZERO, vec![], scene.theft()));
    let v2 = uniswapV2CallCall::new((executor, one, one, scene.theft()));
    let fork = pancakeCallCall::new((executor, one, one, scene.theft()));
    let v3 = uniswapV3SwapCallbackCall::new((I256::ONE, I256::ONE, scene.theft()));
    let v3_fork = pancakeV3SwapCallbackCall::new((I256::ONE, I256::ONE, scene.theft()));
    let callbacks = [
        v2.abi_encode(),
        fork.abi_encode(),
        v3.abi_encode(),
        v3_fork.abi_encode(),
        // A session of no swaps and no currencies, and then its program.
        unlockCallbackCall { session: [&[0; 4][..], &scene.theft()].concat().into() }.abi_encode(),
        receiveFlashLoanCall::new((vec![], vec![], vec![], scene.theft())).abi_encode(),
        vec![],
        vec![0xff; 200],
    ];
    let part = || part(vec![scene.weth.address], scene.theft());
    let owned = [
        run.abi_encode(),
        withdraw_calldata(scene.weth.address).to_vec(),
        greedy_trade(1_000_000, vec![part()]),
        runPartCall { part: part() }.abi_encode(),
    ];
    (owned.into_iter().map(|input| (input, Revert::NotOwner)))
        .chain(callbacks.map(|input| (input, Revert::UnexpectedCallback)))
        .collect()
}

fn part(tokens: Vec<Address>, program: Bytes) -> Part {
    Part { gasLimit: U256::from(2_000_000), minProfit: U256::ZERO, tokens, program }
}

/// A trade that bids this share, and asks for all the rest as a refill.
fn greedy_trade(bid_ppm: u32, parts: Vec<Part>) -> Vec<u8> {
    let (most, none) = (U256::MAX, U256::ZERO);
    let terms = Terms {
        lastBlock: most,
        bidPpm: U256::from(bid_ppm),
        refill: most,
        otherGas: none,
        refundedGas: none,
        mustPayGas: false,
    };
    tradeCall { terms, parts }.abi_encode()
}

fn part_of(draft: &Draft) -> Part {
    let whole = executeCall::abi_decode(&draft.calldata(U256::ZERO, u64::MAX)).unwrap();
    part(whole.tokens, whole.program)
}

#[tokio::test]
async fn a_deployment_leaves_the_code_that_simulations_use() {
    let rig = Rig::on(Chain::start().await.unwrap()).await;
    let code = rig.chain.provider().get_code_at(rig.executor).await.unwrap();
    assert_eq!(code, runtime_code(OWNER));
    assert_eq!(owner_of(&code), Some(OWNER));
    assert_eq!(owner_of(&code[..code.len() - 1]), None);
    assert_eq!(owner_of(&[]), None);
}

#[tokio::test]
async fn an_idle_executor_lets_nobody_in() {
    let scene = Scene::new(TokenKind::Plain).await;
    // Pools that it has just called have no standing either.
    let (draft, _) = scene.cycle(scene.v2, scene.v3).await;
    scene.rig.execute(&draft.swaps, &draft.market).await.unwrap();
    for caller in [STRANGER, scene.v2, scene.v3, scene.token.address, Address::ZERO] {
        for (input, error) in break_ins(&scene) {
            assert_eq!(scene.rig.call(caller, input).await, Err(error), "{caller}");
        }
    }
}

#[tokio::test]
async fn a_hostile_token_cannot_get_in_mid_plan() {
    let scene = Scene::new(TokenKind::Hostile).await;
    let executor = scene.rig.executor;
    let direct = break_ins(&scene).into_iter().map(|(input, error)| (executor, input, Some(error)));
    // A real pair can be made to call back: one outside the plan, or one of the plan's own.
    let through = |pair, error| {
        (pair, swapCall::new((U256::ONE, U256::ZERO, executor, scene.theft())).abi_encode(), error)
    };
    let pairs =
        [through(scene.bystander, Some(Revert::UnexpectedCallback)), through(scene.v2, None)];

    for (target, data, error) in direct.chain(pairs) {
        scene.misbehave(Quirk::Reenter { target, data: data.into() }).await;
        let Scene { v2, v3, weighted, .. } = scene;
        assert_kept_out(&scene, &[(v2, v3), (weighted, v3), (v2, weighted)], error).await;
    }
}

#[tokio::test]
async fn no_token_gets_in_during_an_unlock_a_curve_swap_or_a_flash_loan() {
    let (scene, [v4, curve]) = Scene::with_v4_and_curve(TokenKind::Hostile).await;
    for (data, error) in break_ins(&scene) {
        scene.misbehave(Quirk::Reenter { target: scene.rig.executor, data: data.into() }).await;
        assert_kept_out(
            &scene,
            &[(v4, scene.v3), (curve, scene.v3), (curve, scene.weighted)],
            Some(error),
        )
        .await;
    }
}

/// Each cycle earns what it should, while all that the token tries fails, with this error if one is given.
async fn assert_kept_out(scene: &Scene, cycles: &[(Address, Address)], error: Option<Revert>) {
    for &(buy, sell) in cycles {
        let (draft, profit) = scene.cycle(buy, sell).await;
        let before = scene.rig.holding(scene.weth.address).await;
        let mined = scene.rig.chain.transact(
            OWNER,
            Some(scene.rig.executor),
            draft.calldata(profit, u64::MAX),
        );
        let receipt = mined.await.unwrap();
        assert_eq!(scene.rig.holding(scene.weth.address).await, before + profit);
        assert_eq!(scene.rig.holding(scene.token.address).await, savings());

        let logs = receipt.logs().iter().filter_map(|log| log.log_decode::<Reentered>().ok());
        let attempts: Vec<_> = logs.map(|log| log.inner.data).collect();
        assert!(!attempts.is_empty());
        for Reentered { succeeded, answer } in attempts {
            assert!(!succeeded);
            assert!(error.as_ref().is_none_or(|error| *error == Revert::decode(&answer)));
        }
        scene.rig.chain.rollback(1).await.unwrap();
    }
}

#[tokio::test]
async fn ether_is_refused_from_everyone_even_the_pool_manager_and_weth() {
    let (scene, [v4, _]) = Scene::with_v4_and_curve(TokenKind::Plain).await;
    let (draft, _) = scene.cycle(v4, scene.v3).await;
    scene.rig.execute(&draft.swaps, &draft.market).await.unwrap();
    let PoolState::UniswapV4(state) = &draft.market.pool(&v4).unwrap().state else { panic!() };
    let manager = state.manager.unwrap();
    for sender in [OWNER, manager, scene.weth.address] {
        let gift =
            TransactionRequest::default().from(sender).to(scene.rig.executor).value(U256::ONE);
        let refusal = scene.rig.chain.provider().call(gift).latest().await.unwrap_err();
        let reason = refusal.as_error_resp().unwrap().as_revert_data().unwrap();
        assert_eq!(Revert::decode(&reason), Revert::UnexpectedCallback);
    }
    for (input, error) in break_ins(&scene) {
        assert_eq!(scene.rig.call(manager, input).await, Err(error));
    }
}

#[tokio::test]
async fn a_false_curve_pool_or_pool_manager_gets_no_savings_and_keeps_no_allowance() {
    let (scene, [v4, curve]) = Scene::with_v4_and_curve(TokenKind::Plain).await;
    let (rig, weth) = (&scene.rig, scene.weth.address);
    let (through_curve, _) = scene.cycle(curve, scene.v3).await;
    let (through_v4, _) = scene.cycle(v4, scene.v3).await;

    // This pool neither pays nor takes its allowance.
    scene.plant(curve, &[0]).await;
    let alone = execute_calldata(
        &through_curve.swaps[..1],
        &through_curve.market,
        weth,
        U256::ZERO,
        u64::MAX,
    );
    assert!(rig.chain.transact(OWNER, Some(rig.executor), alone.unwrap()).await.unwrap().status());
    assert_eq!(scene.allowance(weth, curve).await, U256::ZERO);

    // This manager calls back with the session that it was given, and says that the swap owes it an
    // ether of each currency.
    let PoolState::UniswapV4(state) = &through_v4.market.pool(&v4).unwrap().state else { panic!() };
    let [unlock, callback] =
        [&keccak256("unlock(bytes)")[..4], &unlockCallbackCall::SELECTOR].map(hex::encode);
    let code = format!(
        "5f35 60e0 1c 63{unlock} 14 601f 57 670de0b6b3a7640000 5f 03 5f 52 6047 56 \
         5b 63{callback} 60e0 1b 5f 52 6004 36 03 6004 6004 37 5f 5f 36 5f 5f 33 5a f1 6045 57 3d 5f 5f 3e 3d 5f fd"
    );
    let mut code = hex::decode(code.replace(' ', "")).unwrap();
    let (end, jump) = (code.len(), code.iter().position(|&byte| byte == 0x5b).unwrap());
    // JUMPDEST, and RETURN the first word.
    code.extend(hex!("5b 6020 5f f3"));
    for (placeholder, target) in [(0x1f, jump), (0x47, end), (0x45, end)] {
        let at = code.windows(2).position(|push| push == [0x60, placeholder]).unwrap();
        code[at + 1] = target as u8;
    }
    scene.plant(state.manager.unwrap(), &code).await;
    let alone =
        execute_calldata(&through_v4.swaps[..1], &through_v4.market, weth, U256::ZERO, u64::MAX);
    assert_eq!(rig.call(OWNER, alone.unwrap()).await, Err(Revert::BadProgram));
    let error = rig.execute(&through_v4.swaps, &through_v4.market).await.unwrap_err();
    assert!(matches!(error, Revert::Shortfall { .. }), "{error:?}");
    assert_eq!(rig.holding(weth).await, savings());
}

#[tokio::test]
async fn the_pool_being_called_cannot_bring_another_program() {
    let scene = Scene::new(TokenKind::Plain).await;
    let (draft, _) = scene.cycle(scene.v2, scene.v3).await;
    // In the v3 pool's place goes code that calls back with the bytes that follow it, and
    // reverts with the answer.
    let forged = uniswapV3SwapCallbackCall::new((I256::ONE, I256::ONE, scene.theft())).abi_encode();
    let copy_and_call = hex!("610100 6019 5f 39 5f 5f 610100 5f 5f 33 5a f1 3d 5f 5f 3e 3d 5f fd");
    let mut code = [&copy_and_call[..], &forged].concat();
    code[4] = copy_and_call.len() as u8;
    scene.plant(scene.v3, &code).await;

    let refusal = hex::encode_prefixed(&keccak256("UnexpectedCallback()")[..4]);
    let error = scene.rig.execute(&draft.swaps, &draft.market).await.unwrap_err();
    assert_eq!(error, Revert::SwapFailed { pool: scene.v3, reason: refusal });
}

#[tokio::test]
async fn earlier_profits_never_cover_a_shortfall() {
    let scene = Scene::new(TokenKind::Plain).await;
    let (losing, _) = scene.cycle(scene.v3, scene.v2).await;
    let missing = losing.swaps[0].amount_in - losing.swaps[1].amount_out;
    let error = scene.rig.execute(&losing.swaps, &losing.market).await.unwrap_err();
    assert_eq!(error, Revert::Shortfall { token: scene.weth.address, missing });

    // This plan still gains WETH, but only by selling some of the saved token.
    let (draft, _) = scene.cycle(scene.weighted, scene.v3).await;
    scene.front_run(scene.weighted).await;
    let (moved, _) = scene.cycle(scene.weighted, scene.v3).await;
    let missing = draft.swaps[0].amount_out - moved.swaps[0].amount_out;
    let error = scene.rig.execute(&draft.swaps, &draft.market).await.unwrap_err();
    assert_eq!(error, Revert::Shortfall { token: scene.token.address, missing });
}

#[tokio::test]
async fn not_even_the_owner_can_pay_out_a_token_that_is_not_checked() {
    let scene = Scene::new(TokenKind::Plain).await;
    let run = async |tokens, program| {
        let call = executeCall::new((U256::MAX, U256::ZERO, tokens, program));
        scene.rig.call(OWNER, call.abi_encode()).await.unwrap_err()
    };
    let (weth, token) = (scene.weth.address, scene.token.address);
    assert_eq!(run(vec![token], scene.theft()).await, Revert::BadProgram);
    let short = Revert::Shortfall { token: weth, missing: savings() };
    assert_eq!(run(vec![token, weth], scene.theft()).await, short);
    assert_eq!(run(vec![weth], scene.theft().slice(..60)).await, Revert::BadProgram);
    assert_eq!(run(vec![weth], Bytes::from([9])).await, Revert::BadProgram);
}

#[tokio::test]
async fn the_minimum_profit_and_the_last_block_hold_to_the_unit() {
    let scene = Scene::new(TokenKind::Plain).await;
    let (rig, (draft, profit)) = (&scene.rig, scene.cycle(scene.v2, scene.v3).await);
    let greedy = draft.calldata(profit + U256::ONE, u64::MAX);
    assert_eq!(rig.call(OWNER, greedy).await, Err(Revert::ProfitTooLow { profit }));

    let head = rig.chain.block_number().await.unwrap();
    assert_eq!(rig.call(OWNER, draft.calldata(profit, head - 1)).await, Err(Revert::Expired));
    let mine = async |last_block| {
        let mined =
            rig.chain.transact(OWNER, Some(rig.executor), draft.calldata(profit, last_block));
        mined.await.unwrap().status()
    };
    assert!(!mine(head).await);
    assert!(mine(head + 2).await);
    assert_eq!(rig.holding(scene.weth.address).await, savings() + profit);
}

#[tokio::test]
async fn a_bad_token_reverts_the_whole_plan() {
    let scene = Scene::new(TokenKind::Hostile).await;
    let Scene { v2, v3, weighted, .. } = scene;
    let plans = [scene.cycle(v2, v3).await.0, scene.cycle(weighted, v3).await.0];
    let quirks = [
        Quirk::Tax { ppm: 20_000 },
        Quirk::Honeypot,
        Quirk::Pause(true),
        Quirk::Block(v3),
        Quirk::ReturnFalse,
    ];
    for quirk in quirks {
        scene.misbehave(quirk.clone()).await;
        for draft in &plans {
            match scene.rig.execute(&draft.swaps, &draft.market).await {
                Err(Revert::TokenFailed { token, .. }) => assert_eq!(token, scene.token.address),
                Err(Revert::SwapFailed { .. }) => {}
                other => panic!("{quirk:?}: {other:?}"),
            }
        }
        scene.rig.chain.rollback(1).await.unwrap();
    }

    scene.misbehave(Quirk::Rebase { ppm: 990_000 }).await;
    let error = scene.rig.execute(&plans[0].swaps, &plans[0].market).await.unwrap_err();
    assert_eq!(error, Revert::SwapFailed { pool: v2, reason: "UniswapV2: K".into() });
}

#[tokio::test]
async fn a_token_like_usdt_trades_again_and_again_and_can_be_withdrawn() {
    let scene = Scene::new(TokenKind::Tether).await;
    let Scene { rig, v2, v3, weighted, .. } = &scene;
    for (buy, sell) in [(v2, weighted), (v2, weighted), (weighted, v3), (v2, v3)] {
        let (draft, profit) = scene.cycle(*buy, *sell).await;
        assert_eq!(rig.execute(&draft.swaps, &draft.market).await.unwrap().profit, profit);
    }
    for token in [scene.token.address, scene.weth.address] {
        let held = rig.holding(token).await;
        rig.chain.transact(OWNER, Some(rig.executor), withdraw_calldata(token)).await.unwrap();
        assert_eq!(rig.chain.balance(token, OWNER).await.unwrap(), held);
        assert_eq!(rig.holding(token).await, U256::ZERO);
    }
    let not_a_token = rig.call(OWNER, withdraw_calldata(STRANGER)).await;
    assert!(matches!(not_a_token, Err(Revert::TokenFailed { token: STRANGER, .. })));
}

#[tokio::test]
async fn no_allowance_outlives_a_plan_that_pays_the_vault_less_than_planned() {
    let scene = Scene::new(TokenKind::Tether).await;
    let Scene { rig, weth, token, .. } = &scene;
    let spec = PoolSpec::weighted(Weighted::V3, 1000, &[(weth, 1000.0, 50), (token, 1200.0, 50)]);
    let cheap = rig.chain.add_pool(spec).await.unwrap();
    let mut draft = Draft::on(&rig.chain).await;
    let bought = [cheap, scene.v2].map(|pool| draft.sell(weth, whole(weth, "1"), &[(pool, token)]));
    draft.sell(token, bought[0] + bought[1], &[(scene.weighted, weth)]);

    // The first weighted pool now pays more, which leaves less for the executor to add.
    let (token_in, token_out) = (token.address, weth.address);
    rig.chain.perform(Action::Push { pool: cheap, token_in, token_out, ppm: 1000 }).await.unwrap();
    let outcome = rig.execute(&draft.swaps, &draft.market).await.unwrap();
    assert!(outcome.receipt.status() && rig.holding(token.address).await > savings());

    let PoolState::BalancerWeighted(state) = &draft.market.pool(&cheap).unwrap().state else {
        panic!("not a weighted pool")
    };
    assert_eq!(scene.allowance(token.address, state.vault.unwrap()).await, U256::ZERO);
}

#[tokio::test]
async fn neither_the_bid_nor_the_refill_can_come_out_of_earlier_profits() {
    let scene = Scene::new(TokenKind::Plain).await;
    let (rig, (draft, profit)) = (&scene.rig, scene.cycle(scene.v2, scene.v3).await);
    let (weth, token) = (scene.weth.address, scene.token.address);
    assert!(rig.call(OWNER, greedy_trade(2_000_000, vec![part_of(&draft)])).await.is_err());
    assert_eq!(
        rig.call(OWNER, runPartCall { part: part_of(&draft) }.abi_encode()).await,
        Err(Revert::NotOwner)
    );
    let mixed = vec![part(vec![weth], Bytes::new()), part(vec![token], Bytes::new())];
    assert_eq!(rig.call(OWNER, greedy_trade(0, mixed)).await, Err(Revert::BadProgram));
    let thefts = vec![part(vec![weth], scene.theft()), part(vec![weth], scene.theft())];
    let short = Revert::Shortfall { token: weth, missing: savings() };
    assert_eq!(rig.call(OWNER, greedy_trade(0, thefts)).await, Err(short));

    let parts = vec![part(vec![weth], scene.theft()), part_of(&draft)];
    let mined = rig.chain.transact(OWNER, Some(rig.executor), greedy_trade(500_000, parts)).await;
    let events =
        TradeEvents::of(rig.executor, mined.as_ref().unwrap().logs().iter().map(|log| &log.inner));
    assert_eq!((events.bid + events.refill, events.failures.len()), (profit, 1));
    assert_eq!(rig.holding(weth).await, savings());
    assert_eq!(rig.chain.provider().get_balance(rig.executor).await.unwrap(), U256::ZERO);
}

#[tokio::test]
async fn a_builder_cannot_get_in_while_it_is_paid() {
    let scene = Scene::new(TokenKind::Plain).await;
    let (rig, (draft, _)) = (&scene.rig, scene.cycle(scene.v2, scene.v3).await);
    let builder = Address::repeat_byte(0xb1);
    rig.chain.provider().raw_request::<_, ()>("anvil_setCoinbase".into(), [builder]).await.unwrap();
    for (input, _) in break_ins(&scene) {
        // It calls its payer with the bytes that follow this code, and fails if that succeeds.
        let code =
            hex!("601a 38 03 80 601a 5f 39 5f 5f 82 5f 5f 33 5a f1 6016 57 00 00 5b 5f 5f fd");
        scene.plant(builder, &[&code[..], &input[..]].concat()).await;
        let trade = greedy_trade(500_000, vec![part_of(&draft)]);
        assert!(rig.chain.transact(OWNER, Some(rig.executor), trade).await.unwrap().status());
        assert_eq!(rig.holding(scene.weth.address).await, savings());
        rig.chain.rollback(1).await.unwrap();
    }
}
