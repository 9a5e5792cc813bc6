//! Changes to a selection, with estimates of what they bring.

use alloy_primitives::map::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::flow::Leg;

/// Gas saved beyond what is needed counts up to this much, since a few more swaps can use it.
const REUSABLE_GAS: f64 = 500_000.0;

/// Swaps to add, to drop or to limit.
#[derive(Clone)]
pub(super) struct Move {
    pub(super) legs: SmallVec<[Leg; 3]>,
    pub(super) action: Action,
    /// The change in value, and in gas.
    pub(super) gain: f64,
    pub(super) gas: f64,
    /// The tokens at which the swaps meet the rest of the selection.
    pub(super) ends: [End; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Action {
    Add,
    Drop,
    /// To this many steps of effort.
    Limit(u32),
}

/// What a move is known by. Adding and dropping the same swaps count as one, since each undoes the
/// other.
pub(super) type MoveKey = (SmallVec<[Leg; 3]>, Option<u32>);

#[derive(Clone, Copy)]
pub(super) struct End {
    pub(super) token: u32,
    /// The value that the swaps take from it or bring to it.
    pub(super) volume: f64,
    /// How far its log price moves for each unit of that.
    pub(super) resistance: f64,
}

/// A constant product, which gives `rate · x / (1 + slope · x)` for `x`. So does a path of them:
/// these are Möbius transformations, which compose.
#[derive(Clone, Copy)]
pub(super) struct Mobius {
    pub(super) rate: f64,
    pub(super) slope: f64,
}

impl Move {
    pub(super) fn key(&self) -> MoveKey {
        let steps = if let Action::Limit(steps) = self.action { Some(steps) } else { None };
        (self.legs.clone(), steps)
    }

    pub(super) fn net(&self, price: f64) -> f64 {
        self.gain - price * self.gas
    }

    /// What it loses for each unit of gas that it saves, where `excess` must be saved. Room for a
    /// few more swaps can be used again, but to save far more is worth nothing.
    pub(super) fn loss_per_gas(&self, excess: f64) -> f64 {
        self.gain / self.gas.max(-excess - REUSABLE_GAS)
    }
}

impl Mobius {
    /// A change of units.
    pub(super) fn scale(rate: f64) -> Self {
        Self { rate, slope: 0.0 }
    }

    /// Buying from, or selling to, a selection that has this resistance.
    pub(super) fn through(resistance: f64) -> Self {
        Self { rate: 1.0, slope: 0.5 * resistance }
    }

    pub(super) fn then(self, next: Self) -> Self {
        Self { rate: self.rate * next.rate, slope: self.slope + self.rate * next.slope }
    }

    pub(super) fn output(self, input: f64) -> f64 {
        self.rate * input / (1.0 + self.slope * input)
    }

    /// The input and the output that differ by most.
    pub(super) fn best(self) -> [f64; 2] {
        let root = self.rate.sqrt().max(1.0);
        let paid = (root - 1.0) / self.slope;
        [paid, paid * root]
    }

    pub(super) fn gain(self) -> f64 {
        let [paid, taken] = self.best();
        taken - paid
    }
}

/// Collects moves that hardly affect each other, so that one solve can try them all.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) moves: Vec<Move>,
    markets: HashSet<u32>,
    /// How far the moves shift each log price; without limit for a token within a move.
    shifts: HashMap<u32, f64>,
}

impl Batch {
    /// Takes the move unless those before it may change its worth by much of `stake`.
    pub(super) fn offer(&mut self, change: Move, stake: f64) -> bool {
        let is_end = |token: &u32| change.ends.iter().any(|end| end.token == *token);
        let within =
            || change.legs.iter().flat_map(|leg| leg.tokens).filter(|token| !is_end(token));
        let effect =
            |end: &End| self.shifts.get(&end.token).map_or(0.0, |shift| shift * end.volume);
        let fits = change.legs.iter().all(|leg| !self.markets.contains(&leg.market))
            && within().all(|token| !self.shifts.contains_key(&token))
            && change.ends.iter().map(effect).sum::<f64>() <= 0.5 * stake;
        if fits {
            self.markets.extend(change.legs.iter().map(|leg| leg.market));
            self.shifts.extend(within().map(|token| (token, f64::MAX)));
            for end in change.ends {
                *self.shifts.entry(end.token).or_default() += end.volume * end.resistance;
            }
            self.moves.push(change);
        }
        fits
    }
}
