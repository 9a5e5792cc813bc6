//! A proven bound on the net of every plan.
//!
//! At any prices, a plan's gross profit is at most the sum of what its markets could gain, and each
//! of them takes some gas. So no plan nets more than the sum of gain less gas, over the markets for
//! which that is positive. Any prices give a true bound, and each token's is moved to where it
//! makes the bound least.

use alloy_primitives::map::HashSet;
use smallvec::SmallVec;
use walras_core::market::AnyMarket;

use super::region::{ROOT, Region};
use crate::graph::Tokens;
use crate::links::Links;
use crate::optimum::Optimum;
use crate::task::Task;

/// How often each token's price is moved.
const SWEEPS: usize = 2;
/// How often the range of one price is halved.
const HALVINGS: usize = 10;
/// A token with more links keeps its price, which many markets hold in place.
const MOST_LINKS: usize = 48;
/// The share of the gross bound that is added for the rounding of floats.
const ROUNDING: f64 = 1e-9;

/// No plan earns more, before gas and after it.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    pub(crate) gross: f64,
    pub(crate) net: f64,
}

/// The bound for the whole market, from the prices of its gas-free optimum.
pub(crate) fn of_market(task: Task, links: &Links, optimum: &Optimum) -> f64 {
    let Task { graph, goal, request, .. } = task;
    let least = task.gas_price() * request.gas_model.least_floor() as f64;
    let protocol = |market| links.of_market(market).first().map(|&link| links.get(link).protocol);
    let floor =
        |market| protocol(market).map_or(0.0, |protocol| request.gas_model.floor(protocol) as f64);
    // What the solver's bound holds beyond the gains of its trades stays in this one.
    let (mut rest, mut hot) = (optimum.report.upper_bound, Vec::new());
    for (market, gain) in optimum.current_gains().filter(|&(_, gain)| gain > 0.0) {
        rest -= gain;
        hot.extend((gain > least).then(|| (market, gain, floor(market))));
    }
    let (price, charged) = charge(task, &mut hot);

    let mut region = Region::new(graph, links, request, goal.root);
    let is_free = |&token: &u32| {
        let (home, away) = links.of_token(token);
        let is_plain =
            token != goal.root && goal.value(token) == 0.0 && goal.holding(token).is_zero();
        is_plain && home.len() + away.len() <= MOST_LINKS
    };
    let tokens = hot.iter().flat_map(|&(market, ..)| graph.tokens(market)).copied();
    let movable: Vec<_> =
        tokens.filter(is_free).filter_map(|token| region.take_all(token)).collect();
    let mut sqrt_prices: Vec<_> =
        region.tokens.iter().map(|token| optimum.price(token.number).sqrt()).collect();
    lower(&region, &movable, &mut sqrt_prices, price);

    let moved_price = |token| match region.find(token) {
        Some(own) => sqrt_prices[own as usize].powi(2),
        None => optimum.price(token),
    };
    let mut seen = HashSet::<u32>::default();
    let touched =
        movable.iter().flat_map(|&own| graph.touching(region.tokens[own as usize].number));
    let mut change = 0.0;
    for &market in touched.filter(|&&market| optimum.is_live(market) && seen.insert(market)) {
        let (model, tokens, cost) =
            (graph.model(market), graph.tokens(market), price * floor(market));
        let after = gain(model, tokens.iter().map(|&token| moved_price(token)));
        change += (after - cost).max(0.0) - (optimum.current_gain(market) - cost).max(0.0);
    }
    finish(task, optimum.report.upper_bound, rest + charged + change.min(0.0)).net
}

/// The bounds for the pools and tokens of a region, from the square roots of the prices of some of
/// its tokens.
pub(super) fn of_region(task: Task, region: &Region, known: &[f64]) -> Bounds {
    let mut sqrt_prices = known.to_vec();
    sqrt_prices.resize(region.tokens.len(), 0.0);
    let movable: Vec<_> = (ROOT + 1..region.tokens.len() as u32).collect();
    lower(region, &movable, &mut sqrt_prices, task.gas_price());

    let mut seen = HashSet::<u32>::default();
    let mut gains = Vec::with_capacity(region.edges.len());
    for arc in (0..region.arcs.len() as u32).step_by(2) {
        let (link, ends) = (region.link(arc), [region.arc(arc).from, region.arc(arc).to]);
        let floor = task.request.gas_model.floor(link.protocol) as f64;
        let price = |own: u32| sqrt_prices[own as usize].powi(2);
        if !link.is_shared && !region.venue(arc).is_some_and(|(venue, _)| venue.is_generous()) {
            gains.push((link.market, gain(&link.model, ends.map(price).into_iter()), floor));
        } else if let Some((pool, _)) = region.pool(arc).filter(|_| seen.insert(link.market)) {
            let all = task.graph.tokens(link.market).iter().copied();
            let tokens: Tokens = all.filter(|&token| region.find(token).is_some()).collect();
            let prices = tokens.iter().filter_map(|&token| region.find(token)).map(price);
            let model = task.graph.bounding_model_of(pool, &tokens);
            gains.extend(model.map(|model| (link.market, gain(&model, prices), floor)));
        }
    }
    let gross = gains.iter().map(|&(_, gain, _)| gain).sum();
    finish(task, gross, charge(task, &mut gains).1)
}

