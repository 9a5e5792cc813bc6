//! Moves prices to where they make [the bound](super::bound) least.
//!
//! Every market is taken for a constant product here. That can only loosen the bound, which is
//! computed afterwards from the true markets.

use std::ops::Range;

use alloy_primitives::map::HashMap;
use walras_core::market::Envelope;

use super::region::{ROOT, Region, gas_and_tolls};
use crate::execution::GasModel;
use crate::links::Links;
use crate::optimum::Optimum;
use crate::task::Task;

/// How often the range of one price is halved.
const HALVINGS: usize = 10;
/// In a whole market, a token with more links keeps its price, which many markets hold in place.
const MOST_LINKS: usize = 48;

/// A link, as one of its tokens sees it.
#[derive(Clone, Copy)]
struct Spoke {
    /// The token at its other end.
    far: u32,
    /// For selling the token, and for buying it.
    envelopes: [Envelope; 2],
    tolls: [f64; 2],
}

/// A pool's offer to buy a token or to sell it. Prices are square roots.
#[derive(Clone, Copy)]
struct Offer {
    /// The price from which the swap pays its gas.
    pays_at: f64,
    /// The price from which it gains at all.
    trades_at: f64,
    depth: f64,
}

/// New prices for those of these tokens that may move, when gas is worth `price`.
pub(super) fn in_market(
    task: Task,
    links: &Links,
    optimum: &Optimum,
    tokens: impl Iterator<Item = u32>,
    price: f64,
) -> HashMap<u32, f64> {
    let Task { graph, goal, request, .. } = task;
    let (mut movable, mut places) = (Vec::new(), HashMap::<u32, u32>::default());
    for token in tokens.filter(|&token| token != goal.root) {
        let (home, away) = links.of_token(token);
        let is_plain = goal.value(token) == 0.0 && goal.holding(token).is_zero();
        if is_plain && home.len() + away.len() <= MOST_LINKS {
            places.entry(token).or_insert_with(|| {
                movable.push((token, home, away));
                movable.len() as u32 - 1
            });
        }
    }
    // The links lie far apart in memory. A loop that only copies them lets the reads overlap.
    let (mut spokes, mut starts) = (Vec::with_capacity(4 * movable.len()), vec![0]);
    for &(token, home, away) in &movable {
        spokes.extend(home.iter().chain(away).map(|&link| {
            let link = links.get(link);
            let (near, fares) = (link.side(token), gas_and_tolls(graph, request, link));
            Spoke {
                far: link.tokens[1 - near],
                envelopes: [link.envelopes[near], link.envelopes[1 - near]],
                tolls: [fares[near].1, fares[1 - near].1],
            }
        }));
        starts.push(spokes.len());
    }
    let sqrt_price = |token| optimum.price(token).sqrt();
    let mut sqrt_prices: Vec<_> = movable.iter().map(|&(token, ..)| sqrt_price(token)).collect();
    for Spoke { far, .. } in &mut spokes {
        *far = places.get(far).copied().unwrap_or_else(|| {
            sqrt_prices.push(sqrt_price(*far));
            sqrt_prices.len() as u32 - 1
        });
    }
    let spokes_of = |place: usize| spokes[starts[place]..starts[place + 1]].iter().copied();
    lower(0..movable.len(), spokes_of, &mut sqrt_prices, toll_rate(&request.gas_model, price));
    let moved = movable.iter().zip(sqrt_prices).filter(|(it, new)| *new != sqrt_price(it.0));
    moved.map(|(&(token, ..), new)| (token, new * new)).collect()
}

/// The square roots of the prices of all of a region's tokens, from those of some.
pub(super) fn in_region(region: &Region, known: &[f64], price: f64) -> Vec<f64> {
    let mut sqrt_prices = known.to_vec();
    sqrt_prices.resize(region.tokens.len(), 0.0);
    let spokes_of = |token: usize| {
        region.leaving(token as u32).map(|(number, sale)| Spoke {
            far: sale.to,
            envelopes: [number, number ^ 1].map(|arc| region.link(arc).envelopes[arc as usize % 2]),
            tolls: [sale.toll, region.arc(number ^ 1).toll],
        })
    };
    let movable = ROOT as usize + 1..region.tokens.len();
    lower(movable, spokes_of, &mut sqrt_prices, toll_rate(&region.request.gas_model, price));
    sqrt_prices
}

