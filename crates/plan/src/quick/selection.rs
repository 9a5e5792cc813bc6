//! A set of swaps at their best sizes.
//!
//! The unknowns are the square roots of the tokens' prices. In those, a constant product's best
//! trade is linear, and so is a v3 pool's between two ticks. One step of Newton's method therefore
//! solves most sets exactly.

use smallvec::SmallVec;
use walras_core::market::Response;

use super::circuit::{Circuit, GROUND, Port};
use super::joint::Joint;
use super::leg::Leg;
use super::region::{NONE, ROOT, Region};

/// A set that is not solved after this many evaluations is given up.
const MAX_EVALUATIONS: u32 = 200;

/// The share of its value that a solve may leave.
const TOLERANCE: f64 = 1e-12;

/// The most that one step may change the square root of a price by, as a share of it.
const LONGEST_STEP: f64 = 0.6;
/// A shorter step is rounding, and is not taken.
const LEAST_STEP: f64 = 1e-14;

/// A token of the region, as a selection uses it.
#[derive(Clone, Copy)]
pub(super) struct Use {
    /// How many legs spend it, and how many bring it.
    pub(super) legs: [u16; 2],
    /// One of those that spend it.
    pub(super) spender: u32,
    node: u32,
}

#[derive(Default)]
pub(super) struct Selection {
    pub(super) legs: Vec<Leg>,
    /// The square root of each token's price; 0 for a token that no leg trades.
    pub(super) sqrt_prices: Vec<f64>,
    pub(super) uses: Vec<Use>,
    /// Each node's token, with the square root of its price before the last step and that step.
    nodes: Vec<(u32, f64, f64)>,
    pub(super) joints: Vec<Joint>,
    circuit: Circuit,
    /// What the legs gain, less what whole amounts can be expected to lose, and that loss.
    pub(super) value: f64,
    pub(super) rounding: f64,
    pub(super) gas: f64,
}

/// About how much of its gain a swap loses by being paid whole units, whose price is
/// `sqrt_price²`. The fraction that is cut off need not be paid for either, so rounding mostly
/// hurts a swap that drains its pool.
#[inline]
pub(super) fn rounding(taken: f64, gain: f64, sqrt_price: f64) -> f64 {
    match taken {
        ..1.0 => taken * sqrt_price * sqrt_price,
        ..1e6 => gain * taken.fract() / taken,
        _ => 0.0,
    }
}

impl Selection {
    #[inline]
    pub(super) fn net(&self, price: f64) -> f64 {
        self.value - price * self.gas
    }

    /// Takes another's legs and prices, to be changed and solved.
    #[inline]
    pub(super) fn start_from(&mut self, other: &Self) {
        self.legs.clone_from(&other.legs);
        self.sqrt_prices.clone_from(&other.sqrt_prices);
    }

    /// Makes room for the tokens that the region has gained.
    #[inline]
    pub(super) fn cover(&mut self, region: &Region) {
        self.sqrt_prices.resize(region.tokens.len(), 0.0);
        self.sqrt_prices[ROOT as usize] = 1.0;
    }

    #[inline]
    pub(super) fn sqrt_price(&self, token: u32) -> f64 {
        self.sqrt_prices[token as usize]
    }

    /// The tokens that it trades, other than the profit token.
    pub(super) fn tokens(&self) -> impl Iterator<Item = u32> {
        self.nodes.iter().map(|&(token, ..)| token)
    }

    /// Says for each of the region's edges whether the selection has a leg on it.
    #[inline]
    pub(super) fn mark_edges(&self, region: &Region, is_used: &mut Vec<bool>) {
        is_used.clear();
        is_used.resize(region.edges.len(), false);
        self.legs.iter().for_each(|leg| is_used[leg.arc as usize / 2] = true);
    }

    /// How the prices of two of its tokens answer a surplus of either.
    #[inline]
    pub(super) fn port(&self, tokens: [u32; 2]) -> Port {
        self.circuit.port(tokens.map(|token| self.node(token)))
    }

    /// The number of the leg's connected part, which is less than the count of tokens. Legs that
    /// meet only at the profit token are in different parts.
    pub(super) fn part(&self, region: &Region, leg: &Leg) -> usize {
        let arc = region.arc(leg.arc);
        self.circuit.part(self.node(arc.from).min(self.node(arc.to))) as usize
    }

