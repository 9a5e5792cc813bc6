//! A set of swaps at their best sizes, held as parts that do not affect each other.

use std::rc::Rc;

use alloy_primitives::map::{HashMap, HashSet};

use super::evaluator::{Evaluator, Limit, Part};
use super::moves::{Action, Move};
use crate::flow::{Flow, Leg, Resource, canonical};
use crate::goal::Goal;

/// What gas costs, and how much the swaps may use.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) price: f64,
    pub(super) budget: u64,
}

#[derive(Clone, Default)]
pub(super) struct Selection {
    /// A part keeps its slot until it is replaced.
    slots: Vec<Option<Rc<Part>>>,
    /// The slot of each market and token in use, with a token's price.
    owners: HashMap<Resource, (usize, f64)>,
    pub(super) value: f64,
    pub(super) gas: u64,
}

/// What some moves would make of a selection.
pub(super) struct Trial {
    replaced: Vec<usize>,
    parts: Vec<Rc<Part>>,
    /// The change in value, and the gas after it.
    pub(super) gain: f64,
    pub(super) gas: u64,
}

impl Selection {
    pub(super) fn new(parts: Vec<Rc<Part>>, goal: &Goal) -> Self {
        let mut selection = Self::default();
        selection.commit(selection.trial(Vec::new(), parts), goal);
        selection
    }

    pub(super) fn net(&self, terms: Terms) -> f64 {
        self.value - terms.price * self.gas as f64
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = &Part> {
        self.slots.iter().flatten().map(|part| &**part)
    }

    pub(super) fn flows(&self) -> impl Iterator<Item = (Flow, u64)> {
        self.parts().flat_map(|part| &part.flows).copied()
    }

    pub(super) fn legs(&self) -> Vec<Leg> {
        canonical(self.flows().map(|(flow, _)| flow.leg()).collect())
    }

    /// The slot of the largest part that a move touches.
    pub(super) fn main_slot(&self, change: &Move, goal: &Goal) -> Option<usize> {
        let size =
            |&slot: &usize| (self.slots[slot].as_ref().map_or(0, |part| part.flows.len()), slot);
        self.touched(change, goal).max_by_key(size)
    }

    /// Solves the parts that these moves touch, as the moves leave them.
    pub(super) fn try_moves(&self, moves: &[Move], evaluator: &mut Evaluator) -> Trial {
        let mut replaced: Vec<_> =
            moves.iter().flat_map(|change| self.touched(change, evaluator.task.goal)).collect();
        replaced.sort_unstable();
        replaced.dedup();
        let legs_of = |action| {
            moves
                .iter()
                .filter(move |change| change.action == action)
                .flat_map(|change| &change.legs)
        };
        let dropped: HashSet<_> = legs_of(Action::Drop).map(|leg| leg.undirected()).collect();
        let held = replaced.iter().flat_map(|&slot| &self.slots[slot]).flat_map(|part| &part.flows);
        let kept =
            held.map(|(flow, _)| flow.leg().undirected()).filter(|leg| !dropped.contains(leg));
        let price = |token| self.owners.get(&Resource::Token(token)).map(|&(_, price)| price);
        let limit = |change: &Move| match change.action {
            Action::Limit(steps) => Some((change.legs[0], steps)),
            Action::Add | Action::Drop => None,
        };
        let parts = replaced.iter().flat_map(|&slot| &self.slots[slot]);
        let mut limits: Vec<_> = moves.iter().filter_map(limit).collect();
        for &(leg, steps) in parts.flat_map(|part| &part.limits) {
            let is_same =
                |(new, _): &Limit| (new.market, new.tokens[0]) == (leg.market, leg.tokens[0]);
            limits.extend((!limits.iter().any(is_same)).then_some((leg, steps)));
        }
        let legs = kept.chain(legs_of(Action::Add).copied()).collect();
        let parts = evaluator.solve(legs, &limits, price);
        self.trial(replaced, parts)
    }

    pub(super) fn commit(&mut self, trial: Trial, goal: &Goal) {
        for part in trial.replaced.iter().filter_map(|&slot| self.slots[slot].take()) {
            for shared in part.flows.iter().flat_map(|(flow, _)| flow.leg().shared(goal)) {
                self.owners.remove(&shared);
            }
        }
        let mut free = trial.replaced.into_iter();
        for part in trial.parts {
            let slot = free.next().unwrap_or_else(|| {
                self.slots.push(None);
                self.slots.len() - 1
            });
            for (flow, _) in &part.flows {
                for shared in flow.leg().shared(goal) {
                    let side = usize::from(shared == Resource::Token(flow.tokens[1]));
                    self.owners.insert(shared, (slot, flow.prices[side]));
                }
            }
            self.slots[slot] = Some(part);
        }
        (self.value, self.gas) = (self.value + trial.gain, trial.gas);
    }

    fn touched(&self, change: &Move, goal: &Goal) -> impl Iterator<Item = usize> {
        let shared = change.legs.iter().flat_map(move |leg| leg.shared(goal));
        shared.filter_map(|shared| self.owners.get(&shared).map(|&(slot, _)| slot))
    }

    fn trial(&self, replaced: Vec<usize>, parts: Vec<Rc<Part>>) -> Trial {
        let (mut gain, mut gas) = (0.0, self.gas);
        for part in replaced.iter().flat_map(|&slot| &self.slots[slot]) {
            (gain, gas) = (gain - part.value, gas.saturating_sub(part.gas));
        }
        for part in &parts {
            (gain, gas) = (gain + part.value, gas.saturating_add(part.gas));
        }
        Trial { replaced, parts, gain, gas }
    }
}