/// What a unit of toll costs. Tolls count a swap's typical gas, and the bound only its least.
fn toll_rate(model: &GasModel, price: f64) -> f64 {
    (price * model.least_floor() as f64 / model.least() as f64).sqrt()
}

/// Moves each of these tokens' prices to where its markets net least, in two sweeps. A token whose
/// `sqrt_price` is 0 gets its first price from those of its neighbours that have one.
fn lower<Spokes: Iterator<Item = Spoke>>(
    movable: Range<usize>,
    spokes_of: impl Fn(usize) -> Spokes,
    sqrt_prices: &mut [f64],
    toll_rate: f64,
) {
    let (mut bids, mut asks) = (Vec::new(), Vec::new());
    // A token among fixed prices is at its best after the first sweep.
    let has_movable_neighbour =
        |&token: &usize| spokes_of(token).any(|spoke| movable.contains(&(spoke.far as usize)));
    for token in movable.clone().chain(movable.clone().filter(has_movable_neighbour)) {
        bids.clear();
        asks.clear();
        for Spoke { far, envelopes: [sale, purchase], tolls } in spokes_of(token) {
            let other = sqrt_prices[far as usize];
            if other > 0.0 && sale.sqrt_rate > 0.0 {
                bids.push(Offer {
                    pays_at: sale.sqrt_rate * other - toll_rate * tolls[0],
                    trades_at: sale.sqrt_rate * other,
                    depth: 1.0 / sale.slope,
                });
            }
            if other > 0.0 && purchase.sqrt_rate > 0.0 {
                asks.push(Offer {
                    pays_at: (other + toll_rate * tolls[1]) / purchase.sqrt_rate,
                    trades_at: other / purchase.sqrt_rate,
                    depth: purchase.sqrt_rate * purchase.sqrt_rate / purchase.slope,
                });
            }
        }
        sqrt_prices[token] = least_net_at(&mut bids, &mut asks, sqrt_prices[token]);
    }
}

/// The price at which these offers net least. If there are many, it is the nearest to `now`.
fn least_net_at(bids: &mut Vec<Offer>, asks: &mut Vec<Offer>, now: f64) -> f64 {
    let bid = bids.iter().map(|offer| offer.pays_at).fold(0.0, f64::max);
    let ask = asks.iter().map(|offer| offer.pays_at).fold(f64::INFINITY, f64::min);
    if bid <= ask {
        let deepest = || bids.iter().chain(&*asks).max_by(|a, b| a.depth.total_cmp(&b.depth));
        let now = if now > 0.0 { now } else { deepest().map_or(0.0, |offer| offer.trades_at) };
        return now.clamp(bid, ask);
    }
    bids.retain(|offer| offer.pays_at > ask);
    asks.retain(|offer| offer.pays_at < bid);
    if let ([a], [b]) = (&bids[..], &asks[..]) {
        // Both pay throughout the range, so their net is one parabola.
        let vertex = (a.depth * a.trades_at + b.depth * b.trades_at) / (a.depth + b.depth);
        return vertex.max(ask).min(bid);
    }
    let paying = |at: f64| {
        let bids = bids.iter().filter(move |offer| offer.pays_at > at);
        bids.chain(asks.iter().filter(move |offer| offer.pays_at < at))
    };
    let mut ends = [ask, bid];
    for _ in 0..HALVINGS {
        let middle = (ends[0] * ends[1]).sqrt();
        let slope: f64 = paying(middle).map(|it| it.depth * (middle - it.trades_at)).sum();
        ends[usize::from(slope > 0.0)] = middle;
    }
    // The least is often at a kink, with one side far steeper than the other.
    let net = |at: f64| -> f64 {
        let gain = |offer: &Offer, at: f64| offer.depth * (at - offer.trades_at).powi(2);
        paying(at).map(|offer| gain(offer, at) - gain(offer, offer.pays_at)).sum()
    };
    if net(ends[0]) < net(ends[1]) { ends[0] } else { ends[1] }
}
