//! Seeded random swaps, quoted here and by the protocols' own bytecode.

use alloy::primitives::{Address, U256};
use rand::rngs::StdRng;
use rand::seq::index::sample;
use rand::{Rng, SeedableRng};
use walras_fixtures::{
    Action, Chain, Error, NgTerms, PoolSpec, StableFactory, TokenKind, V4Options, Weighted,
};
use walras_pools::{CurveVariant, Pool, PoolState, Quote, Token, V3Variant};

use crate::support::chains::ng_code;

#[tokio::test]
async fn v2_swaps_match_the_bytecode() {
    let (chain, tokens, mut random) = start(1).await;
    let pairs = tokens.windows(2).map(|two| [&two[0], &two[1]]);
    let specs = pairs.map(|two| PoolSpec::uniswap_v2(two.map(|it| (it, depth(&mut random)))));
    add(&chain, &specs.collect::<Vec<_>>()).await;
    let seen = compare(&chain, &mut random).await;
    assert!(seen.matched.len() > 150 && seen.refused > 0, "{seen:?}");
}

#[tokio::test]
async fn v3_swaps_match_the_bytecode_across_words_and_empty_ranges() {
    let (chain, tokens, mut random) = start(2).await;
    let specs = [100, 500, 3000, 10_000, 100, 500].into_iter().zip(tokens.windows(2));
    let specs = specs.map(|(fee, two)| {
        PoolSpec::empty_uniswap_v3(fee, [&two[0], &two[1]].map(|it| (it, depth(&mut random))))
    });
    add(&chain, &specs.collect::<Vec<_>>()).await;
    for pool in chain.market().await.unwrap().pools() {
        let PoolState::UniswapV3(state) = &pool.state else { panic!("{pool:?}") };
        let (spacing, centre) = (state.tick_spacing, state.tick / state.tick_spacing);
        // Islands of liquidity over several words, some ending on a word's first or last tick.
        for island in -5..5 {
            let lower = centre + island * 150 + random.random_range(0..40);
            let lower = [lower, lower & !255, lower | 255][random.random_range(0..3)];
            let upper = lower + random.random_range(1..200);
            let (pool, liquidity) = (pool.address, random.random_range(1 << 40..1 << 64));
            let (lower, upper) = (lower * spacing, upper * spacing);
            chain.send(Action::Mint { pool, lower, upper, liquidity }).await.unwrap();
        }
        chain.mine().await.unwrap();
    }

    let seen = compare(&chain, &mut random).await;
    let count = |kind: fn(&Quote) -> bool| seen.matched.iter().filter(|quote| kind(quote)).count();
    assert!(count(|quote| quote.words_crossed > 0) > 30, "{seen:?}");
    assert!(count(|quote| quote.ticks_crossed > 2) > 30, "{seen:?}");
    assert!(seen.from_empty_range > 10 && seen.partial > 10, "{seen:?}");
}

#[tokio::test]
async fn weighted_swaps_match_the_bytecode_of_every_version() {
    // Equal weights, and ratios of 2 and 4, take a shortcut from version 2 on.
    let weights: [&[u8]; 5] =
        [&[50, 50], &[80, 20], &[99, 1], &[40, 20, 40], &[7, 13, 5, 25, 10, 19, 1, 20]];
    for (seed, factory) in (3..).zip(Weighted::ALL) {
        let (chain, tokens, mut random) = start(seed).await;
        let fitting = weights.iter().filter(|it| factory != Weighted::TwoTokens || it.len() == 2);
        let specs = fitting.map(|weights| {
            let chosen = sample(&mut random, tokens.len(), weights.len()).into_iter().zip(*weights);
            let held = chosen.map(|(token, &weight)| (&tokens[token], depth(&mut random), weight));
            let held: Vec<_> = held.collect();
            PoolSpec::weighted(factory, random.random_range(1..100_000), &held)
        });
        add(&chain, &specs.collect::<Vec<_>>()).await;
        let seen = compare(&chain, &mut random).await;
        assert!(seen.matched.len() > 80 && seen.refused > 0, "{factory:?}: {seen:?}");
    }
}

