//! Seeded markets with bad tokens scattered among the honest ones.

use alloy::primitives::I256;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use walras_agent::{Culprit, Status};
use walras_fixtures::{Action, PoolSpec, Quirk, TokenKind, Weighted};
use walras_pools::Token;

use super::blame::handle;
use super::stage::Stage;

/// Tokens of the sample market, with their prices in dollars.
const HONEST: [(&str, f64); 5] =
    [("WETH", 3000.0), ("USDC", 1.0), ("USDT", 1.0), ("WBTC", 90_000.0), ("UNI", 8.0)];

/// Three pools of any kind that each price `bad` at about a dollar, against different tokens.
fn pools(stage: &Stage, bad: &Token, random: &mut StdRng) -> Vec<PoolSpec> {
    let partners = HONEST.choose_multiple(random, 4);
    let worth = |&(symbol, price): &(&str, f64)| (stage.chain.token(symbol).unwrap(), 5e5 / price);
    let partners: Vec<_> = partners.map(worth).collect();
    let (spare, spare_amount) = &partners[3];
    let pool = |(partner, amount): &(Token, f64)| {
        let own = 5e5 * random.random_range(0.85..1.15);
        let factory = *[Weighted::V1, Weighted::V2, Weighted::V3].choose(random).unwrap();
        match random.random_range(0..3) {
            0 => PoolSpec::uniswap_v2([(bad, own), (partner, *amount)]),
            1 => PoolSpec::uniswap_v3(3000, [(bad, own), (partner, *amount)]),
            _ => {
                let holdings =
                    [(bad, own, 25), (partner, *amount, 25), (spare, 2.0 * spare_amount, 50)];
                PoolSpec::weighted(factory, 3000, &holdings)
            }
        }
    };
    partners[..3].iter().map(pool).collect()
}

async fn only_the_guilty_are_banned_and_the_honest_profit_is_found(seed: u64) {
    let (stage, mut random) = (Stage::with_market(seed).await, StdRng::seed_from_u64(seed));
    let chain = &stage.chain;
    let honest = handle(&stage, chain.market().await.unwrap()).await;

    let mut quirks = Vec::new();
    for token in chain.add_tokens(&[("BAD", 18, TokenKind::Hostile); 4]).await.unwrap() {
        let made = chain.add_pools(&pools(&stage, &token, &mut random)).await.unwrap();
        assert!(made.iter().all(Result::is_ok), "{made:?}");
        let quirk = match random.random_range(0..6) {
            0 => Quirk::Tax { ppm: random.random_range(1..200_000) },
            1 => Quirk::Rebase { ppm: random.random_range(500_000..1_500_000) },
            2 => Quirk::Pause(true),
            3 => Quirk::Honeypot,
            4 => Quirk::ReturnFalse,
            _ => Quirk::Block(made[0].clone().unwrap()),
        };
        quirks.push((token.address, quirk.clone()));
        chain.perform(Action::Misbehave { token: token.address, quirk }).await.unwrap();
    }

    let record = handle(&stage, chain.market().await.unwrap()).await;
    let story =
        format!("seed {seed}: {quirks:?} gave {:#?} and {:?}", record.quarantined, record.error);
    assert_eq!(record.status, Status::Profitable, "{story}");
    assert!(
        record.net_profit > honest.net_profit - honest.net_profit / I256::unchecked_from(50),
        "{story}"
    );
    for ban in &record.quarantined {
        let is_guilty = quirks.iter().any(|(token, quirk)| match quirk {
            Quirk::Block(pool) => (ban.kind, ban.address) == (Culprit::Pool, *pool),
            _ => (ban.kind, ban.address) == (Culprit::Token, *token),
        });
        assert!(is_guilty, "{story}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_tokens_among_honest_ones_harm_nobody_else() {
    for seed in 0..2 {
        only_the_guilty_are_banned_and_the_honest_profit_is_found(seed).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "takes minutes"]
async fn soak_bad_tokens_among_honest_ones() {
    for seed in 2..30 {
        only_the_guilty_are_banned_and_the_honest_profit_is_found(seed).await;
    }
}
