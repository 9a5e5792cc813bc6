//! What a path would add to a selection.

use walras_core::market::Envelope;

use super::circuit::Port;
use super::joint::saving;
use super::moves::{Action, LONGEST, Move, Path, ends};
use super::region::Region;
use super::selection::{Selection, rounding};

/// How often a path is sized, each time on constant products that are fitted to its pools at the
/// last size.
const FITS: usize = 4;

/// A fit is done once it changes the gain by less than this share.
const SETTLED: f64 = 0.02;

/// The two tokens between which a path runs.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) tokens: [u32; 2],
    /// The square roots of their prices, and how those answer a flow.
    pub(super) sqrt_prices: [f64; 2],
    pub(super) port: Port,
}

/// Swaps one after another.
#[inline]
pub(super) fn chain(first: Envelope, next: Envelope) -> Envelope {
    let slope = first.slope + first.sqrt_rate * first.sqrt_rate * next.slope;
    Envelope { sqrt_rate: first.sqrt_rate * next.sqrt_rate, slope }
}

/// The move that adds a path, if its first swaps may pay for their gas at `price`.
pub(super) fn estimate(
    region: &Region,
    selection: &Selection,
    mut path: Path,
    span: Span,
    price: f64,
) -> Option<Move> {
    let length = path.arcs().len();
    let (mut curves, mut dilutions) = ([Envelope::default(); LONGEST], [1.0; LONGEST]);
    let (mut gas, mut is_exact) = (0.0, true);
    for (at, &arc) in path.arcs().iter().enumerate() {
        let market = region.link(arc).market;
        let meets = |&other: &u32| {
            region.link(other).market == market || region.arc(other).to == region.arc(arc).to
        };
        if path.arcs()[..at].iter().any(meets) {
            return None;
        }
        (curves[at], gas) = (region.arc(arc).envelope, gas + region.arc(arc).gas);
        is_exact &= region.arc(arc).is_product;
        if region.link(arc).is_shared
            && let Some(dilution) = dilution(region, selection, arc)?
        {
            (dilutions[at], gas) = (dilution, gas - saving(region, arc));
            curves[at].sqrt_rate *= dilution;
        }
    }

    let (mut fit, mut paid) = (0, [0.0; LONGEST]);
    loop {
        let whole = curves[1..length].iter().copied().fold(curves[0], chain);
        let direction = [-span.sqrt_prices[0], whole.sqrt_rate * span.sqrt_prices[1]];
        let (excess, give) = (direction[0] + direction[1], span.port.cost(direction));
        let flow = excess / (whole.slope + give);
        let mut gain = excess * flow;
        // That is a bound only on the first curves, but the later ones are close.
        if !(excess > 0.0 && gain > price * gas) {
            return None;
        }
        let currents = direction.map(|share| share * flow);
        let voltages = span.port.voltages(currents);
        let first = span.sqrt_prices[0] * (1.0 - voltages[0]);
        let (mut sqrt_price, mut amount, mut bound) = (first, flow / first, give * flow * flow);
        let mut lost = 0.0;
        for at in 0..length {
            let (arc, curve) = (path.arcs()[at], &mut curves[at]);
            let ratio = (1.0 + curve.slope * amount) / curve.sqrt_rate;
            (paid[at], path.sqrt_prices[at]) = (amount, sqrt_price * ratio);
            amount *= curve.sqrt_rate / ratio;
            lost += rounding(
                amount,
                (amount * ratio * ratio - paid[at]) * sqrt_price * sqrt_price,
                sqrt_price * ratio,
            );
            if !is_exact {
                // The constant product that makes the pool's own best swap at these prices.
                let best = region.respond(arc, ratio * dilutions[at]);
                let taken = best.taken * dilutions[at] * dilutions[at];
                let own = taken * ratio * ratio - best.paid;
                if own > 0.0 && best.paid > 0.0 {
                    *curve = Envelope {
                        sqrt_rate: taken * ratio / best.paid,
                        slope: own / (best.paid * best.paid),
                    };
                    (bound, paid[at]) = (bound + own * sqrt_price * sqrt_price, best.paid);
                }
            }
            sqrt_price *= ratio;
        }
        fit += 1;
        if is_exact || fit == FITS || (bound - gain).abs() < SETTLED * gain {
            gain = if is_exact { gain } else { gain.min(bound) };
            gain -= lost;
            let mut sqrt_price = first;
            for (at, &arc) in path.arcs().iter().enumerate().filter(|_| !is_exact) {
                let effort =
                    region.effort(arc, paid[at], path.sqrt_prices[at] / sqrt_price * dilutions[at]);
                (gas, sqrt_price) =
                    (gas + region.gas(arc, effort) - region.arc(arc).gas, path.sqrt_prices[at]);
            }
            let ends = ends(span.tokens, currents, voltages);
            return Some(Move { action: Action::Add(path), gain, gas, ends });
        }
    }
}

/// For an arc of a market with many tokens: `None` if the selection's swaps with that market rule
/// it out, and else the factor by which they have changed the square root of its rate, if there are
/// any.
fn dilution(region: &Region, selection: &Selection, arc: u32) -> Option<Option<f64>> {
    let (link, own) = (region.link(arc), region.arc(arc));
    let mut legs = selection.legs.iter().filter(|leg| region.link(leg.arc).market == link.market);
    let Some(leg) = legs.next() else { return Some(None) };
    let joint = selection.joints.iter().find(|joint| joint.market == link.market);
    let other = region.arc(leg.arc);
    let received = |token: u32| match joint {
        Some(joint) => joint.received(token),
        None if token == other.from => Some(-leg.amounts[0]),
        None => (token == other.to).then_some(leg.amounts[1]),
    };
    let [given, taken] = [received(own.from), received(own.to)];
    // Among the tokens in use, the market trades freely already. Each of them keeps its direction.
    if given.and(taken).is_some() || given > Some(0.0) || taken.is_some_and(|taken| taken < 0.0) {
        return None;
    }
    let dilution = |side: usize, received: Option<f64>| {
        link.model.dilution(side ^ (arc as usize % 2), -received.unwrap_or(0.0))
    };
    Some(Some((dilution(1, taken) / dilution(0, given)).sqrt()))
}