    /// The values that a leg is paid and pays.
    #[inline]
    pub(super) fn values(&self, region: &Region, leg: &Leg) -> [f64; 2] {
        let arc = region.arc(leg.arc);
        [
            leg.amounts[0] * self.sqrt_price(arc.from).powi(2),
            leg.amounts[1] * self.sqrt_price(arc.to).powi(2),
        ]
    }

    /// The value that passes through a token.
    pub(super) fn throughput(&self, region: &Region, token: u32) -> f64 {
        let spending = self.legs.iter().filter(|leg| region.arc(leg.arc).from == token);
        spending.map(|leg| self.values(region, leg)[0]).sum()
    }

    /// Sizes the legs, and leaves out those that would not trade. False if it found no answer.
    pub(super) fn solve(&mut self, region: &Region, dust: f64) -> bool {
        loop {
            self.connect(region);
            if !Joint::gather(region, &mut self.legs, &mut self.joints)
                || !self.minimise(region, dust)
            {
                return false;
            }
            self.joints
                .iter()
                .for_each(|joint| joint.share_out(region, &self.sqrt_prices, &mut self.legs));
            if !self.drop_reversed() {
                break;
            }
        }

        self.rounding = 0.0;
        for leg in &mut self.legs {
            let arc = region.arc(leg.arc);
            self.rounding += rounding(leg.amounts[1], leg.gain, self.sqrt_prices[arc.to as usize]);
            let ratio = self.sqrt_prices[arc.to as usize] / self.sqrt_prices[arc.from as usize];
            leg.effort = match leg.limit.filter(|_| leg.is_at_limit) {
                Some(limit) => limit.effort,
                None if ratio == leg.ratios[1] => leg.effort,
                None => region.effort(leg.arc, leg.amounts[0], ratio),
            };
            leg.ratios[1] = if leg.is_joint { 0.0 } else { ratio };
            leg.gas = region.gas(leg.arc, leg.effort);
        }
        self.joints.iter().for_each(|joint| joint.discount(region, &mut self.legs));
        self.gas = self.legs.iter().map(|leg| leg.gas).sum();
        self.value -= self.rounding;
        true
    }

    /// Goes from the last amounts that were all positive toward the new ones, and leaves out the
    /// legs that reach zero first, as Lawson and Hanson do. The others may be negative only because
    /// of those.
    #[inline]
    fn drop_reversed(&mut self) -> bool {
        let reach = |leg: &Leg| {
            if leg.amounts[0] > 0.0 {
                f64::INFINITY
            } else {
                leg.feasible / (leg.feasible - leg.amounts[0]).max(1e-300)
            }
        };
        let first = self.legs.iter().map(reach).fold(f64::INFINITY, f64::min);
        if first.is_finite() {
            self.legs.retain(|leg| reach(leg) > first);
        }
        for leg in &mut self.legs {
            leg.feasible += first.min(1.0) * (leg.amounts[0] - leg.feasible);
        }
        first.is_finite()
    }

    #[inline]
    fn node(&self, token: u32) -> u32 {
        if token == ROOT { GROUND } else { self.uses[token as usize].node }
    }

    /// Leaves out legs whose input nothing brings or whose output nothing spends, and numbers the
    /// nodes.
    fn connect(&mut self, region: &Region) {
        let Self { legs, uses, nodes, sqrt_prices, .. } = self;
        loop {
            uses.clear();
            uses.resize(sqrt_prices.len(), Use { legs: [0; 2], spender: NONE, node: GROUND });
            for (index, leg) in legs.iter().enumerate() {
                let arc = region.arc(leg.arc);
                let spent = &mut uses[arc.from as usize];
                (spent.legs[0], spent.spender) = (spent.legs[0].saturating_add(1), index as u32);
                uses[arc.to as usize].legs[1] = uses[arc.to as usize].legs[1].saturating_add(1);
            }
            let count = legs.len();
            let passes = |token: u32| token == ROOT || !uses[token as usize].legs.contains(&0);
            legs.retain(|leg| passes(region.arc(leg.arc).from) && passes(region.arc(leg.arc).to));
            if legs.len() == count {
                break;
            }
        }
        nodes.clear();
        for (token, used) in uses.iter().enumerate().skip(1) {
            match used.legs {
                [0, 0] => sqrt_prices[token] = 0.0,
                _ => nodes.push((token as u32, 0.0, 0.0)),
            }
        }
        // Tokens of few legs go first, since they add few wires.
        let degree = |token: u32| uses[token as usize].legs.into_iter().map(u32::from).sum::<u32>();
        nodes.sort_unstable_by_key(|&(token, ..)| (degree(token), token));
        (0..).zip(&*nodes).for_each(|(node, &(token, ..))| uses[token as usize].node = node);
    }