#[tokio::test]
async fn pancake_v2_swaps_match_the_bytecode() {
    let (chain, tokens, mut random) = start_on(Chain::with_every_venue().await.unwrap(), 7).await;
    let pairs = tokens.windows(2).map(|two| [&two[0], &two[1]]);
    let specs = pairs.map(|two| PoolSpec::pancake_v2(two.map(|it| (it, depth(&mut random)))));
    add(&chain, &specs.collect::<Vec<_>>()).await;
    let seen = compare(&chain, &mut random).await;
    assert!(seen.matched.len() > 150 && seen.refused > 0, "{seen:?}");
}

#[tokio::test]
async fn pancake_v3_swaps_match_the_bytecode_in_every_fee_tier() {
    let (chain, tokens, mut random) = start_on(Chain::with_every_venue().await.unwrap(), 8).await;
    let tiers = [(100, 1), (500, 10), (2500, 50), (10_000, 200)];
    let specs = tiers.iter().zip(tokens.windows(2)).map(|(&(fee, _), two)| {
        PoolSpec::pancake_v3(fee, [&two[0], &two[1]].map(|it| (it, depth(&mut random))))
    });
    add(&chain, &specs.collect::<Vec<_>>()).await;
    for (pool, (_, spacing)) in chain.market().await.unwrap().pools().zip(tiers) {
        let state = pool.state.concentrated().unwrap();
        assert_eq!((state.tick_spacing, state.variant), (spacing, V3Variant::Pancake));
    }
    burn_widest_positions(&chain).await;
    let seen = compare(&chain, &mut random).await;
    let crossing = seen.matched.iter().filter(|quote| quote.ticks_crossed > 1).count();
    assert!(seen.matched.len() > 150 && crossing > 30 && seen.partial > 10, "{seen:?}");
}

#[tokio::test]
async fn v4_swaps_match_the_bytecode_with_ether_and_protocol_fees() {
    let (chain, tokens, mut random) = start_on(Chain::with_every_venue().await.unwrap(), 9).await;
    let weth = chain.weth();
    let specs = [0, 100, 500, 3000, 10_000, 300_000].into_iter().zip(tokens.windows(2)).map(
        |(fee, two)| {
            let mut options = V4Options::default();
            (options.native, options.protocol_fee_ppm) =
                (fee % 1000 != 0, [fee % 999, fee.min(1000)]);
            let first = if options.native { &weth } else { &two[0] };
            PoolSpec::uniswap_v4(fee, [first, &two[1]].map(|it| (it, depth(&mut random))), options)
        },
    );
    add(&chain, &specs.collect::<Vec<_>>()).await;
    burn_widest_positions(&chain).await;
    let seen = compare(&chain, &mut random).await;
    let crossing = seen.matched.iter().filter(|quote| quote.ticks_crossed > 1).count();
    assert!(seen.matched.len() > 200 && crossing > 30 && seen.partial > 10, "{seen:?}");
}

#[tokio::test]
async fn classic_curve_swaps_match_the_bytecode() {
    let (chain, tokens, mut random) = start_on(Chain::with_every_venue().await.unwrap(), 10).await;
    let tether = chain.add_token("USDT", 6, TokenKind::Tether).await.unwrap();
    let specs = [(5, 0), (100, 400), (2000, 100), (500, 9000)].map(|(amplification, fee)| {
        let (size, coins) = (depth(&mut random), [&tokens[0], &tokens[1], &tether, &tokens[2]]);
        PoolSpec::curve(
            amplification,
            fee,
            coins.map(|it| (it, size * random.random_range(0.1..1.0))),
        )
    });
    add(&chain, &specs).await;
    assert!(compare(&chain, &mut random).await.matched.len() > 150);
}

#[tokio::test]
#[ignore = "needs Vyper"]
async fn vyper_ng_swaps_match_the_bytecode_of_both_roundings_through_ramps_and_rates() {
    for (seed, name, variant) in
        [(11, "ng-early", CurveVariant::Plain), (12, "ng", CurveVariant::Ng)]
    {
        let (chain, tokens, mut random) =
            start_on(Chain::with_every_venue().await.unwrap(), seed).await;
        let specs = [2, 2, 2, 3, 3, 4, 5, 8].map(|count| {
            let mut terms = NgTerms::new(
                ng_code(name),
                random.random_range(2..3000),
                random.random_range(0..4000),
            );
            terms.offpeg_multiplier = random.random_range(0..10);
            PoolSpec::curve_ng(&terms, &pegged(&tokens, count, true, &mut random))
        });
        add(&chain, &specs).await;
        start_ramps(&chain).await;
        let as_built = |pool: &mut Pool| {
            let PoolState::CurveStable(state) = &mut pool.state else { panic!("{pool:?}") };
            state.variant = variant;
        };
        assert!(compare_as(&chain, &mut random, as_built).await.matched.len() > 300);
    }
}

