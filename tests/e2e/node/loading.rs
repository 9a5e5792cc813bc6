//! Which pools a load finds, and how much of each it reads.

use alloy::primitives::{Address, U256};
use walras_fixtures::{Action, Chain, Metadata, PoolSpec, TokenKind, Traffic};
use walras_ingest::{Allow, Discovery, Node, NodeSettings, TickWindow};
use walras_pools::{Market, PoolState};

use super::rig::{
    Watch, addresses, assert_exact, assert_part_of, load, mine, pool_of, pools_of, settings,
};
use crate::support::proxy::Proxy;

#[tokio::test]
async fn pools_are_found_without_old_logs() {
    let chain = Chain::with_market(1).await.unwrap();
    let truth = chain.market().await.unwrap();
    let proxy = Proxy::start(&chain, 0).await;
    proxy.script().first_logs = truth.block().unwrap();
    let tokens = Allow::Only(truth.tokens().iter().map(|token| token.address).collect());
    for (discovery, allow) in [
        (Discovery::Calls, tokens.clone()),
        (Discovery::Calls, Allow::All),
        (Discovery::Auto, tokens),
        (Discovery::Auto, Allow::All),
    ] {
        let mut settings = settings(&chain, proxy.http_url());
        (settings.ingest.discovery, settings.tokens.allow) = (discovery, Some(allow));
        // No factory vouches for a token, or for an address with no code.
        let strangers = vec![chain.weth().address, Address::repeat_byte(9)];
        settings.ingest.pools = [pools_of(&truth, "Balancer"), strangers].concat();
        assert_exact(&load(settings).await, &truth);
        let asked_for_logs = proxy.take_requests().contains(&"eth_getLogs".to_owned());
        assert_eq!(asked_for_logs, discovery == Discovery::Auto);
    }

    let mut settings = settings(&chain, proxy.http_url());
    settings.ingest.discovery = Discovery::Logs;
    let error = Node::connect(settings).await.unwrap().snapshot(None).await.unwrap_err();
    let expected =
        format!("the logs of block 0: it can serve from block {}", truth.block().unwrap());
    assert!(error.to_string().contains(&expected), "{error}");
}

#[tokio::test]
async fn only_pools_of_listed_factories_and_allowed_tokens_are_tracked() {
    let chain = Chain::with_market(2).await.unwrap();
    let [usdc, uni] = ["USDC", "UNI"].map(|symbol| chain.token(symbol).unwrap().address);
    let proxy = Proxy::start(&chain, 0).await;
    let mut settings = settings(&chain, proxy.ws_url());
    settings.venues.retain(|venue| !matches!(venue, walras_ingest::Venue::UniswapV3 { .. }));
    settings.tokens.deny = vec![usdc, uni];
    let mut watch = Watch::start(settings).await;
    mine(&chain, &mut Traffic::new(2).actions(12), 12).await;
    watch.catch_up(&chain).await;

    let truth = chain.market().await.unwrap();
    let mut expected = addresses(&truth);
    expected.retain(|address| {
        let pool = truth.pool(address).unwrap();
        let is_denied = pool.tokens.contains(&usdc) || pool.tokens.contains(&uni);
        !is_denied && !pool.venue().starts_with("Uniswap v3")
    });
    assert_eq!(addresses(&watch.market), expected);
    assert_part_of(&watch.market, &truth);
}

#[tokio::test]
async fn the_mainnet_preset_needs_no_file_and_no_old_logs() {
    let chain = Chain::start().await.unwrap();
    chain.install_multicall().await.unwrap();
    let proxy = Proxy::start(&chain, 0).await;
    proxy.script().chain_id = Some(1);
    let mut settings = NodeSettings::default();
    settings.rpc.url = Some(proxy.http_url());
    let node = Node::connect(settings).await.unwrap();
    assert_eq!(node.venues().len(), 21);
    // This chain has none of mainnet's contracts, so there is nothing to find.
    let snapshot = node.snapshot(None).await.unwrap();
    assert_eq!(snapshot.market().pools().len(), 0);
    let weth = "0xC02aaA39b223FE8D0A0e5C4F27eAD9083C756Cc2";
    assert_eq!(snapshot.market().wrapped_native().to_string(), weth);
    let asked =
        Vec::from_iter(proxy.take_calls().iter().map(|call| call.request.to_string())).concat();
    for large in
        ["5c6ee304399dbdb9c8ef030ab642b10820db8f56", "3de27efa2f1aa663ae5d458857e731c129069f29"]
    {
        assert!(asked.contains(large), "no factory was asked about {large}");
    }
    let requests = proxy.take_requests();
    assert!(requests.contains(&"eth_call".into()) && !requests.contains(&"eth_getLogs".into()));
}

