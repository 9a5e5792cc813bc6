//! What a selection could gain from.
//!
//! An *ear* is a path of up to three swaps from one of the selection's tokens to another, through
//! tokens that are new to it. The ears of the empty selection are a cycle bot's cycles.

use smallvec::SmallVec;

use super::moves::{Curve, Move};
use super::region::{Edge, Region};
use super::survey::{Survey, ends};

/// An edge between the selection and a token outside it, with the selection's end in value.
#[derive(Clone, Copy)]
struct Spur<'a> {
    edge: &'a Edge,
    curve: Curve,
    token: u32,
    resistance: f64,
}

type Spurs<'a> = SmallVec<[Spur<'a>; 2]>;

/// For each edge, the best ear through it, if that gains more than its gas at `price`.
pub(super) fn ears(survey: &Survey, region: &Region, price: f64) -> Vec<Move> {
    let mut found = Vec::new();
    let mut consider = |path: &[&Edge]| found.extend(ear(survey, path, price));
    // For each token outside, the spurs to it and from it.
    let mut spurs = vec![<[Spurs; 2]>::default(); region.tokens.len()];
    let mut middles = Vec::new();
    let inside = |&token: &u32| Some((survey.price(token)?, survey.to_ground(token)));
    let insiders: Vec<_> = region.tokens.iter().map(inside).collect();
    for edge in &region.edges {
        let [from, to] = edge.places.map(|place| insiders[place as usize]);
        let (side, curve, resistance) = match (from, to) {
            (Some((paid, _)), Some((taken, _))) => {
                if edge.curve.rate * taken > paid && !survey.has(edge.leg) {
                    consider(&[edge]);
                }
                continue;
            }
            (None, None) => {
                middles.push(edge);
                continue;
            }
            (Some((paid, held)), None) => (0, Curve::scale(1.0 / paid).then(edge.curve), held),
            (None, Some((taken, held))) => (1, edge.curve.then(Curve::scale(taken)), held),
        };
        let spur = Spur { edge, curve, token: edge.leg.tokens[side], resistance };
        offer(&mut spurs[edge.places[1 - side] as usize][side], spur);
    }

    for [firsts, lasts] in &spurs {
        for first in firsts {
            if let Some([first, last]) =
                best_pair(std::slice::from_ref(first), Curve::scale(1.0), lasts, price)
            {
                consider(&[first, last]);
            }
        }
    }
    for middle in middles {
        let [[firsts, _], [_, lasts]] = middle.places.map(|place| &spurs[place as usize]);
        if let Some([first, last]) = best_pair(firsts, middle.curve, lasts, price) {
            consider(&[first, middle, last]);
        }
    }
    found
}

/// Keeps only spurs that no other beats in every respect.
fn offer<'a>(spurs: &mut Spurs<'a>, spur: Spur<'a>) {
    let beats = |a: &Spur, b: &Spur| {
        let is_cheaper = a.curve.rate >= b.curve.rate && a.edge.gas <= b.edge.gas;
        is_cheaper && a.curve.slope <= b.curve.slope && a.resistance <= b.resistance
    };
    if !spurs.iter().any(|held| beats(held, &spur)) {
        spurs.retain(|held| !beats(&spur, held));
        spurs.push(spur);
    }
}

fn best_pair<'a>(
    firsts: &[Spur<'a>],
    middle: Curve,
    lasts: &[Spur<'a>],
    price: f64,
) -> Option<[&'a Edge; 2]> {
    let (mut best, mut most) = (None, 0.0);
    for first in firsts {
        let onward = first.curve.then(middle);
        for last in lasts.iter().filter(|last| onward.rate * last.curve.rate > 1.0) {
            let cost = price * (first.edge.gas as f64 + last.edge.gas as f64);
            // A curve gains at most (rate − 1)² / (4 · slope), which needs no root or division.
            let Curve { rate, slope } = onward.then(last.curve);
            if (rate - 1.0).powi(2) <= 4.0 * slope * (cost + most) {
                continue;
            }
            let through = |end: &Spur| {
                Curve::through(if first.token == last.token { 0.0 } else { end.resistance })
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

fn ear(survey: &Survey, path: &[&Edge], price: f64) -> Option<Move> {
    let tokens = [path.first()?.leg.tokens[0], path.last()?.leg.tokens[1]];
    let start = Curve::scale(1.0 / survey.price(tokens[0])?);
    let curve = path.iter().fold(start, |curve, edge| curve.then(edge.curve));
    let curve = curve.then(Curve::scale(survey.price(tokens[1])?));
    let gas: f64 = path.iter().map(|edge| edge.gas as f64).sum();
    if curve.gain() <= price * gas {
        return None;
    }
    let resistances = survey.resistances(tokens);
    let whole = Curve::through(resistances[0]).then(curve).then(Curve::through(resistances[1]));
    let (legs, ends) =
        (path.iter().map(|edge| edge.leg).collect(), ends(tokens, whole.best(), resistances));
    (whole.gain() > price * gas).then(|| Move {
        legs,
        is_drop: false,
        gain: whole.gain(),
        gas,
        ends,
    })
}
