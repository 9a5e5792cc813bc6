//! What a selection could do without: swaps, for nothing or for others, and their last ticks.

use smallvec::SmallVec;
use walras_core::market::Envelope;

use super::estimate::chain;
use super::leg::Leg;
use super::moves::{Action, End, Move, Path, ends};
use super::region::{Arc, ROOT, Region};
use super::selection::{Selection, rounding};

/// A run of swaps whose inner tokens are in no other.
struct Chain {
    first: u32,
    tokens: [u32; 2],
    /// What it is paid and what it pays, in raw units.
    amounts: [f64; 2],
    gain: f64,
    gas: f64,
    conductance: f64,
}

/// The swap that spends a token, if it is inside a chain.
#[inline]
fn onward(selection: &Selection, token: u32) -> Option<&Leg> {
    let used = selection.uses[token as usize];
    (token != ROOT && used.legs == [1, 1]).then(|| &selection.legs[used.spender as usize])
}

#[inline]
fn chains(region: &Region, selection: &Selection) -> impl Iterator<Item = Chain> {
    let onward = |token| onward(selection, token);
    let firsts =
        selection.legs.iter().filter(move |leg| onward(region.arc(leg.arc).from).is_none());
    firsts.map(move |first| {
        let (mut gain, mut gas, mut resistance, mut last) = (0.0, 0.0, 0.0, first);
        for leg in std::iter::successors(Some(first), |leg| onward(region.arc(leg.arc).to)) {
            gain += leg.gain
                - rounding(leg.amounts[1], leg.gain, selection.sqrt_price(region.arc(leg.arc).to));
            (gas, resistance, last) = (gas + leg.gas, resistance + 1.0 / leg.conductance, leg);
        }
        let tokens = [region.arc(first.arc).from, region.arc(last.arc).to];
        let amounts = [first.amounts[0], last.amounts[1]];
        Chain { first: first.arc, tokens, amounts, gain, gas, conductance: 1.0 / resistance }
    })
}

/// A drop for each chain, and for each part, that loses less than its gas costs at `price`.
pub(super) fn drops(region: &Region, selection: &Selection, price: f64, moves: &mut Vec<Move>) {
    let mut count = 0;
    for Chain { first, tokens, amounts, gain, gas, conductance } in chains(region, selection) {
        count += 1;
        if gain < price * gas {
            // The chain is in parallel with the rest, which must then carry its flow.
            let value = |side: usize| amounts[side] * selection.sqrt_price(tokens[side]).powi(2);
            let (currents, rest) =
                ([value(0), -value(1)], selection.port(tokens).without(conductance));
            let (loss, ends) =
                (gain + rest.cost(currents), ends(tokens, currents, rest.voltages(currents)));
            let drop = Move { action: Action::Drop(first), gain: -loss, gas: -gas, ends };
            moves.extend((loss < price * gas).then_some(drop));
        }
    }
    if count > 1 {
        parts(region, selection, price, moves);
    }
}

/// For each swap, and each two in a chain, the single swaps that may carry that flow for less gas,
/// and net more.
pub(super) fn shortcuts(region: &Region, selection: &Selection, price: f64, moves: &mut Vec<Move>) {
    let cheapest = region.request.gas_model.least() as f64;
    let spans = selection.legs.iter().flat_map(|first| {
        let second = onward(selection, region.arc(first.arc).to)
            .map(|last| (first, last, first.gas + last.gas));
        second.into_iter().chain((first.gas > cheapest).then_some((first, first, first.gas)))
    });
    for (first, last, gas) in spans.filter(|(first, last, _)| !first.is_joint && !last.is_joint) {
        let tokens = [region.arc(first.arc).from, region.arc(last.arc).to];
        let amounts = [first.amounts[0], last.amounts[1]];
        // The profit token has the most arcs by far.
        let is_reversed = tokens[0] == ROOT;
        let [near, far] = if is_reversed { [tokens[1], tokens[0]] } else { tokens };
        let direct =
            region.leaving(near).filter(|(_, arc)| arc.to == far).take_while(|_| near != far);
        for number in direct.map(|(number, _)| number ^ u32::from(is_reversed)) {
            let Arc { envelope: Envelope { sqrt_rate, slope }, gas: own, .. } = *region.arc(number);
            let ratio = (1.0 + slope * amounts[0]) / sqrt_rate;
            let pays = |taken: f64, own: f64| {
                let gain = (taken - amounts[1]) * selection.sqrt_price(tokens[1]).powi(2);
                (own < gas && gain > price * (own - gas)).then_some((gain, own - gas))
            };
            let is_used = |leg: &Leg| region.link(leg.arc).market == region.link(number).market;
            if pays(sqrt_rate * amounts[0] / ratio, own).is_none()
                || selection.legs.iter().any(is_used)
            {
                continue;
            }
            // The pool itself gives no more than its tangent at that price does.
            let best = region.respond(number, ratio);
            let taken = best.taken + (amounts[0] - best.paid) / (ratio * ratio);
            let own = region.gas(number, region.effort(number, amounts[0], ratio));
            let Some((gain, gas)) = pays(taken, own).filter(|_| best.paid > 0.5 * amounts[0])
            else {
                continue;
            };
            let ends = ends(tokens, [1e100; 2], [1.0; 2]);
            moves.push(Move { action: Action::Shortcut([number, first.arc]), gain, gas, ends });
        }
    }
}

