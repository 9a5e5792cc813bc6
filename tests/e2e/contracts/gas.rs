//! The gas model against the receipts of the planner's own plans.

use alloy::primitives::{Address, U256};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use walras_executor::execute_calldata;
use walras_fixtures::{Chain, Traffic};
use walras_plan::execution::GasModel;
use walras_plan::{Planner, Protocol, Request, Swap};

use super::rig::Rig;
use crate::support::chains::{whole_sample, whole_sample_with_ng};

/// A plan's swaps, its profit token and the gas in its receipt.
type Receipt = (Vec<Swap>, Address, u64);

#[tokio::test]
async fn predicted_gas_is_within_a_tenth_of_the_receipt_on_95_percent_of_plans() {
    let receipts = mine_plans(1..3, 50, usual_sample).await;
    let errors = errors(&GasModel::default(), &receipts);
    let close = errors.iter().filter(|&&error| error <= 0.1).count();
    assert!(close * 100 >= errors.len() * 95, "{errors:.3?}");
    assert!(errors.iter().all(|&error| error <= 0.3), "{errors:.3?}");

    let count = |kind: fn(&[Swap]) -> bool| receipts.iter().filter(|it| kind(&it.0)).count();
    assert!(count(|swaps| swaps.len() <= 3) >= 10 && count(|swaps| swaps.len() >= 10) >= 10);
    assert!(count(|swaps| swaps.iter().any(|swap| swap.ticks_crossed > 0)) >= 10);
}

#[tokio::test]
async fn predicted_gas_on_every_venue_is_within_a_twentieth_on_95_percent_of_plans() {
    assert_close_on_every_venue(&mine_plans(3..5, 60, whole_sample).await);
}

#[tokio::test]
#[ignore = "needs Vyper"]
async fn vyper_predicted_gas_with_ng_pools_is_within_a_twentieth_on_95_percent_of_plans() {
    assert_close_on_every_venue(&mine_plans(5..7, 60, whole_sample_with_ng).await);
}

fn assert_close_on_every_venue(receipts: &[Receipt]) {
    let errors = errors(&GasModel::default(), receipts);
    assert!(
        errors.iter().filter(|&&error| error <= 0.05).count() * 100 >= errors.len() * 95,
        "{errors:.3?}"
    );
    for protocol in [Protocol::UniswapV4, Protocol::Curve, Protocol::BalancerStable] {
        let with_it = receipts
            .iter()
            .filter(|(swaps, ..)| swaps.iter().any(|swap| swap.protocol == protocol));
        assert!(with_it.count() >= 10, "{protocol:?}");
    }
}

async fn usual_sample(seed: u64) -> Chain {
    Chain::with_market(seed).await.unwrap()
}

/// Prints the prices of each kind of work, from other seeds than those that judge them.
#[tokio::test]
#[ignore = "a tool that refits the gas model"]
async fn refit() {
    let mut receipts = mine_plans(100..104, 75, usual_sample).await;
    receipts.extend(mine_plans(104..112, 75, whole_sample_with_ng).await);
    let fitted =
        GasModel::fit(receipts.iter().map(|(swaps, token, gas)| (&swaps[..], *token, *gas)));
    println!("{fitted:?}\nThe errors of this fit, then of the default:");
    let squares = |model| errors(model, &receipts).iter().map(|error| error * error).sum::<f64>();
    let default = GasModel::default();
    assert!(squares(&fitted) <= squares(&default) * 1.05);
}

/// Plans of every size on the sample market amid traffic, each mined in an empty executor with
/// the model's limit, and each earning exactly what was planned.
async fn mine_plans(
    seeds: std::ops::Range<u64>,
    plans_each: usize,
    sample: impl AsyncFn(u64) -> Chain,
) -> Vec<Receipt> {
    let mut receipts = Vec::new();
    for seed in seeds {
        let mut rig = Rig::on(sample(seed).await).await;
        let (mut traffic, mut random) =
            (Traffic::new(seed).actions(8), StdRng::seed_from_u64(seed));
        let enough = receipts.len() + plans_each;
        while receipts.len() < enough {
            traffic.step(&rig.chain).await.unwrap();
            let market = rig.chain.market().await.unwrap();
            let weth = market.wrapped_native();
            let mut request = Request::default();
            request.gas_price = 10_f64.powf(random.random_range(6.0..11.0)) as u128;
            // Gas is not the model's own, so that the plans stay the same when it is refitted.
            request.gas_model = GasModel::flat(40_000, 60_000, 70_000, 80_000);
            request.effort = 10;
            let hidden = random.random_range(0.0..0.7);
            let pools = market.pools().map(|pool| pool.address);
            request.excluded = pools.filter(|_| random.random_bool(hidden)).collect();
            let plan = Planner::new(market.clone(), weth).unwrap().arbitrage(&request).unwrap();
            let is_funded = execute_calldata(&plan.swaps, &market, weth, U256::ZERO, 0).is_ok();
            if !plan.swaps.is_empty() && is_funded {
                let outcome = rig.execute(&plan.swaps, &market).await.unwrap();
                assert_eq!(outcome.profit, plan.gross_profit);
                receipts.push((plan.swaps, weth, outcome.receipt.gas_used));
                rig.redeploy().await;
            }
        }
    }
    receipts
}

/// The relative errors, smallest first. Their spread is printed.
fn errors(model: &GasModel, receipts: &[Receipt]) -> Vec<f64> {
    let error = |(swaps, token, gas): &Receipt| {
        (model.estimate(swaps, *token) as f64 / *gas as f64 - 1.0).abs()
    };
    let mut errors: Vec<_> = receipts.iter().map(error).collect();
    errors.sort_by(f64::total_cmp);
    let [median, most, worst] =
        [50, 95, 100].map(|percent| 100.0 * errors[(errors.len() * percent).div_ceil(100) - 1]);
    println!(
        "{} plans: median {median:.1}%, 95% within {most:.1}%, worst {worst:.1}%",
        errors.len()
    );
    errors
}
