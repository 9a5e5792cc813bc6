//! What a selection could gain from.
//!
//! An *ear* is a path of up to three swaps from one of the selection's tokens to another, through
//! tokens that are new to it. The ears of the empty selection are a cycle bot's cycles.

use alloy_primitives::map::HashMap;
use smallvec::SmallVec;

use super::moves::{Curve, Move};
use super::region::Edge;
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
pub(super) fn ears(survey: &Survey, edges: &[Edge], price: f64) -> Vec<Move> {
    let mut found = Vec::new();
    let mut consider = |path: &[&Edge]| found.extend(ear(survey, path, price));
    // For each token outside, the spurs to it and from it.
    let mut spurs = HashMap::<u32, [Spurs; 2]>::default();
    let (mut outside, mut middles) = (Vec::new(), Vec::new());
    for edge in edges {
        let [from, to] = edge.leg.tokens;
        let (side, token, far, curve) = match (survey.price(from), survey.price(to)) {
            (Some(paid), Some(taken)) => {
                if edge.curve.rate * taken > paid && !survey.has(edge.leg) {
                    consider(&[edge]);
                }
                continue;
            }
            (None, None) => {
                middles.push(edge);
                continue;
            }
            (Some(paid), None) => (0, from, to, Curve::scale(1.0 / paid).then(edge.curve)),
            (None, Some(taken)) => (1, to, from, edge.curve.then(Curve::scale(taken))),
        };
        let lists = spurs.entry(far).or_insert_with(|| {
            outside.push(far);
            Default::default()
        });
        offer(&mut lists[side], Spur { edge, curve, token, resistance: survey.to_ground(token) });
    }

    for [firsts, lasts] in outside.iter().map(|token| &spurs[token]) {
        for first in firsts {
            if let Some([first, last]) =
                best_pair(std::slice::from_ref(first), Curve::scale(1.0), lasts, price)
            {
                consider(&[first, last]);
            }
        }
    }
    for middle in middles {
        let Some([firsts, _]) = spurs.get(&middle.leg.tokens[0]) else { continue };
        let Some([_, lasts]) = spurs.get(&middle.leg.tokens[1]) else { continue };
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
            let through = |end: &Spur| {
                Curve::through(if first.token == last.token { 0.0 } else { end.resistance })
            };
            let gain = through(first).then(onward).then(last.curve).then(through(last)).gain();
            let net = gain - price * (first.edge.gas as f64 + last.edge.gas as f64);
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