#[tokio::test]
async fn stable_swaps_match_the_bytecode_of_every_version_through_ramps_and_rates() {
    let (chain, tokens, mut random) = start_on(Chain::with_every_venue().await.unwrap(), 13).await;
    let specs = StableFactory::ALL
        .into_iter()
        .flat_map(|factory| [(factory, 2), (factory, 5)])
        .map(|(factory, count)| {
            let has_rates = !matches!(factory, StableFactory::V1 | StableFactory::V2);
            let coins = pegged(
                &tokens,
                if factory == StableFactory::Meta { 2 } else { count },
                has_rates,
                &mut random,
            );
            PoolSpec::stable(
                factory,
                random.random_range(2..3000),
                random.random_range(1..10_000),
                &coins,
            )
        });
    add(&chain, &specs.collect::<Vec<_>>()).await;
    start_ramps(&chain).await;
    assert!(compare(&chain, &mut random).await.matched.len() > 450);
}

/// Coins whose values are within ten times of each other. About half of them may have a rate.
fn pegged<'a>(
    tokens: &'a [Token],
    count: usize,
    has_rates: bool,
    random: &mut StdRng,
) -> Vec<(&'a Token, f64, f64)> {
    let size = 10.0 * depth(random);
    let coin = |token: usize| {
        let rate = if has_rates && random.random() { random.random_range(0.5..2.0) } else { 1.0 };
        (&tokens[token], size * random.random_range(0.1..1.0), rate)
    };
    sample(&mut StdRng::seed_from_u64(size as u64), tokens.len(), count)
        .into_iter()
        .map(coin)
        .collect()
}

/// Without its position over all prices, a pool can run out of liquidity within a block's gas.
async fn burn_widest_positions(chain: &Chain) {
    for pool in chain.market().await.unwrap().pools() {
        let ticks = &pool.state.concentrated().unwrap().ticks;
        let (lowest, highest) = (ticks[0], ticks[ticks.len() - 1]);
        let (pool, lower, upper) = (pool.address, lowest.index, highest.index);
        chain.perform(Action::Burn { pool, lower, upper, liquidity: lowest.gross }).await.unwrap();
    }
}

/// Sets every second pool's `A` moving, up and down in turn.
async fn start_ramps(chain: &Chain) {
    let pools = chain.market().await.unwrap();
    for (pool, ppm) in pools.pools().step_by(2).zip([1_500_000, 700_000].into_iter().cycle()) {
        chain.perform(Action::Ramp { pool: pool.address, ppm }).await.unwrap();
    }
}

#[derive(Debug, Default)]
struct Seen {
    matched: Vec<Quote>,
    refused: usize,
    partial: usize,
    from_empty_range: usize,
}

async fn start(seed: u64) -> (Chain, Vec<Token>, StdRng) {
    start_on(Chain::start().await.unwrap(), seed).await
}

async fn start_on(chain: Chain, seed: u64) -> (Chain, Vec<Token>, StdRng) {
    let kinds = [18, 6, 18, 8, 12, 18, 2, 18].map(|decimals| ("T", decimals, TokenKind::Plain));
    let tokens = chain.add_tokens(&kinds).await.unwrap();
    (chain, tokens, StdRng::seed_from_u64(seed))
}

async fn add(chain: &Chain, specs: &[PoolSpec]) {
    let made = chain.add_pools(specs).await.unwrap();
    assert!(made.iter().all(Result::is_ok), "{made:?}");
    chain.mine().await.unwrap();
}

fn depth(random: &mut StdRng) -> f64 {
    10_f64.powf(random.random_range(1.0..8.0))
}

/// Quotes ten swaps with each pool and makes the last, then compares the states; and so on.
async fn compare(chain: &Chain, random: &mut StdRng) -> Seen {
    compare_as(chain, random, |_| ()).await
}