/// What a market's best trade gains. If only some of its tokens have a price, all that it holds of
/// those is counted, which keeps the bound valid.
fn gain(model: &AnyMarket, prices: impl Iterator<Item = f64>) -> f64 {
    let prices: SmallVec<[f64; 8]> = prices.collect();
    let mut trade = SmallVec::<[f64; 8]>::from_elem(0.0, prices.len());
    if prices.iter().all(|price| price.is_normal()) {
        model.get().arbitrage(&prices, &mut trade);
    } else if prices.iter().any(|&price| price != 0.0) {
        let values = prices.iter().enumerate().map(|(asset, price)| price * most_out(model, asset));
        return values.sum();
    }
    prices.iter().zip(trade).map(|(price, amount)| price * amount).sum::<f64>().max(0.0)
}

/// All that a market could pay out of an asset.
fn most_out(model: &AnyMarket, asset: usize) -> f64 {
    let mut prices = SmallVec::<[f64; 8]>::from_elem(1e-140, model.get().assets());
    let mut trade = prices.clone();
    prices[asset] = 1e140;
    model.get().arbitrage(&prices, &mut trade);
    trade[asset]
}

/// Solves a fractional knapsack over markets, each given with its gain and its least gas. Returns
/// what gas is worth under the cap, and the most that the markets net. Only those that fit and pay
/// are kept.
fn charge(task: Task, markets: &mut Vec<(u32, f64, f64)>) -> (f64, f64) {
    let (price, mut room) = (task.gas_price(), task.request.gas_cap as f64);
    markets.retain(|&(_, gain, gas)| gain > price * gas);
    if markets.iter().map(|&(.., gas)| gas).sum::<f64>() > room {
        // A positive float's bits sort as it does.
        markets.sort_by_cached_key(|&(_, gain, gas)| !(gain / gas).to_bits());
    }
    let mut net = 0.0;
    for (place, &(_, gain, gas)) in markets.iter().enumerate() {
        net += (gain - price * gas) * (room / gas).min(1.0);
        room -= gas;
        if room < 0.0 {
            markets.truncate(place);
            return (gain / gas, net);
        }
    }
    (price, net)
}

/// The empty plan nets nothing, and any other pays for a transaction.
fn finish(task: Task, gross: f64, net: f64) -> Bounds {
    let transaction = task.request.gas_model.least_transaction(task.goal.values.is_none());
    let net = net + ROUNDING * gross - task.gas_price() * transaction as f64;
    // Gas may cost less than the rounding, so the ceiling allows for it too.
    let gross = (1.0 + ROUNDING) * gross;
    Bounds { gross, net: if net.is_nan() { gross } else { net.clamp(0.0, gross.max(0.0)) } }
}

/// Moves each of these tokens' prices to where its markets net least, if they are constant
/// products. A token whose `sqrt_price` is 0 gets its first price from those of its neighbours that
/// have one.
fn lower(region: &Region, movable: &[u32], sqrt_prices: &mut [f64], price: f64) {
    let model = &region.request.gas_model;
    let toll = (price * model.least_floor() as f64 / model.least() as f64).sqrt();
    // For each arc: the square root of the price from which it pays its gas, that from which it
    // trades at all, and its depth. Arcs that buy the token come first, and count prices downward.
    let mut sides = [Vec::<[f64; 3]>::new(), Vec::new()];
    for &token in (0..SWEEPS).flat_map(|_| movable) {
        sides.iter_mut().for_each(Vec::clear);
        for (number, sale) in
            region.leaving(token).filter(|(_, arc)| sqrt_prices[arc.to as usize] > 0.0)
        {
            let (other, purchase) = (sqrt_prices[sale.to as usize], region.arc(number ^ 1));
            let [sold, bought] =
                [number, number ^ 1].map(|arc| region.link(arc).envelopes[arc as usize % 2]);
            if sold.sqrt_rate > 0.0 {
                sides[0].push([
                    sold.sqrt_rate * other - toll * sale.toll,
                    sold.sqrt_rate * other,
                    1.0 / sold.slope,
                ]);
            }
            if bought.sqrt_rate > 0.0 {
                let depth = bought.sqrt_rate * bought.sqrt_rate / bought.slope;
                sides[1].push([
                    (other + toll * purchase.toll) / bought.sqrt_rate,
                    other / bought.sqrt_rate,
                    depth,
                ]);
            }
        }
        let bid = sides[0].iter().map(|side| side[0]).fold(0.0, f64::max);
        let ask = sides[1].iter().map(|side| side[0]).fold(f64::INFINITY, f64::min);
        let sqrt_price = &mut sqrt_prices[token as usize];
        if bid <= ask {
            let deepest = sides.iter().flatten().max_by(|a, b| a[2].total_cmp(&b[2]));
            *sqrt_price =
                if *sqrt_price > 0.0 { *sqrt_price } else { deepest.map_or(0.0, |side| side[1]) };
            *sqrt_price = sqrt_price.clamp(bid, ask);
            continue;
        }
        sides[0].retain(|side| side[0] > ask);
        sides[1].retain(|side| side[0] < bid);
        let mut ends = [ask, bid];
        for _ in 0..HALVINGS {
            let middle = (ends[0] * ends[1]).sqrt();
            let paying = sides[0]
                .iter()
                .filter(|it| it[0] > middle)
                .chain(sides[1].iter().filter(|it| it[0] < middle));
            let slope: f64 = paying.map(|[_, edge, depth]| depth * (middle - edge)).sum();
            ends[usize::from(slope > 0.0)] = middle;
        }
        // The least is often at a kink, with one side far steeper than the other.
        let net = |at: f64| -> f64 {
            let paying = sides[0]
                .iter()
                .filter(|it| it[0] > at)
                .chain(sides[1].iter().filter(|it| it[0] < at));
            paying
                .map(|[start, edge, depth]| depth * ((at - edge).powi(2) - (start - edge).powi(2)))
                .sum()
        };
        *sqrt_price = if net(ends[0]) < net(ends[1]) { ends[0] } else { ends[1] };
    }
}
