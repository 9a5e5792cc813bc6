//! Chains with every venue.

use std::path::PathBuf;
use std::{env, fs};

use alloy::primitives::Bytes;
use walras_fixtures::{Chain, ChainOptions, NgTerms, PoolSpec};

/// The creation code that `.ci/curve` makes of Curve's `ng` or `ng-early` pool.
pub(crate) fn ng_code(name: &str) -> Bytes {
    let folder = PathBuf::from(env::var_os("WALRAS_CURVE").expect("WALRAS_CURVE is not set"));
    fs::read_to_string(folder.join(format!("{name}.hex"))).unwrap().trim().parse().unwrap()
}

/// The sample market of every venue.
pub(crate) async fn whole_sample(seed: u64) -> Chain {
    let mut options = ChainOptions::default();
    options.every_venue = true;
    Chain::sample_with(seed, options).await.unwrap()
}

/// The same with Curve NG pools: with an off-peg fee, with three coins, and with an oracle.
pub(crate) async fn whole_sample_with_ng(seed: u64) -> Chain {
    let chain = whole_sample(seed).await;
    let [weth, wsteth, usdc, usdt, dai] =
        ["WETH", "wstETH", "USDC", "USDT", "DAI"].map(|symbol| chain.token(symbol).unwrap());
    let mut terms = NgTerms::new(ng_code("ng-early"), 60, 100);
    terms.offpeg_multiplier = 5;
    for coins in [
        &[(&usdt, 3e6, 1.0), (&usdc, 2e6, 1.0)][..],
        &[(&dai, 2e6, 1.0), (&usdc, 2.2e6, 1.0), (&usdt, 2e6, 1.0)],
        &[(&weth, 1200.0, 1.0), (&wsteth, 1000.0, 1.2)],
    ] {
        chain.add_pool(PoolSpec::curve_ng(&terms, coins)).await.unwrap();
    }
    chain.mine().await.unwrap();
    chain
}