#[tokio::test]
async fn odd_token_metadata_never_stops_a_load() {
    use Metadata::{Bytes32, GasBurning, Huge, Missing, Reverting};
    let chain = Chain::start().await.unwrap();
    let odd = [Bytes32, Missing, Reverting, Huge, GasBurning, GasBurning, GasBurning];
    let mut kinds = Vec::from(odd.map(|odd| ("ODD", 6, TokenKind::OddMetadata(odd))));
    kinds.extend([("\x1b[2J\n", 24, TokenKind::Plain), ("FINE", 0, TokenKind::Plain)]);
    let (tokens, weth) = (chain.add_tokens(&kinds).await.unwrap(), chain.weth());
    let pairs = tokens.iter().map(|token| PoolSpec::uniswap_v2([(token, 1e6), (&weth, 10.0)]));
    chain.add_pools(&pairs.collect::<Vec<_>>()).await.unwrap();
    chain.mine().await.unwrap();

    let without_multicall = load(settings(&chain, chain.http_url())).await;
    chain.install_multicall().await.unwrap();
    for market in [without_multicall, load(settings(&chain, chain.http_url())).await] {
        assert_eq!(market.pools().len(), tokens.len());
        let read = |index: usize| {
            let token = market.token(&tokens[index].address).unwrap();
            (token.symbol.as_str(), token.decimals)
        };
        assert_eq!(read(0), ("ODD", 6));
        assert_eq!([1, 2, 4, 5, 6].map(read), [("", 18); 5]);
        // The huge symbol repeats a padded word, and is cut after 64 bytes.
        assert_eq!(read(3), (&*format!("ODD{}ODD", "\u{fffd}".repeat(29)), 6));
        assert_eq!([7, 8].map(read), [("\u{fffd}[2J\u{fffd}", 24), ("FINE", 0)]);
    }
}

#[tokio::test]
async fn a_thin_pool_is_picked_up_when_it_grows() {
    let chain = Chain::with_market(3).await.unwrap();
    let deep = addresses(&chain.market().await.unwrap());
    // Neither token is the one in which liquidity is valued.
    let (uni, dai) = (chain.token("UNI").unwrap(), chain.token("DAI").unwrap());
    let sides = [(&uni, 3500.0), (&dai, 28_000.0)];
    let pair = chain.add_pool(PoolSpec::uniswap_v2(sides)).await.unwrap();
    let ranges = chain.add_pool(PoolSpec::uniswap_v3(3000, sides)).await.unwrap();
    let mut settings = settings(&chain, chain.ws_url());
    settings.ingest.min_liquidity = 10.0;
    let mut watch = Watch::start(settings).await;
    assert_eq!(addresses(&watch.market), deep);

    chain.perform(Action::AddLiquidity { pool: pair, ppm: 500_000 }).await.unwrap();
    let (lower, upper, liquidity) = (-60_000, 60_000, 10_u128.pow(22));
    chain.perform(Action::Mint { pool: ranges, lower, upper, liquidity }).await.unwrap();
    watch.check(&chain).await;
}

#[tokio::test]
async fn a_tick_window_follows_the_price_and_widens_for_a_plan() {
    let chain = Chain::with_market(4).await.unwrap();
    let mut settings = settings(&chain, chain.ws_url());
    settings.ingest.tick_window = TickWindow::Words(1);
    let mut watch = Watch::start(settings).await;
    let pool = pool_of(&watch.market, "Uniswap v3 0.01%");
    let (token_in, token_out) = (pool.tokens[0], pool.tokens[1]);
    let window = |market: &Market| match &market.pool(&pool.address).unwrap().state {
        PoolState::UniswapV3(state) => state.tick_range.unwrap(),
        _ => unreachable!(),
    };
    let first = window(&watch.market);
    assert_eq!(first[1] - first[0] + 1, 3 * 256);

    let edge = pool.quote(0, 1, U256::ONE << 100).unwrap().amount_in;
    let (windows, hash) = (watch.feed.windows(), watch.tip.hash);
    let small = [(pool.address, token_in, edge / U256::from(100))];
    assert_eq!(windows.widen(&watch.market, hash, small).await, None);
    let wider = windows.widen(&watch.market, hash, [(pool.address, token_in, edge)]).await;
    watch.market.apply(&wider.unwrap());
    let (second, amount) = (window(&watch.market), edge + edge / U256::from(4));
    let quote = watch.market.pool(&pool.address).unwrap().quote(0, 1, amount).unwrap();
    let real = chain.quote(pool.address, token_in, token_out, amount).await.unwrap();
    assert_eq!((quote.amount_in, quote.amount_out), real);
    chain.mine().await.unwrap();
    watch.check(&chain).await;
    assert_eq!(window(&watch.market), second);

    let plunge = Action::Push { pool: pool.address, token_in, token_out, ppm: 300_000 };
    chain.perform(plunge).await.unwrap();
    watch.check(&chain).await;
    assert!(window(&watch.market)[0] < second[0]);
}