/// For each two swaps in a chain, the best two others that would carry that flow through another of
/// the selection's tokens, if they may give more. Neither of those is an augmenting path that
/// gains.
pub(super) fn detours(region: &Region, selection: &Selection, moves: &mut Vec<Move>) {
    for first in &selection.legs {
        let Some(last) = onward(selection, region.arc(first.arc).to) else { continue };
        let tokens = [region.arc(first.arc).from, region.arc(last.arc).to];
        let is_reversed = tokens[0] == ROOT;
        let [near, far] = if is_reversed { [tokens[1], tokens[0]] } else { tokens };
        let is_other = |token: u32| {
            ![ROOT, far, region.arc(first.arc).to].contains(&token)
                && selection.sqrt_price(token) > 0.0
        };
        let mut best = (last.amounts[1], None);
        for (one, arc) in region.leaving(near).filter(|(_, arc)| near != far && is_other(arc.to)) {
            for (two, _) in region.leaving(arc.to).filter(|(_, next)| next.to == far) {
                let arcs = if is_reversed { [two ^ 1, one ^ 1] } else { [one, two] };
                let Envelope { sqrt_rate, slope } =
                    chain(region.arc(arcs[0]).envelope, region.arc(arcs[1]).envelope);
                let taken =
                    sqrt_rate * sqrt_rate * first.amounts[0] / (1.0 + slope * first.amounts[0]);
                let is_plain = arcs.iter().all(|&arc| !region.link(arc).is_shared);
                best = if taken > best.0 && is_plain { (taken, Some(arcs)) } else { best };
            }
        }
        moves.extend(best.1.map(|arcs| Move {
            action: Action::Add(arcs.into_iter().fold(Path::default(), Path::then)),
            gain: (best.0 - last.amounts[1]) * selection.sqrt_price(tokens[1]).powi(2),
            gas: 0.0,
            ends: ends(tokens, [0.0; 2], [0.0; 2]),
        }));
    }
}

fn parts(region: &Region, selection: &Selection, price: f64, moves: &mut Vec<Move>) {
    let mut parts =
        SmallVec::<[(u32, f64, f64); 16]>::from_elem((0, 0.0, 0.0), selection.tokens().count());
    for leg in &selection.legs {
        let (arc, gain, gas) = &mut parts[selection.part(region, leg)];
        (*arc, *gain, *gas) = (leg.arc, *gain + leg.gain, *gas + leg.gas);
    }
    for (arc, gain, gas) in parts.into_iter().filter(|(_, gain, gas)| *gain < price * gas) {
        let ends = [End { token: region.arc(arc).from, volume: 1.0, shift: 1.0 }; 2];
        moves.push(Move { action: Action::DropPart(arc), gain: -gain, gas: -gas, ends });
    }
}

/// For each swap that crosses ticks or is cut short, the place to stop that nets most at `price`,
/// if that is another. Each tick costs gas that the convex problem does not see, and so does each
/// further swap with a pool that takes only so much at once.
pub(super) fn limits(region: &Region, selection: &Selection, price: f64, moves: &mut Vec<Move>) {
    let has_steps = |leg: &&Leg| !leg.is_joint && (leg.is_at_limit || leg.effort.steps() > 0);
    for leg in selection.legs.iter().filter(has_steps) {
        let (arc, Some((venue, positions))) = (region.arc(leg.arc), region.venue(leg.arc)) else {
            continue;
        };
        let tokens = [arc.from, arc.to];
        let prices = tokens.map(|token| selection.sqrt_price(token).powi(2));
        let rest = selection.port(tokens).without(leg.conductance);
        let steps = leg.effort.steps();
        let mut best = None::<Move>;
        let points =
            venue.breakpoints(positions, if leg.is_at_limit { 2 * steps + 2 } else { steps });
        for point in points {
            let gas = region.gas(leg.arc, point.effort) - leg.gas;
            let more = [0, 1].map(|side| (point.amounts[side] - leg.amounts[side]) * prices[side]);
            let currents = [-more[0], more[1]];
            let gain = if gas < 0.0 {
                // At worst, what the swap no longer takes is lost.
                (more[1] - more[0] - rest.cost(currents)).max(more[1])
            } else if gas > 0.0 && leg.is_at_limit {
                // The swap may end anywhere before the point. Its rate falls evenly on the way.
                let ratio = (prices[1] / prices[0]).sqrt();
                let free = region.respond(leg.arc, ratio);
                let to = [free.paid.min(point.amounts[0]), free.taken.min(point.amounts[1])];
                let more = [0, 1].map(|side| (to[side] - leg.amounts[side]) * prices[side]);
                let (own, cost) = (more[1] - more[0], rest.cost([-more[0], more[1]]));
                if free.paid > point.amounts[0] && own > 2.0 * cost {
                    own - cost
                } else {
                    own * own / (own + cost)
                }
            } else {
                continue;
            };
            if gain - price * gas > best.map_or(0.0, |best| best.net(price)) {
                let ends = ends(tokens, currents, rest.voltages(currents));
                best = Some(Move { action: Action::Limit(leg.arc, point), gain, gas, ends });
            }
        }
        moves.extend(best);
    }
}
