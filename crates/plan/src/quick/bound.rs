//! A proven bound on the net of every plan.
//!
//! At any prices, a plan's gross profit is at most the sum of what its markets could gain, and each
//! of them takes some gas. So no plan nets more than the sum of gain less gas, over the markets for
//! which that is positive. Any prices give a true bound, and each token's is moved to where it
//! makes the bound least.

use alloy_primitives::map::HashSet;
use smallvec::SmallVec;
use walras_core::market::AnyMarket;

use super::region::Region;
use super::repricing;
use crate::graph::Tokens;
use crate::links::Links;
use crate::optimum::Optimum;
use crate::task::Task;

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
    let Task { graph, request, .. } = task;
    let least = task.gas_price() * request.gas_model.least_floor() as f64;
    let floor = |market| links.protocol(market).map_or(0, |it| request.gas_model.floor(it)) as f64;
    // What the solver's bound holds beyond the gains of its trades stays in this one.
    let (mut rest, mut hot) = (optimum.report.upper_bound, Vec::new());
    for (market, gain) in optimum.current_gains().filter(|&(_, gain)| gain > 0.0) {
        rest -= gain;
        hot.extend((gain > least).then(|| (market, gain, floor(market))));
    }
    let (price, charged) = charge(task, &mut hot);

    let tokens = hot.iter().flat_map(|&(market, ..)| graph.tokens(market)).copied();
    let moved = repricing::in_market(task, links, optimum, tokens, price);
    let mut touched: Vec<_> = moved.keys().flat_map(|&it| graph.touching(it)).copied().collect();
    touched.retain(|&market| optimum.is_live(market));
    touched.sort_unstable();
    touched.dedup();

    let new_price = |token: &u32| moved.get(token).copied().unwrap_or(optimum.price(*token));
    // Looking the markets up in a loop of its own lets the reads from memory overlap.
    let markets: Vec<_> =
        touched.iter().map(|&it| (graph.model(it), graph.tokens(it), price * floor(it))).collect();
    let net = |(model, tokens, cost): (_, &[u32], f64)| {
        (gain(model, tokens.iter().map(new_price)) - cost).max(0.0)
    };
    // Before the move, only the hot markets netted anything.
    let before = hot.iter().filter(|(market, ..)| touched.binary_search(market).is_ok());
    let before: f64 = before.map(|&(_, gain, gas)| gain - price * gas).sum();
    let change = markets.into_iter().map(net).sum::<f64>() - before;
    finish(task, optimum.report.upper_bound, rest + charged + change.min(0.0)).net
}

/// The bounds for the pools and tokens of a region, from the square roots of the prices of some of
/// its tokens.
pub(super) fn of_region(task: Task, region: &Region, known: &[f64]) -> Bounds {
    let sqrt_prices = repricing::in_region(region, known, task.gas_price());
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