    fn minimise(&mut self, region: &Region, dust: f64) -> bool {
        let (mut least, mut length, mut promised) = (f64::INFINITY, 1.0, 0.0);
        // How far the dual rose on the step in hand, once that has been followed by another.
        let mut rise = None;
        for _ in 0..MAX_EVALUATIONS {
            let dual = self.evaluate(region);
            if dual <= least + 1e-11 * least.abs() {
                (least, promised, rise) = (dual, self.circuit.solve(), None);
                if promised <= TOLERANCE * dual.max(dust) {
                    self.value = dual - promised;
                    return dual.is_finite();
                }
                length = self.longest_step();
                for (node, (token, start, step)) in (0..).zip(&mut self.nodes) {
                    (*start, *step) =
                        (self.sqrt_prices[*token as usize], self.circuit.voltage(node));
                    *step = if step.abs() < LEAST_STEP { 0.0 } else { *step };
                }
            } else if let Some(rise) = rise.take() {
                // The least of the parabola through both values, with the slope at the start.
                let fall = 2.0 * promised * length;
                length *= f64::max(0.5 * fall / (rise + fall), 0.1);
            } else {
                // The step has run into deep liquidity, from where the next often lands where it
                // should.
                rise = Some(dual - least);
                self.circuit.solve();
                let length = self.longest_step();
                for (node, &(token, ..)) in (0..).zip(&self.nodes) {
                    self.sqrt_prices[token as usize] *= 1.0 + length * self.circuit.voltage(node);
                }
                continue;
            }
            for &(token, start, step) in &self.nodes {
                self.sqrt_prices[token as usize] = start * (1.0 + length * step);
            }
        }
        false
    }

    /// The share of the circuit's step that may be taken.
    fn longest_step(&self) -> f64 {
        let steps = (0..self.nodes.len() as u32).map(|node| self.circuit.voltage(node).abs());
        LONGEST_STEP / steps.fold(LONGEST_STEP, f64::max)
    }

    /// Finds each leg's best swap at the prices, and gives the sum of their gains.
    fn evaluate(&mut self, region: &Region) -> f64 {
        let Self { legs, sqrt_prices, uses, circuit, joints, .. } = self;
        circuit.reset(self.nodes.len());
        let node = |token: u32| uses[token as usize].node;
        let mut dual = 0.0;
        for leg in legs.iter_mut().filter(|leg| !leg.is_joint) {
            let arc = region.arc(leg.arc);
            let [from, to] = [sqrt_prices[arc.from as usize], sqrt_prices[arc.to as usize]];
            if to / from != leg.ratios[0] {
                let mut best = region.respond(leg.arc, to / from);
                leg.is_at_limit = false;
                if let Some(limit) = leg.limit.filter(|limit| best.paid > limit.amounts[0]) {
                    best = Response {
                        paid: limit.amounts[0],
                        taken: limit.amounts[1],
                        liquidity: 0.0,
                    };
                    leg.is_at_limit = true;
                }
                (leg.amounts, leg.liquidity, leg.ratios[0]) =
                    ([best.paid, best.taken], best.liquidity, to / from);
            }
            let (paid, taken) = (leg.amounts[0] * from * from, leg.amounts[1] * to * to);
            (leg.gain, leg.conductance) = (taken - paid, leg.liquidity * from * to);
            circuit.bring(node(arc.from), -paid);
            circuit.bring(node(arc.to), taken);
            circuit.connect([node(arc.from), node(arc.to)], leg.conductance);
            dual += leg.gain;
        }
        for joint in joints {
            let nodes: SmallVec<[u32; 8]> = joint.tokens.iter().map(|&token| node(token)).collect();
            dual += joint.evaluate(sqrt_prices, &nodes, circuit);
        }
        dual
    }
}
