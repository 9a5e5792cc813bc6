//! What a selection could gain from.
//!
//! An *augmenting path* has up to three swaps. It leads from one of the selection's tokens to
//! another, through tokens that are new to it. Those of the empty selection are a cycle bot's
//! cycles.

use smallvec::SmallVec;

use super::moves::{Action, Mobius, Move};
use super::region::{Edge, Region};
use super::sensitivity::{Sensitivity, ends};

/// An edge between the selection and a token outside it, with the selection's end in value.
#[derive(Clone, Copy)]
struct BoundaryEdge<'a> {
    edge: &'a Edge,
    curve: Mobius,
    token: u32,
    resistance: f64,
}

type BoundaryEdges<'a> = SmallVec<[BoundaryEdge<'a>; 2]>;

/// For each edge, the best augmenting path through it, if that gains more than its gas at `price`.
pub(super) fn augmenting_paths(
    sensitivity: &Sensitivity,
    region: &Region,
    price: f64,
) -> Vec<Move> {
    let edges = region.edges_after(sensitivity.flows.iter().map(|&(flow, _)| flow));
    let mut found = Vec::new();
    let mut consider = |path: &[&Edge]| found.extend(augmenting_path(sensitivity, path, price));
    // For each token outside, the boundary edges to it and from it.
    let mut boundary = vec![<[BoundaryEdges; 2]>::default(); region.tokens.len()];
    let mut middles = Vec::new();
    let inside = |&token: &u32| Some((sensitivity.price(token)?, sensitivity.to_ground(token)));
    let insiders: Vec<_> = region.tokens.iter().map(inside).collect();
    for edge in edges.iter() {
        let [from, to] = [&insiders[edge.places[0] as usize], &insiders[edge.places[1] as usize]];
        let (side, curve, resistance) = match (*from, *to) {
            (Some((paid, _)), Some((taken, _))) => {
                if edge.curve.rate * taken > paid && !sensitivity.has(edge.leg) {
                    consider(&[edge]);
                }
                continue;
            }
            (None, None) => {
                middles.push(edge);
                continue;
            }
            (Some((paid, held)), None) => (0, Mobius::scale(1.0 / paid).then(edge.curve), held),
            (None, Some((taken, held))) => (1, edge.curve.then(Mobius::scale(taken)), held),
        };
        let crossing = BoundaryEdge { edge, curve, token: edge.leg.tokens[side], resistance };
        offer(&mut boundary[edge.places[1 - side] as usize][side], crossing);
    }

    for [firsts, lasts] in &boundary {
        for first in firsts {
            if let Some([first, last]) =
                best_pair(std::slice::from_ref(first), Mobius::scale(1.0), lasts, price)
            {
                consider(&[first, last]);
            }
        }
    }
    for middle in middles {
        let firsts = &boundary[middle.places[0] as usize][0];
        let lasts = &boundary[middle.places[1] as usize][1];
        if let Some([first, last]) = best_pair(firsts, middle.curve, lasts, price) {
            consider(&[first, middle, last]);
        }
    }
    found
}

/// Keeps only boundary edges that no other beats in every respect, the best rate first.
fn offer<'a>(boundary: &mut BoundaryEdges<'a>, crossing: BoundaryEdge<'a>) {
    let beats = |a: &BoundaryEdge, b: &BoundaryEdge| {
        let is_cheaper = a.curve.rate >= b.curve.rate && a.edge.gas <= b.edge.gas;
        is_cheaper && a.curve.slope <= b.curve.slope && a.resistance <= b.resistance
    };
    if !boundary.iter().any(|held| beats(held, &crossing)) {
        boundary.retain(|held| !beats(&crossing, held));
        boundary.insert(
            boundary.partition_point(|held| held.curve.rate >= crossing.curve.rate),
            crossing,
        );
    }
}

fn best_pair<'a>(
    firsts: &[BoundaryEdge<'a>],
    middle: Mobius,
    lasts: &[BoundaryEdge<'a>],
    price: f64,
) -> Option<[&'a Edge; 2]> {
    let (mut best, mut most) = (None, 0.0);
    let best_last = lasts.first()?.curve.rate;
    for first in firsts.iter().take_while(|first| first.curve.rate * middle.rate * best_last > 1.0)
    {
        // A curve gains at most (rate − 1)² / (4 · slope), which needs no root or division.
        let gains_under =
            |Mobius { rate, slope }, gain: f64| (rate - 1.0).powi(2) <= 4.0 * slope * gain;
        let onward = first.curve.then(middle);
        if gains_under(onward.then(Mobius::scale(best_last)), price * first.edge.gas as f64 + most)
        {
            continue;
        }
        for last in lasts.iter().take_while(|last| onward.rate * last.curve.rate > 1.0) {
            let cost = price * (first.edge.gas as f64 + last.edge.gas as f64);
            if gains_under(onward.then(last.curve), cost + most) {
                continue;
            }
            let through = |end: &BoundaryEdge| {
                Mobius::through(if first.token == last.token { 0.0 } else { end.resistance })
            };
            let gain = through(first).then(onward).then(last.curve).then(through(last)).gain();
            let net = gain - cost;
            if net > most {
                (best, most) = (Some([first.edge, last.edge]), net);
            }
        }
    }
    best
}

fn augmenting_path(sensitivity: &Sensitivity, path: &[&Edge], price: f64) -> Option<Move> {
    let tokens = [path.first()?.leg.tokens[0], path.last()?.leg.tokens[1]];
    let start = Mobius::scale(1.0 / sensitivity.price(tokens[0])?);
    let curve = path.iter().fold(start, |curve, edge| curve.then(edge.curve));
    let curve = curve.then(Mobius::scale(sensitivity.price(tokens[1])?));
    let gas: f64 = path.iter().map(|edge| edge.gas as f64).sum();
    // Two swaps in a row with one market give less than one.
    let turns_back = path.windows(2).any(|pair| pair[0].leg.market == pair[1].leg.market);
    if curve.gain() <= price * gas || turns_back || !sensitivity.may_join(tokens) {
        return None;
    }
    let resistances = sensitivity.resistances(tokens);
    let whole = Mobius::through(resistances[0]).then(curve).then(Mobius::through(resistances[1]));
    let (legs, ends) =
        (path.iter().map(|edge| edge.leg).collect(), ends(tokens, whole.best(), resistances));
    (whole.gain() > price * gas).then(|| Move {
        legs,
        action: Action::Add,
        gain: whole.gain(),
        gas,
        ends,
    })
}