/// `complete` adds to a pool what its getters do not tell.
async fn compare_as(chain: &Chain, random: &mut StdRng, complete: impl Fn(&mut Pool)) -> Seen {
    let mut seen = Seen::default();
    let read = async || {
        let mut pools: Vec<_> =
            chain.market().await.unwrap().pools().map(|pool| Pool::clone(pool)).collect();
        pools.iter_mut().for_each(&complete);
        pools
    };
    let mut pools = read().await;
    for _ in 0..5 {
        for pool in &mut pools {
            let mut last = None;
            for _ in 0..10 {
                let traded: Vec<_> = (0..pool.tokens.len())
                    .filter(|&side| pool.tokens[side] != pool.address)
                    .collect();
                let sides = sample(random, traded.len(), 2);
                let (from, to) = (traded[sides.index(0)], traded[sides.index(1)]);
                let amount = amount(pool, from, to, random);
                last = compare_one(chain, pool, [from, to], amount, &mut seen).await.or(last);
            }
            if let Some((from, to, amount)) = last {
                pool.swap(from, to, amount).unwrap();
                let [token_in, token_out]: [Address; 2] = [pool.tokens[from], pool.tokens[to]];
                let swap = Action::Swap { pool: pool.address, token_in, token_out, amount };
                chain.send(swap).await.unwrap();
            }
        }
        chain.mine().await.unwrap();
        for (ours, theirs) in pools.iter_mut().zip(read().await) {
            move_with_time(&mut ours.state, &theirs.state);
            assert_eq!(*ours, theirs);
        }
    }
    seen
}

/// Takes over what has changed with the time alone.
fn move_with_time(ours: &mut PoolState, theirs: &PoolState) {
    match (ours, theirs) {
        (PoolState::CurveStable(ours), PoolState::CurveStable(theirs)) => {
            (ours.amplification, ours.rates) = (theirs.amplification, theirs.rates.clone());
        }
        (PoolState::BalancerStable(ours), PoolState::BalancerStable(theirs)) => {
            (ours.amplification, ours.scaling_factors) =
                (theirs.amplification, theirs.scaling_factors.clone());
        }
        _ => {}
    }
}

/// Returns the swap if the pool accepts it.
async fn compare_one(
    chain: &Chain,
    pool: &Pool,
    [from, to]: [usize; 2],
    offered: U256,
    seen: &mut Seen,
) -> Option<(usize, usize, U256)> {
    let is_pair = matches!(pool.state, PoolState::UniswapV2(_));
    let ours = pool.quote(from, to, offered).ok().filter(|it| !is_pair || !it.amount_out.is_zero());
    let amount = ours.map_or(offered, |quote| quote.amount_in);
    if amount.is_zero() {
        return None;
    }
    match (ours, chain.quote(pool.address, pool.tokens[from], pool.tokens[to], amount).await) {
        (Some(quote), Ok(theirs)) if theirs == (quote.amount_in, quote.amount_out) => {
            let empty = matches!(&pool.state, PoolState::UniswapV3(state) if state.liquidity == 0);
            seen.from_empty_range += usize::from(empty);
            seen.partial += usize::from(amount < offered);
            seen.matched.push(quote);
            Some((from, to, amount))
        }
        (None, Err(Error::Reverted(_))) => {
            seen.refused += 1;
            None
        }
        (ours, theirs) => panic!("{amount} of {from} for {to}: {ours:?}, {theirs:?} in {pool:#?}"),
    }
}

/// Dust, a sizeable share of what the pool can take, or right at that limit.
fn amount(pool: &Pool, from: usize, to: usize, random: &mut StdRng) -> U256 {
    let most = match &pool.state {
        PoolState::UniswapV2(state) => U256::from(state.reserves[from]),
        PoolState::BalancerWeighted(state) => state.max_amount_in(from),
        PoolState::CurveStable(state) => U256::from(state.balances[from]),
        PoolState::BalancerStable(state) => U256::from(state.balances[from]),
        _ => pool.quote(from, to, U256::ONE << 200).unwrap().amount_in,
    };
    match random.random_range(0..10) {
        0 => U256::from(random.random_range(1..1000)),
        1 => most + U256::from(random.random_range(0..2)),
        2 => most * U256::from(2),
        3..6 => (most >> random.random_range(0..40_usize)) + U256::ONE,
        _ => most * U256::from(random.random::<u32>()) / U256::from(u32::MAX),
    }
}
